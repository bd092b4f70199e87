/** A key's slot, as Redis Cluster defines it. The `cluster-key-slot` package differs from Redis after an empty `{}`. */

export const SLOTS = 16_384

const OPEN = '{'.charCodeAt(0)
const CLOSE = '}'.charCodeAt(0)

/** CRC-16/XMODEM of each byte. */
const CRC_TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1
  return crc
})

/** Only the text within the first pair of braces counts, if there is any. */
export function slotOf(name: Buffer): number {
  const tagStart = name.indexOf(OPEN) + 1
  const tagEnd = tagStart > 0 ? name.indexOf(CLOSE, tagStart) : -1
  const [start, end] = tagEnd > tagStart ? [tagStart, tagEnd] : [0, name.length]
  let crc = 0
  for (let at = start; at < end; at++) crc = ((crc << 8) & 0xffff) ^ CRC_TABLE[(crc >> 8) ^ name[at]!]!
  return crc % SLOTS
}
