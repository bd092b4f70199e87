/**
 * Writes and reads an object's keys. Each value holds its own, so that it can be read alone. But most
 * objects have the keys of a recent one, so both directions remember the work, in tables of fixed size.
 */

import { Limit } from './format.js'
import type { Reader } from './reader.js'
import { unrollReader, unrollWriter } from './unroll.js'
import type { ReadObject, WriteMembers } from './unroll.js'
import type { Writer } from './writer.js'

const SLOTS = 512
const WORD = 4
const MAX_REMEMBERED_BYTES = 2048

/** From this many keys up, V8 makes an object a hash table, which is slow to copy. */
const MAX_TEMPLATE_KEYS = 127

/** New code is slow until V8 has optimized it, which takes thousands of calls and milliseconds of work. */
const USES_BEFORE_UNROLLING = 10_000

export class Shape {
  readonly keys: string[]
  /** How many bytes the keys take. Zero unless it is remembered. */
  size = 0
  /** Those bytes, four at a time. The last word ends with them, and may overlap the one before. */
  readonly words: number[] = []
  /** Each is there once the shape has proved common, if code can be generated for it. */
  writeMembers: WriteMembers | undefined
  readObject: ReadObject | undefined
  private uses = 0
  private json: string | undefined
  private template: object | undefined

  constructor(keys: string[]) {
    this.keys = keys
  }

  /** An object that has every key already. Nothing at first, since many shapes never come again. */
  instantiate(): object | undefined {
    if (++this.uses === 1 || this.keys.length > MAX_TEMPLATE_KEYS) return undefined
    // Unlike assignments, `JSON.parse` makes room for exactly these properties inside the object.
    this.json ??= `{${this.keys.map((key) => `${JSON.stringify(key)}:null`).join()}}`
    if (this.isNowCommon()) {
      this.readObject = unrollReader(this.keys)
      this.template = JSON.parse(this.json) as object
    }
    // A copy is quicker. But Node 20 gives each one a hidden class of its own when it is frozen or added to.
    return this.template === undefined ? (JSON.parse(this.json) as object) : { ...this.template }
  }

  countWrite(): void {
    this.uses++
    if (this.isNowCommon()) this.writeMembers = unrollWriter(this.keys)
  }

  private isNowCommon(): boolean {
    return this.uses === USES_BEFORE_UNROLLING && this.size > 0
  }
}

const EMPTY = new Shape([])
const written = Array.from<Shape | undefined>({ length: SLOTS })
const read = Array.from<Shape | undefined>({ length: SLOTS })

export function writeShape(writer: Writer, keys: string[]): Shape {
  const slot = slotOfKeys(keys)
  const known = written[slot]
  const start = writer.length
  if (known !== undefined && areEqual(known.keys, keys)) {
    const { size, words } = known
    writer.reserve(size)
    const { view } = writer
    for (let at = 0; at < words.length; at++) view.setInt32(start + offsetOf(at, size), words[at]!, true)
    writer.length = start + size
    return known
  }
  writer.header(0, keys.length)
  for (let at = 0; at < keys.length; at++) writer.string(keys[at]!)
  const size = writer.length - start
  if (size - 1 <= Limit.SizedKeys) writer.bytes[start] = size - 1
  const shape = new Shape(keys)
  remember(written, slot, shape, writer.view, start, size)
  return shape
}

export function readShape(reader: Reader): Shape {
  const start = reader.at
  const slot = slotOfBytes(reader)
  const known = read[slot]
  if (known !== undefined && isNext(known, reader)) {
    reader.skip(known.size)
    return known
  }
  reader.skip(1)
  const count = reader.count()
  if (count === 0) return EMPTY
  const shape = new Shape([])
  for (let left = count; left > 0; left--) shape.keys.push(reader.string())
  remember(read, slot, shape, reader.view, start, reader.at - start)
  return shape
}

export function areEqual(first: string[], second: string[]): boolean {
  if (first === second) return true
  if (first.length !== second.length) return false
  for (let at = 0; at < first.length; at++) if (first[at] !== second[at]) return false
  return true
}

/** Whether `Object.keys` would give `keys`. V8 answers this loop from the object's hidden class, and makes no array. */
export function hasKeys(object: object, keys: string[]): boolean {
  let at = 0
  for (const key in object) {
    if (at === keys.length || key !== keys[at++] || !Object.prototype.hasOwnProperty.call(object, key))
      return false
  }
  return at === keys.length
}

function remember(
  table: (Shape | undefined)[],
  slot: number,
  shape: Shape,
  view: DataView,
  start: number,
  size: number,
) {
  if (size < WORD || size > MAX_REMEMBERED_BYTES) return
  shape.size = size
  for (let at = 0; at * WORD < size; at++) shape.words.push(view.getInt32(start + offsetOf(at, size), true))
  table[slot] = shape
}

function isNext({ size, words }: Shape, { view, at: start, end }: Reader): boolean {
  if (size > end - start) return false
  for (let at = 0; at < words.length; at++) {
    if (view.getInt32(start + offsetOf(at, size), true) !== words[at]) return false
  }
  return true
}

function offsetOf(word: number, size: number): number {
  return Math.min(word * WORD, size - WORD)
}

/** Hashes a little of the first and the last key. */
function slotOfKeys(keys: string[]): number {
  if (keys.length === 0) return 0
  return slotOf(endOf(keys[0]!) ^ (keys.length << 24), endOf(keys[keys.length - 1]!))
}

function endOf(key: string): number {
  return key === '' ? 0 : (key.length << 16) | key.charCodeAt(key.length - 1)
}

/** Hashes the first and the last word, as far as the size byte shows where that is. */
function slotOfBytes({ bytes, view, at, end }: Reader): number {
  const size = 1 + (bytes[at] || Limit.SizedKeys)
  if (size < WORD || size > end - at) return 0
  return slotOf(view.getInt32(at, true), view.getInt32(at + size - WORD, true))
}

function slotOf(first: number, second: number): number {
  const GOLDEN_RATIO = 0x9e3779b1 | 0
  return (Math.imul(Math.imul(first, GOLDEN_RATIO) ^ second, GOLDEN_RATIO) >>> 23) % SLOTS
}
