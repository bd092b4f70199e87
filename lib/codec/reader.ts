/** Reads primitives from bytes that may be damaged. No read passes the end. */

import { Tag } from './format.js'

/** Strings are cut from a piece of text this long, because each call that makes text is costly. */
const TEXT_WINDOW = 2048

/** A larger buffer is let go after the value is read. */
const KEPT_BYTES = 64 << 10

const NO_BYTES = Buffer.alloc(0)

export class Reader {
  bytes: Buffer = NO_BYTES
  view: DataView = new DataView(NO_BYTES.buffer)
  at = 0
  end = 0
  private text = ''
  private textStart = 0
  private textEnd = 0

  protected open(bytes: Buffer, start: number, end: number): void {
    // Callers reuse a buffer, and making a DataView costs as much as reading a small object.
    if (bytes !== this.bytes) {
      this.bytes = bytes
      this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
    }
    this.at = start
    this.end = Math.min(end, bytes.length)
  }

  protected close(): void {
    this.text = ''
    this.textEnd = 0
    if (this.bytes.length > KEPT_BYTES) this.open(NO_BYTES, 0, 0)
  }

  /** Returns where the skipped bytes start. */
  skip(size: number): number {
    const { at } = this
    if (size > this.end - at) throw damaged('it ends too soon')
    this.at = at + size
    return at
  }

  byte(): number {
    return this.bytes[this.skip(1)]!
  }

  count(): number {
    const { bytes, end } = this
    let { at } = this
    let count = 0
    for (let shift = 0; shift < 28 && at < end; shift += 7) {
      const byte = bytes[at++]!
      count |= (byte & 0x7f) << shift
      this.at = at
      if (byte < 0x80) return count
    }
    return this.longCount(count)
  }

  private longCount(count: number): number {
    for (let scale = 2 ** 28; scale < 2 ** 53; scale *= 0x80) {
      const byte = this.byte()
      count += (byte & 0x7f) * scale
      if (byte < 0x80) return count
    }
    throw damaged('a count is too long')
  }

  double(): number {
    return this.view.getFloat64(this.skip(8), true)
  }

  bigint(): bigint {
    return BigInt(`0x0${this.block().toString('hex')}`)
  }

  /** A view, which the caller must copy. */
  block(): Buffer {
    return this.bytes.subarray(this.skip(this.count()), this.at)
  }

  string(): string {
    const tag = this.byte()
    if (tag >= Tag.ShortLatin1) return this.latin1(tag - Tag.ShortLatin1)
    if (tag === Tag.Latin1) return this.latin1(this.count())
    if (tag === Tag.Utf16) return this.utf16(this.count())
    throw damaged('a string is missing')
  }

  latin1(length: number): string {
    const start = this.skip(length)
    if (this.at > this.textEnd) this.moveText(start)
    const offset = start - this.textStart
    return this.text.slice(offset, offset + length)
  }

  private moveText(start: number): void {
    this.textStart = start
    this.textEnd = Math.min(this.end, Math.max(this.at, start + TEXT_WINDOW))
    this.text = this.bytes.toString('latin1', start, this.textEnd)
  }

  utf16(length: number): string {
    return this.bytes.toString('utf16le', this.skip(2 * length), this.at)
  }
}

export function damaged(reason: string): Error {
  return new Error(`its bytes are damaged (${reason})`)
}
