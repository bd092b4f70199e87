/**
 * Shows that a value is too large before a step that cannot stop at a limit: listing the keys of an array,
 * or handing an object to the runtime's serializer. It runs no getters, and may count too little.
 */

import { types } from 'node:util'
import { looksOrdinary } from './refusals.js'

const MAX_DEPTH = 64

/** Unlike `getOwnPropertyDescriptor`, this makes no string of an index. */
const getterOf = Reflect.get(Object.prototype, '__lookupGetter__') as (key: string | number) => unknown

/** For one encoding. It measures no object twice, so all its work is in proportion to the value. */
export class LeastSize {
  private readonly measured = new Set<object>()
  private readonly written: { has(object: object): boolean }
  private left = 0

  constructor(written: LeastSize['written']) {
    this.written = written
  }

  /** Whether the contents of `object` must take more than `size` bytes. */
  isOver(size: number, object: object): boolean {
    this.left = size
    this.contents(object, 0)
    return this.left < 0
  }

  private contents(object: object, depth: number): void {
    if (this.measured.has(object)) return
    this.measured.add(object)
    if (Array.isArray(object)) this.elements(object, depth)
    else if (depth > 0 && looksOrdinary(object, Reflect.getPrototypeOf(object)))
      this.properties(object, depth)
    else if (ArrayBuffer.isView(object) || types.isArrayBuffer(object)) this.left -= object.byteLength
    else if (types.isMap(object)) this.items(Map.prototype.values.call(object), depth)
    else if (types.isSet(object)) this.items(Set.prototype.values.call(object), depth)
    else if (process.versions.bun !== undefined && object instanceof Blob) this.left -= object.size
    else if (depth === 0) this.properties(object, depth)
  }

  /** The steps grow in a run of holes, of which there may be billions. */
  private elements(array: unknown[], depth: number): void {
    for (let at = 0, holes = 0; at < array.length && this.left >= 0; at += 1 + (holes >>> 4)) {
      if (Object.hasOwn(array, at)) {
        this.property(array, at, depth)
        holes = 0
      } else {
        holes += 1 + (holes >>> 4)
      }
    }
  }

  private properties(object: object, depth: number): void {
    for (const key of Object.keys(object)) if (this.left >= 0) this.property(object, key, depth)
  }

  private items(items: Iterable<unknown>, depth: number): void {
    for (const item of items) {
      if (this.left < 0) return
      this.member(item, depth)
    }
  }

  private property(object: object, key: string | number, depth: number): void {
    // With brackets, V8 may first convert a whole array to the kind that this line has seen before.
    this.member(getterOf.call(object, key) === undefined ? Reflect.get(object, key) : undefined, depth)
  }

  private member(value: unknown, depth: number): void {
    this.left -= leastSizeOf(value)
    if (typeof value !== 'object' || value === null || depth === MAX_DEPTH) return
    if (!types.isProxy(value) && !this.written.has(value)) this.contents(value, depth + 1)
  }
}

function leastSizeOf(value: unknown): number {
  if (typeof value === 'string') return 1 + value.length
  if (typeof value !== 'number') return 1
  return (value | 0) === value ? Math.ceil((33 - Math.clz32(Math.abs(value))) / 8) : 9
}
