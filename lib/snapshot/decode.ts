/** From a batch that `src/snapshot/records.rs` has validated to its entries. */

import { cannot, describeKey, messageOf } from './errors.js'
import { Flag, Kind } from './records.js'
import type { Entry } from './records.js'
import { StreamReader } from './v8-stream.js'

const NO_TAGS: readonly string[] = []

export function decode(batch: Buffer, path: string): Entry[] {
  const reader = new BatchReader(batch)
  const entries: Entry[] = []
  while (!reader.isDone) {
    const flags = reader.byte()
    const deadline = flags & Flag.Expires ? reader.float() : Infinity
    const ttl = flags & Flag.Expires ? reader.float() : Infinity
    const tags = flags & Flag.Tagged ? reader.tags() : NO_TAGS
    const key = reader.item()
    try {
      entries.push({ key, value: reader.item(), deadline, ttl, sliding: (flags & Flag.Slides) !== 0, tags })
    } catch (cause) {
      const reason = `the value for key ${describeKey(key)} is unreadable: ${messageOf(cause)}`
      throw cannot('load', path, reason, { cause })
    }
  }
  return entries
}

class BatchReader {
  readonly #bytes: Buffer
  #at = 0
  #stream: StreamReader | undefined

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  get isDone(): boolean {
    return this.#at === this.#bytes.length
  }

  byte(): number {
    return this.#bytes[this.#at++]!
  }

  float(): number {
    return this.#bytes.readDoubleLE(this.#skip(8))
  }

  tags(): string[] {
    return Array.from({ length: this.#count() }, () => this.item() as string)
  }

  item(): unknown {
    switch (this.byte() as Kind) {
      case Kind.Undefined:
        return undefined
      case Kind.Null:
        return null
      case Kind.False:
        return false
      case Kind.True:
        return true
      case Kind.Number:
        return this.float()
      case Kind.Utf8:
        return this.#text('utf8')
      case Kind.Utf16:
        return this.#text('utf16le')
      case Kind.BigInt: {
        const text = this.#text('latin1')
        return text.startsWith('-') ? -BigInt(`0x${text.slice(1)}`) : BigInt(`0x${text}`)
      }
      case Kind.Buffer:
        // In memory of its own: a slice of the batch, or of Node's pool, would keep all of that alive.
        return Buffer.from(new Uint8Array(this.#binary()).buffer)
      case Kind.V8First:
        return (this.#stream = new StreamReader(this.#binary())).readValue()
      case Kind.V8Next:
        return this.#stream!.readValue()
    }
  }

  #count(): number {
    return this.#bytes.readUInt32LE(this.#skip(4))
  }

  #text(encoding: BufferEncoding): string {
    return this.#bytes.toString(encoding, this.#skip(this.#count()), this.#at)
  }

  #binary(): Buffer {
    return this.#bytes.subarray(this.#skip(this.#count()), this.#at)
  }

  /** Returns where the skipped bytes start. */
  #skip(size: number): number {
    return (this.#at += size) - size
  }
}
