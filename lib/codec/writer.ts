/** Writes primitives into a buffer that grows. */

import { Limit, Tag } from './format.js'

/** Up to this length, a loop copies a string faster than a call into the runtime does. */
const MAX_LOOPED = 40

/** The most that a tag and a count, or a tag and a double, take. */
const MAX_HEADER = 9

/** A buffer that has grown beyond this is not kept for the next value. */
const KEPT_BYTES = 64 << 10

const BEYOND_LATIN1 = /[^\0-\xff]/

/** Thrown when a value passes its limit. An Error would cost a stack trace. */
export const OVER_LIMIT = Symbol('over the limit')

export function isLatin1(text: string): boolean {
  return !BEYOND_LATIN1.test(text)
}

export class Writer {
  bytes: Buffer = Buffer.allocUnsafeSlow(1024)
  view = new DataView(this.bytes.buffer)
  length = 0
  private limit = Infinity
  /** Writing beyond this takes a larger buffer, or passes the limit. */
  private end = 0

  protected start(limit: number): void {
    this.limit = limit
    this.end = Math.min(this.bytes.length, limit + MAX_HEADER) | 0
  }

  /** How many more bytes the limit allows. */
  protected get allowance(): number {
    return this.limit - this.length
  }

  /** Gives up unless the limit allows `size` more bytes. */
  protected expect(size: number): void {
    if (size > this.allowance) throw OVER_LIMIT
  }

  /** Returns what was written, and starts again. */
  protected take(): { bytes: Buffer; length: number } {
    this.expect(0)
    const { bytes, length } = this
    this.length = 0
    if (bytes.length > KEPT_BYTES) this.moveTo(Buffer.allocUnsafeSlow(KEPT_BYTES))
    return { bytes, length }
  }

  byte(byte: number): void {
    this.reserve(1)
    this.bytes[this.length++] = byte
  }

  /** A byte, then a whole number at seven bits a byte, lowest first. */
  header(tag: number, count: number): void {
    this.reserve(MAX_HEADER)
    const { bytes } = this
    let at = this.length
    bytes[at++] = tag
    for (; count > 0x7f_ff_ff_ff; count = Math.floor(count / 0x80)) bytes[at++] = count | 0x80
    for (; count > 0x7f; count >>= 7) bytes[at++] = count | 0x80
    bytes[at++] = count
    this.length = at
  }

  number(value: number): void {
    if ((value | 0) !== value || Object.is(value, -0)) this.double(Tag.Double, value)
    else if (value < 0) this.header(Tag.NegativeInteger, ~value)
    else if (value > Limit.SmallInteger) this.header(Tag.Integer, value)
    else this.byte(Tag.SmallInteger + value)
  }

  double(tag: Tag, value: number): void {
    this.reserve(MAX_HEADER)
    this.bytes[this.length] = tag
    this.view.setFloat64(this.length + 1, value, true)
    this.length += 9
  }

  bigint(value: bigint): void {
    const allowedBits = Math.min(8 * Math.max(this.allowance, 1), Number.MAX_SAFE_INTEGER)
    if (BigInt.asIntN(allowedBits, value) !== value) throw OVER_LIMIT
    const digits = (value < 0n ? -value : value).toString(16)
    const bytes = Buffer.from(digits.length % 2 === 0 ? digits : `0${digits}`, 'hex')
    this.block(value < 0n ? Tag.NegativeBigInt : Tag.BigInt, bytes)
  }

  string(text: string): void {
    const { length } = text
    if (length > MAX_LOOPED) return this.longString(text)
    this.reserve(1 + length)
    const { bytes, view } = this
    let at = this.length
    let allBits = 0
    let index = 0
    bytes[at++] = Tag.ShortLatin1 + length
    for (; index + 3 < length; index += 4, at += 4) {
      const even = text.charCodeAt(index) | (text.charCodeAt(index + 2) << 16)
      const odd = text.charCodeAt(index + 1) | (text.charCodeAt(index + 3) << 16)
      allBits |= even | odd
      view.setInt32(at, even | (odd << 8), true)
    }
    for (; index < length; index++) {
      const unit = text.charCodeAt(index)
      allBits |= unit
      bytes[at++] = unit
    }
    if ((allBits & 0xff00ff00) !== 0) this.utf16(text)
    else this.length = at
  }

  /** A header with the size, then the bytes. */
  block(tag: number, bytes: Uint8Array): void {
    this.header(tag, bytes.length)
    this.reserve(bytes.length)
    this.bytes.set(bytes, this.length)
    this.length += bytes.length
  }

  private longString(text: string): void {
    // First, since a look at its characters makes the runtime join a string that it holds in pieces.
    this.expect(text.length)
    if (!isLatin1(text)) return this.utf16(text)
    if (text.length > Limit.ShortLatin1) this.header(Tag.Latin1, text.length)
    else this.byte(Tag.ShortLatin1 + text.length)
    this.reserve(text.length)
    this.length += this.bytes.write(text, this.length, text.length, 'latin1')
  }

  private utf16(text: string): void {
    this.header(Tag.Utf16, text.length)
    this.reserve(2 * text.length)
    const { view, length: start } = this
    if (text.length > MAX_LOOPED) this.bytes.write(text, start, 2 * text.length, 'utf16le')
    else for (let at = 0; at < text.length; at++) view.setUint16(start + 2 * at, text.charCodeAt(at), true)
    this.length += 2 * text.length
  }

  reserve(size: number): void {
    if (this.length + size > this.end) this.grow(size)
  }

  private grow(size: number): void {
    // A header may take less than was reserved for it.
    this.expect(size - MAX_HEADER)
    this.end = Math.min(2 * this.length + size, Math.ceil(this.limit)) + MAX_HEADER
    this.moveTo(Buffer.allocUnsafeSlow(this.end))
  }

  private moveTo(bytes: Buffer): void {
    this.bytes.copy(bytes, 0, 0, this.length)
    this.bytes = bytes
    this.view = new DataView(bytes.buffer)
  }
}
