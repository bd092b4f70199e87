/** Walks a value as a structured clone does, and writes it. */

import { types } from 'node:util'
import { ERROR_TYPES, Limit, Tag, VIEW_NAMES } from './format.js'
import { ReusedList } from './list.js'
import { looksOrdinary, refuse, refuseIfTooDeep, refuseUnlessOrdinary } from './refusals.js'
import { areEqual, writeShape } from './shapes.js'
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

/** No runtime refuses a value that is nested this deep. */
const SAFE_DEPTH = 1024

/** An object whose members are being written. A list of these takes the place of recursion. */
interface Frame {
  readonly source: object
  /** Absent if the members are at indexes. */
  readonly keys: string[] | undefined
  readonly count: number
  at: number
  readonly depth: number
  readonly parent: Frame | undefined
}

export class Encoder extends Writer {
  private frame: Frame | undefined
  /** The runtime has been seen to clone at least half this deep. */
  private allowedDepth = SAFE_DEPTH
  /** The objects met so far, numbered in order: the first few here, and the rest in the Map. */
  private readonly objects = new ReusedList<object>()
  private laterObjects: Map<object, number> | undefined
  private readonly keyLists = new ReusedList<string[]>()

  encode(value: unknown): { bytes: Buffer; length: number } {
    this.value(value)
    for (let frame = this.frame; frame !== undefined; frame = this.frame) {
      if (frame.at === frame.count) this.frame = frame.parent
      else if (frame.keys === undefined) this.elements(frame)
      else this.propertyValues(frame, frame.keys)
    }
    this.objects.clear()
    this.keyLists.clear()
    this.laterObjects = undefined
    return this.take()
  }

  /** This and the next stop after a member that has members of its own. */
  private elements(frame: Frame): void {
    const array = frame.source as unknown[]
    let { at } = frame
    for (; at < frame.count && this.frame === frame; at++) {
      const value = array[at]
      if (typeof value === 'number') this.number(value)
      else this.member(array, at, value)
    }
    frame.at = at
  }

  private propertyValues(frame: Frame, keys: string[]): void {
    const object = frame.source as Record<string, unknown>
    let { at } = frame
    for (; at < keys.length && this.frame === frame; at++) this.member(object, keys[at]!, object[keys[at]!])
    frame.at = at
  }

  private member(source: object, key: string | number, value: unknown): void {
    // A getter may have deleted it.
    if (value === undefined && !Object.hasOwn(source, key)) this.byte(Tag.Absent)
    else this.value(value)
  }

  /** Makes the members of `source` the next to be written. */
  private enter(source: object, keys: string[] | undefined, count: number): void {
    const parent = this.frame
    const depth = parent === undefined ? 1 : parent.depth + 1
    if (depth > this.allowedDepth) {
      refuseIfTooDeep(depth)
      this.allowedDepth *= 2
    }
    this.frame = { source, keys, count, at: 0, depth, parent }
  }

  /** Of an object with members, writes only the start. */
  private value(value: unknown): void {
    if (typeof value === 'string') this.string(value)
    else if (typeof value === 'number') this.number(value)
    else if (typeof value === 'boolean') this.byte(value ? Tag.True : Tag.False)
    else if (value === null) this.byte(Tag.Null)
    else if (typeof value === 'object') this.object(value)
    else if (value === undefined) this.byte(Tag.Undefined)
    else if (typeof value === 'bigint') this.bigint(value)
    else refuse(typeof value === 'symbol' ? value.toString() : 'A function')
  }

  private object(object: object): void {
    const earlier = this.findOrNumber(object)
    if (earlier >= 0) return this.header(Tag.Reference, earlier)
    if (isProxy(object)) refuse('A Proxy')
    if (Array.isArray(object)) return this.array(object)
    const keys = looksOrdinary(object) ? Object.keys(object) : undefined
    if (keys !== undefined && keys.length > 0) this.properties(object, keys)
    else this.otherObject(object)
  }

  /** Returns the number of an object that was met before, or else -1. */
  private findOrNumber(object: object): number {
    const objects = this.objects
    for (let at = 0; at < objects.length; at++) if (objects.items[at] === object) return at
    if (objects.length < MAX_LISTED_OBJECTS) {
      objects.push(object)
      return -1
    }
    const later = (this.laterObjects ??= new Map())
    const earlier = later.get(object) ?? -1
    if (earlier < 0) later.set(object, MAX_LISTED_OBJECTS + later.size)
    return earlier
  }

