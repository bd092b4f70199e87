/** From a batch of records to its entries. Good checksums prove nothing of the records, so all is checked. */

import { isUtf8 } from 'node:buffer'
import { messageOf } from '../checks/describe.js'
import { cannot } from './errors.js'
import { Flag, Kind } from './records.js'
import type { Entry } from './records.js'
import { readStream } from './v8-stream.js'

const NO_TAGS: readonly string[] = []
const KNOWN_FLAGS = Flag.Expires | Flag.Slides | Flag.Tagged

/** A V8 stream, and the entries that wait for its values. */
interface Group {
  readonly stream: Buffer
  readonly entries: { value: unknown }[]
}

/** An entry whose value this Node cannot decode has an `Unreadable` in its place. */
export function decode(batch: Buffer, path: string): Entry[] {
  const reader = new BatchReader(batch)
  const entries: Entry[] = []
  try {
    while (!reader.isDone) entries.push(reader.record())
  } catch (cause) {
    throw cannot('load', path, `the snapshot is damaged: ${messageOf(cause)}`, { cause })
  }
  for (const group of reader.groups) {
    readStream(group.stream, group.entries.length).forEach((value, at) => (group.entries[at]!.value = value))
  }
  return entries
}

function check(holds: boolean, fault: string): asserts holds {
  if (!holds) throw new Error(fault)
}

class BatchReader {
  readonly groups: Group[] = []
  readonly #bytes: Buffer
  #at = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  get isDone(): boolean {
    return this.#at === this.#bytes.length
  }

  record(): Entry {
    const flags = this.#byte()
    check((flags & ~KNOWN_FLAGS) === 0, 'a record has unknown flags')
    const deadline = flags & Flag.Expires ? this.#float() : Infinity
    const ttl = flags & Flag.Expires ? this.#float() : Infinity
    check(!Number.isNaN(deadline) && ttl > 0, 'a record has an impossible lifetime')
    const tags = flags & Flag.Tagged ? this.#tags() : NO_TAGS
    const key = this.#key()
    const entry = {
      key,
      value: undefined as unknown,
      deadline,
      ttl,
      sliding: (flags & Flag.Slides) !== 0,
      tags,
    }

    const kind = this.#byte()
    if (kind === Kind.V8First || kind === Kind.V8Next) this.#group(kind).entries.push(entry)
    else entry.value = this.#item(kind)
    return entry
  }

  #tags(): string[] {
    const tags: string[] = []
    for (let left = this.#count(); left > 0; left--) {
      const kind = this.#byte()
      check(kind === Kind.Utf8 || kind === Kind.Utf16, 'a tag is not a string')
      tags.push(this.#item(kind) as string)
    }
    return tags
  }

  #key(): unknown {
    const kind = this.#byte()
    check(kind <= Kind.BigInt, 'a key is not a primitive')
    return this.#item(kind)
  }

  #group(kind: Kind.V8First | Kind.V8Next): Group {
    if (kind === Kind.V8First) {
      const stream = this.#binary()
      check(stream.length > 2 && stream[0] === 0xff, "a value lacks V8's header")
      this.groups.push({ stream, entries: [] })
    }
    check(this.groups.length > 0, 'a value belongs to no V8 stream')
    return this.groups.at(-1)!
  }

  #item(kind: Kind): unknown {
    switch (kind) {
      case Kind.Undefined:
        return undefined
      case Kind.Null:
        return null
      case Kind.False:
        return false
      case Kind.True:
        return true
      case Kind.Number:
        return this.#float()
      case Kind.Utf8:
        return this.#utf8()
      case Kind.Utf16: {
        const bytes = this.#binary()
        check(bytes.length % 2 === 0, 'a string is not UTF-16')
        return bytes.toString('utf16le')
      }
      case Kind.BigInt: {
        const text = this.#binary().toString('latin1')
        check(/^-?[\da-f]+$/i.test(text), 'a bigint is not hexadecimal')
        return text.startsWith('-') ? -BigInt(`0x${text.slice(1)}`) : BigInt(`0x${text}`)
      }
      case Kind.Buffer:
        // In memory of its own: a slice of the batch, or of Node's pool, would keep all of that alive.
        return Buffer.from(new Uint8Array(this.#binary()).buffer)
      default:
        throw new Error('an item has an unknown kind')
    }
  }

  #utf8(): string {
    const start = this.#skip(this.#count())
    const text = this.#bytes.toString('utf8', start, this.#at)
    // Bad bytes decode as U+FFFD, so only a text that has one needs the slower check.
    check(!text.includes('\ufffd') || isUtf8(this.#bytes.subarray(start, this.#at)), 'a string is not UTF-8')
    return text
  }

  #byte(): number {
    return this.#bytes[this.#skip(1)]!
  }

  #float(): number {
    return this.#bytes.readDoubleLE(this.#skip(8))
  }

  #count(): number {
    return this.#bytes.readUInt32LE(this.#skip(4))
  }

  #binary(): Buffer {
    return this.#bytes.subarray(this.#skip(this.#count()), this.#at)
  }

  /** Returns where the skipped bytes start. */
  #skip(size: number): number {
    check(size <= this.#bytes.length - this.#at, 'a record is cut short')
    return (this.#at += size) - size
  }
}
