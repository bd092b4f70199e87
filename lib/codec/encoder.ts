/** Walks a value as a structured clone does, and writes it. */

import { types } from 'node:util'
import { ERROR_TYPES, Limit, Tag, VIEW_NAMES } from './format.js'
import { looksOrdinary, refuse, refuseUnlessOrdinary } from './refusals.js'
import { Writer } from './writer.js'

const { isProxy } = types

/** So few objects are found faster in an array than in a Map. */
const MAX_LISTED_OBJECTS = 16

/** How many of the latest lists of keys an object is compared with. */
const KEY_LISTS_SEARCHED = 32

/** The class of a typed array, whatever its prototype says. */
const typedArrayName = Object.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Uint8Array.prototype),
  Symbol.toStringTag,
)!.get as (this: ArrayBufferView) => string | undefined

/** For one value. */
export class Encoder extends Writer {
  #depth = 0
  /** The objects met so far, numbered in order: the first few here, and the rest in the Map. */
  readonly #objects: object[] = []
  #laterObjects: Map<object, number> | undefined
  readonly #keyLists: string[][] = []

  value(value: unknown): void {
    if (typeof value === 'string') this.string(value)
    else if (typeof value === 'number') this.number(value)
    else if (typeof value === 'boolean') this.byte(value ? Tag.True : Tag.False)
    else if (value === null) this.byte(Tag.Null)
    else if (typeof value === 'object') this.#object(value)
    else if (value === undefined) this.byte(Tag.Undefined)
    else if (typeof value === 'bigint') this.bigint(value)
    else refuse(typeof value === 'symbol' ? value.toString() : 'A function')
  }

  #object(object: object): void {
    const earlier = this.#findOrNumber(object)
    if (earlier >= 0) return this.header(Tag.Reference, earlier)
    if (isProxy(object)) refuse('A Proxy')
    if (++this.#depth > Limit.Depth) throw new RangeError(`It is nested more than ${Limit.Depth} deep.`)

    if (Array.isArray(object)) {
      this.#array(object)
    } else {
      const keys = looksOrdinary(object) ? Object.keys(object) : undefined
      if (keys !== undefined && keys.length > 0) this.#properties(object, keys)
      else this.#otherObject(object)
    }
    this.#depth--
  }

  /** Returns the number of an object that was met before, or else -1. */
  #findOrNumber(object: object): number {
    const objects = this.#objects
    for (let at = 0; at < objects.length; at++) if (objects[at] === object) return at
    if (objects.length < MAX_LISTED_OBJECTS) {
      objects.push(object)
      return -1
    }
    const later = (this.#laterObjects ??= new Map())
    const earlier = later.get(object) ?? -1
    if (earlier < 0) later.set(object, MAX_LISTED_OBJECTS + later.size)
    return earlier
  }