  private array(array: unknown[]): void {
    const { length } = array
    const keys = Object.keys(array)
    // Indexes come first among the keys, so the last one shows whether there are any others.
    if (keys.length !== length || (length > 0 && keys[length - 1] !== `${length - 1}`)) {
      this.header(Tag.ArrayWithKeys, length)
      return this.properties(array, keys)
    }
    if (length > Limit.ShortArray) this.header(Tag.Array, length)
    else this.byte(Tag.ShortArray + length)
    this.enter(array, undefined, length)
  }

  private properties(object: object, keys: string[]): void {
    this.keyList(keys)
    this.enter(object, keys, keys.length)
  }

  private keyList(keys: string[]): void {
    const lists = this.keyLists
    for (let at = lists.length - 1; at >= 0 && at >= lists.length - KEY_LISTS_SEARCHED; at--) {
      if (areEqual(lists.items[at]!, keys)) return this.header(Tag.ObjectWithEarlierKeys, at)
    }
    lists.push(keys)
    this.byte(Tag.Object)
    writeShape(this, keys)
  }

  /** Reads through the built-in methods, which a subclass cannot override. */
  private otherObject(object: object): void {
    if (types.isDate(object)) return this.double(Tag.Date, Date.prototype.getTime.call(object))
    if (ArrayBuffer.isView(object)) return this.typedView(object)
    if (types.isMap(object)) return this.items(Tag.Map, [...Map.prototype.entries.call(object)].flat())
    if (types.isSet(object)) return this.items(Tag.Set, [...Set.prototype.values.call(object)])
    if (types.isRegExp(object)) return this.regExp(new RegExp(object))
    if (types.isNativeError(object)) return this.error(object)
    if (types.isAnyArrayBuffer(object)) return this.arrayBuffer(object)
    if (types.isBoxedPrimitive(object)) return this.boxed(object)
    const keys = Object.keys(object)
    refuseUnlessOrdinary(object, keys.length)
    this.properties(object, keys)
  }

  private items(tag: Tag, items: unknown[]): void {
    this.header(tag, items.length)
    this.enter(items, undefined, items.length)
  }

  private regExp({ source, flags }: RegExp): void {
    this.byte(Tag.RegExp)
    this.string(source)
    this.string(flags)
  }

  private error(error: Error): void {
    const [message, cause] = ['message', 'cause'].map((key) => Object.getOwnPropertyDescriptor(error, key))
    const { name, stack } = error
    const type = ERROR_TYPES.findIndex((type) => type.name === `${name}`)
    this.header(Tag.Error, Math.max(type, 0))
    this.value(message !== undefined && 'value' in message ? `${message.value}` : undefined)
    this.value(typeof stack === 'string' ? stack : undefined)
    if (cause !== undefined && 'value' in cause) this.enter([cause.value], undefined, 1)
    else this.byte(Tag.Absent)
  }

  private boxed(object: object): void {
    this.byte(Tag.Boxed)
    if (types.isNumberObject(object)) this.value(Number.prototype.valueOf.call(object))
    else if (types.isStringObject(object)) this.value(String.prototype.valueOf.call(object))
    else if (types.isBooleanObject(object)) this.value(Boolean.prototype.valueOf.call(object))
    else if (types.isSymbolObject(object)) refuse('A Symbol object')
    else this.value(BigInt.prototype.valueOf.call(object))
  }

  private arrayBuffer(buffer: ArrayBufferLike): void {
    if (types.isSharedArrayBuffer(buffer)) refuse('A SharedArrayBuffer')
    const { resizable, maxByteLength } = buffer as { resizable?: boolean; maxByteLength?: number }
    if (resizable) this.header(Tag.ResizableArrayBuffer, maxByteLength!)
    this.block(Tag.ArrayBuffer, new Uint8Array(buffer))
  }

  /** Only the bytes in view, as `v8.serialize` does: behind a Buffer lies a pool of other data. */
  private typedView(view: ArrayBufferView): void {
    const name = typedArrayName.call(view) ?? 'DataView'
    const type = VIEW_NAMES.indexOf(name === 'Uint8Array' && Buffer.isBuffer(view) ? 'Buffer' : name)
    if (type < 0) refuse(`A ${name}`)
    this.byte(Tag.View)
    this.block(type, new Uint8Array(view.buffer, view.byteOffset, view.byteLength))
  }
}
