/**
 * Shows that a value is too large before a step whose cost cannot be limited: listing the keys of an
 * array, or handing an object to the runtime's serializer. It runs no getters, and counts too little
 * rather than too much.
 */

import { types } from 'node:util'
import { looksOrdinary } from './refusals.js'

/** Unlike `getOwnPropertyDescriptor`, this makes no string of an index. */
const getterOf = Reflect.get(Object.prototype, '__lookupGetter__') as (key: string | number) => unknown

/** Whether the encoding of `value` must take more than `size` bytes. `isWritten` objects take next to none. */
export function isSurelyOver(size: number, value: object, isWritten: (object: object) => boolean): boolean {
  const objects = new Set([value])
  let left = size

  const count = (member: unknown): void => {
    left -= leastSizeOf(member)
    if (typeof member !== 'object' || member === null || left < 0) return
    if (!types.isProxy(member) && !isWritten(member)) objects.add(member)
  }
  const countProperty = (object: object, key: string | number): boolean => {
    if (!Object.hasOwn(object, key)) return false
    count(getterOf.call(object, key) === undefined ? (object as Record<string, unknown>)[key] : undefined)
    return true
  }
  const countEach = <T>(items: Iterable<T>, countItem: (item: T) => unknown): void => {
    for (const item of items) {
      if (left < 0) return
      countItem(item)
    }
  }

  for (const object of objects) {
    if (Array.isArray(object)) {
      // The steps grow in a run of holes, of which there may be billions.
      for (let at = 0, holes = 0; at < object.length && left >= 0; at += 1 + (holes >>> 4)) {
        holes = countProperty(object, at) ? 0 : holes + 1 + (holes >>> 4)
      }
    } else if (types.isMap(object)) {
      countEach(Map.prototype.entries.call(object), (entry) => entry.forEach(count))
    } else if (types.isSet(object)) {
      countEach(Set.prototype.values.call(object), count)
    } else if (ArrayBuffer.isView(object) || types.isArrayBuffer(object)) {
      left -= object.byteLength
    } else if (process.versions.bun !== undefined && object instanceof Blob) {
      left -= object.size
    } else if (object === value || looksOrdinary(object)) {
      countEach(Object.keys(object), (key) => countProperty(object, key))
    }
    if (left < 0) return true
  }
  return false
}

function leastSizeOf(value: unknown): number {
  if (typeof value === 'string') return 1 + value.length
  if (typeof value !== 'number') return 1
  return (value | 0) === value ? Math.ceil((33 - Math.clz32(Math.abs(value))) / 8) : 9
}
