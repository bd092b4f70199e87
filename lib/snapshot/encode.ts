/** From entries to batches of records. */

import { messageOf } from '../checks/describe.js'
import { describeKey } from './errors.js'
import { Flag, Kind, WRITER_RECORD } from './records.js'
import type { Entry } from './records.js'
import { writeStream } from './v8-stream.js'
import { isPlain } from './v8-wire.js'

/** A batch is the work of one turn of the event loop, in `save` and again in `load`. */
const BATCH_ENTRIES = 1024
const BATCH_BYTES = 128 * 1024

/** The entries of a group share a V8 stream. Its size shows only afterwards, so groups start small. */
const GROUP_ENTRIES = 64
const GROUP_BYTES = 32 * 1024

const MAX_ITEM = 2 ** 30
/** As in `src/snapshot/frame.rs`. */
const MAX_BATCH = 2 ** 31 - 1
/** As UTF-8, a longer string could have more bytes than V8 will decode. */
const MAX_UTF8_LENGTH = 2 ** 27

/** A batch may be empty, and is good until the next is asked for. */
export function* encode(entries: Iterable<Entry | undefined>): Generator<Buffer> {
  const batch = new Batch()
  batch.add([WRITER_RECORD])
  let group: Entry[] = []
  let groupLimit = 1
  let seen = 0
  for (const entry of entries) {
    if (entry !== undefined) group.push(entry)
    const isBatchFull = ++seen === BATCH_ENTRIES
    if (!isBatchFull && group.length < groupLimit && !isLong(entry?.value)) continue

    const bytes = batch.add(group)
    groupLimit = bytes > GROUP_BYTES ? Math.ceil(group.length / 2) : Math.min(GROUP_ENTRIES, groupLimit * 2)
    group = []
    if (isBatchFull || batch.length >= BATCH_BYTES) {
      seen = 0
      yield batch.take()
    }
  }
  batch.add(group)
  yield batch.take()
}

function isLong(value: unknown): boolean {
  return (typeof value === 'string' || Buffer.isBuffer(value)) && value.length > GROUP_BYTES
}

function isPrimitive(item: unknown): boolean {
  return item === null || (typeof item !== 'object' && typeof item !== 'function' && typeof item !== 'symbol')
}

function needsV8(value: unknown): boolean {
  return !isPrimitive(value) && !Buffer.isBuffer(value)
}

class Batch {
  length = 0
  #bytes = Buffer.alloc(1024)

  /** Returns how many bytes the group took. */
  add(group: readonly Entry[]): number {
    const start = this.length
    try {
      this.#group(group)
    } catch (cause) {
      if (group.length === 1) {
        throw new TypeError(
          `Cannot save the entry with key ${describeKey(group[0]!.key)}: ${messageOf(cause)}`,
          {
            cause,
          },
        )
      }
      // One at a time, to find the key.
      this.length = start
      for (const entry of group) this.add([entry])
    }
    return this.length - start
  }

  take(): Buffer {
    const batch = this.#bytes.subarray(0, this.length)
    this.length = 0
    return batch
  }

  #group(group: readonly Entry[]): void {
    const objects = group.map(({ value }) => value).filter(needsV8)
    let stream = objects.length > 0 ? writeStream(objects) : undefined
    // Values share a stream only if a reader could take it apart, should one of them be unreadable.
    if (objects.length > 1 && !isPlain(stream!)) return group.forEach((entry) => this.#group([entry]))
    for (const entry of group) {
      this.#allButValue(entry)
      if (!needsV8(entry.value)) {
        this.#item(entry.value)
      } else if (stream !== undefined) {
        this.#binary(Kind.V8First, stream)
        stream = undefined
      } else {
        this.#byte(Kind.V8Next)
      }
    }
  }

  #allButValue({ key, deadline, ttl, sliding, tags }: Entry): void {
    if (!isPrimitive(key)) throw new TypeError('a symbol or an object would not come back as the same key')
    const expires = deadline !== Infinity || ttl !== Infinity
    this.#byte(
      (expires ? Flag.Expires : 0) | (sliding ? Flag.Slides : 0) | (tags.length > 0 ? Flag.Tagged : 0),
    )
    if (expires) {
      this.#float(deadline)
      this.#float(ttl)
    }
    if (tags.length > 0) {
      this.length = this.#roomFor(4).writeUInt32LE(tags.length, this.length)
      for (const tag of tags) this.#item(tag)
    }
    this.#item(key)
  }

  #item(item: unknown): void {
    switch (typeof item) {
      case 'string':
        return item.length <= MAX_UTF8_LENGTH && item.isWellFormed()
          ? this.#text(Kind.Utf8, item, 'utf8')
          : this.#text(Kind.Utf16, item, 'utf16le')
      case 'number':
        this.#byte(Kind.Number)
        return this.#float(item)
      case 'bigint':
        return this.#text(Kind.BigInt, item.toString(16), 'latin1')
      case 'boolean':
        return this.#byte(item ? Kind.True : Kind.False)
      case 'undefined':
        return this.#byte(Kind.Undefined)
      default:
        return item === null ? this.#byte(Kind.Null) : this.#binary(Kind.Buffer, item as Buffer)
    }
  }

  #byte(byte: number): void {
    this.#roomFor(1)[this.length++] = byte
  }

  #float(number: number): void {
    this.length = this.#roomFor(8).writeDoubleLE(number, this.length)
  }

  #text(kind: Kind, text: string, encoding: BufferEncoding): void {
    const size = Buffer.byteLength(text, encoding)
    this.#startSized(kind, size)
    this.length += this.#bytes.write(text, this.length, size, encoding)
  }

  #binary(kind: Kind, bytes: Buffer): void {
    this.#startSized(kind, bytes.length)
    this.length += bytes.copy(this.#bytes, this.length)
  }

  #startSized(kind: Kind, size: number): void {
    if (size > MAX_ITEM) throw new RangeError('it takes more than 1 GiB')
    this.#byte(kind)
    this.length = this.#roomFor(4 + size).writeUInt32LE(size, this.length)
  }

  #roomFor(size: number): Buffer {
    const needed = this.length + size
    if (needed > this.#bytes.length) {
      if (needed > MAX_BATCH) throw new RangeError('it and its neighbours take more than 2 GiB')
      const larger = Buffer.alloc(Math.min(MAX_BATCH, Math.max(needed, this.#bytes.length * 2)))
      this.#bytes.copy(larger, 0, 0, this.length)
      this.#bytes = larger
    }
    return this.#bytes
  }
}