  #array(array: unknown[]): void {
    const { length } = array
    const keys = Object.keys(array)
    // Indexes come first among the keys, so the last one shows whether there are any others.
    if (keys.length !== length || (length > 0 && keys[length - 1] !== `${length - 1}`)) {
      this.header(Tag.ArrayWithKeys, length)
      return this.#properties(array, keys)
    }
    if (length > Limit.ShortArray) this.header(Tag.Array, length)
    else this.byte(Tag.ShortArray + length)
    for (let index = 0; index < length; index++) {
      const item = array[index]
      if (item === undefined && !Object.hasOwn(array, index)) this.byte(Tag.Absent)
      else this.value(item)
    }
  }

  #properties(object: object, keys: string[]): void {
    this.#keys(keys)
    for (let at = 0; at < keys.length; at++) {
      const value = (object as Record<string, unknown>)[keys[at]!]
      // A getter may have deleted it.
      if (value === undefined && !Object.hasOwn(object, keys[at]!)) this.byte(Tag.Absent)
      else this.value(value)
    }
  }

  #keys(keys: string[]): void {
    const lists = this.#keyLists
    for (let at = lists.length - 1; at >= 0 && at >= lists.length - KEY_LISTS_SEARCHED; at--) {
      if (areEqual(lists[at]!, keys)) return this.header(Tag.ObjectWithEarlierKeys, at)
    }
    lists.push(keys)
    this.byte(Tag.Object)
    const start = this.length
    this.header(0, keys.length)
    for (let at = 0; at < keys.length; at++) this.string(keys[at]!)
    const size = this.length - start - 1
    if (size <= Limit.SizedKeys) this.bytes[start] = size
  }

  /** Reads through the built-in methods, which a subclass cannot override. */
  #otherObject(object: object): void {
    if (types.isDate(object)) return this.double(Tag.Date, Date.prototype.getTime.call(object))
    if (ArrayBuffer.isView(object)) return this.#view(object)
    if (types.isMap(object)) return this.#items(Tag.Map, [...Map.prototype.entries.call(object)].flat())
    if (types.isSet(object)) return this.#items(Tag.Set, [...Set.prototype.values.call(object)])
    if (types.isRegExp(object)) return this.#regExp(new RegExp(object))
    if (types.isNativeError(object)) return this.#error(object)
    if (types.isAnyArrayBuffer(object)) return this.#arrayBuffer(object)
    if (types.isBoxedPrimitive(object)) return this.#boxed(object)
    const keys = Object.keys(object)
    refuseUnlessOrdinary(object, keys.length)
    this.#properties(object, keys)
  }

  #items(tag: Tag, items: unknown[]): void {
    this.header(tag, items.length)
    for (let at = 0; at < items.length; at++) this.value(items[at])
  }

  #regExp({ source, flags }: RegExp): void {
    this.byte(Tag.RegExp)
    this.string(source)
    this.string(flags)
  }

  #error(error: Error): void {
    const [message, cause] = ['message', 'cause'].map((key) => Object.getOwnPropertyDescriptor(error, key))
    const { name, stack } = error
    const type = ERROR_TYPES.findIndex((type) => type.name === `${name}`)
    this.header(Tag.Error, Math.max(type, 0))
    this.value(message !== undefined && 'value' in message ? `${message.value}` : undefined)
    this.value(typeof stack === 'string' ? stack : undefined)
    if (cause !== undefined && 'value' in cause) this.value(cause.value)
    else this.byte(Tag.Absent)
  }

  #boxed(object: object): void {
    this.byte(Tag.Boxed)
    if (types.isNumberObject(object)) this.value(Number.prototype.valueOf.call(object))
    else if (types.isStringObject(object)) this.value(String.prototype.valueOf.call(object))
    else if (types.isBooleanObject(object)) this.value(Boolean.prototype.valueOf.call(object))
    else if (types.isSymbolObject(object)) refuse('A Symbol object')
    else this.value(BigInt.prototype.valueOf.call(object))
  }

  #arrayBuffer(buffer: ArrayBufferLike): void {
    if (types.isSharedArrayBuffer(buffer)) refuse('A SharedArrayBuffer')
    const { resizable, maxByteLength } = buffer as { resizable?: boolean; maxByteLength?: number }
    if (resizable) this.header(Tag.ResizableArrayBuffer, maxByteLength!)
    this.block(Tag.ArrayBuffer, new Uint8Array(buffer))
  }

  /** Only the bytes in view, as `v8.serialize` does: behind a Buffer lies a pool of other data. */
  #view(view: ArrayBufferView): void {
    const name = typedArrayName.call(view) ?? 'DataView'
    const type = VIEW_NAMES.indexOf(name === 'Uint8Array' && Buffer.isBuffer(view) ? 'Buffer' : name)
    if (type < 0) refuse(`A ${name}`)
    this.byte(Tag.View)
    this.block(type, new Uint8Array(view.buffer, view.byteOffset, view.byteLength))
  }
}

function areEqual(first: string[], second: string[]): boolean {
  if (first.length !== second.length) return false
  for (let at = 0; at < first.length; at++) if (first[at] !== second[at]) return false
  return true
}
