/** Reads an object's keys, and remembers recent lists of them so that the next such object costs less. */

import type { Reader } from './reader.js'

const CACHE_SLOTS = 512

export class Shape {
  readonly keys: string[]
  /** The keys as they were encoded, or nothing if this shape is not cached. */
  readonly bytes: Uint8Array | undefined
  private template: object | undefined

  constructor(keys: string[], bytes?: Uint8Array) {
    this.keys = keys
    this.bytes = bytes
  }

  /** Has every key already, so assigning to one reaches no inherited setter, such as `__proto__`. */
  create(): Record<string, unknown> {
    this.template ??= Object.fromEntries(this.keys.map((key) => [key, null]))
    return { ...this.template }
  }
}

const cache = Array.from<Shape | undefined>({ length: CACHE_SLOTS })

export function readShape(reader: Reader): Shape {
  const size = reader.byte()
  const { bytes, at: start } = reader
  if (size === 0 || size > reader.end - start) return new Shape(readKeys(reader))

  const slot = slotOf(bytes, start, size)
  const cached = cache[slot]
  if (cached !== undefined && cached.bytes!.length === size && startsWith(bytes, start, cached.bytes!)) {
    reader.skip(size)
    return cached
  }
  const keys = readKeys(reader)
  return (cache[slot] = new Shape(keys, new Uint8Array(bytes.subarray(start, reader.at))))
}

function readKeys(reader: Reader): string[] {
  const keys = []
  for (let left = reader.count(); left > 0; left--) keys.push(reader.string())
  return keys
}

/** Hashes a sample of the bytes. */
function slotOf(bytes: Buffer, start: number, size: number): number {
  let hash = size
  for (let at = size - 1, step = (size >> 2) + 1; at >= 0; at -= step) hash = hash * 31 + bytes[start + at]!
  return hash % CACHE_SLOTS
}

function startsWith(bytes: Buffer, start: number, prefix: Uint8Array): boolean {
  for (let at = 0; at < prefix.length; at++) if (bytes[start + at] !== prefix[at]) return false
  return true
}
