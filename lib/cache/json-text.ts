/** From a JSON file as it was saved to its text. */

import { strictDecoder } from '../host/index.js'

/** In characters, or bytes for a Buffer. The longest string that V8 can make. */
export const MAX_JSON_LENGTH = 2 ** 29 - 24

export function jsonText(json: unknown): string {
  const isBytes = ArrayBuffer.isView(json)
  const source = isBytes ? new Uint8Array(json.buffer, json.byteOffset, json.byteLength) : String(json)
  if (source.length > MAX_JSON_LENGTH) {
    throw new RangeError(`it is over ${MAX_JSON_LENGTH} ${isBytes ? 'bytes' : 'characters'} long`)
  }
  const text = typeof source === 'string' ? source : decode(source)
  if (text.slice(0, 4).includes('\0')) {
    const cure = isBytes ? 'save it as UTF-8' : 'pass the Buffer instead of decoding it as UTF-8'
    throw new SyntaxError(`it starts with NUL characters, as UTF-16 or UTF-32 read wrongly does; ${cure}`)
  }
  // A file that was read and saved again as text may have more than one mark.
  return text.replace(/^\uFEFF+/, '')
}

function decode(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes)
  try {
    return strictDecoder(encoding).decode(bytes)
  } catch (cause) {
    throw new SyntaxError(`its bytes are not valid ${encoding}; it is cut short, or must be saved as UTF-8`, {
      cause,
    })
  }
}

/** Without a byte-order mark, the zero half of the first character tells: JSON starts with ASCII. */
function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'UTF-16LE'
  if ((first === 0xfe && second === 0xff) || first === 0) return 'UTF-16BE'
  return 'UTF-8'
}
