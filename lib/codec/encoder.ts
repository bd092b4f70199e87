/** Walks a value as a structured clone does, and writes it. */

import { types } from 'node:util'
import { describe } from '../checks/describe.js'
import { warnOfLostClass } from '../values/lost-class.js'
import type { Step } from '../values/member-path.js'
import { losesToJson } from './classes.js'
import { ERROR_TYPES, Limit, Tag, VIEW_NAMES } from './format.js'
import { LeastSize } from './least-size.js'
import { ReusedList } from './list.js'
import { Numbering } from './numbering.js'
import {
  bytesUnlessOrdinary,
  looksOrdinary,
  mayHaveHiddenState,
  refuse,
  refuseIfTooDeep,
} from './refusals.js'
import { Shape, areEqual, hasKeys, writeShape } from './shapes.js'
import { MAX_NESTING } from './unroll.js'
import { OVER_LIMIT, Writer } from './writer.js'

const { isProxy } = types

/** How many of the latest lists of keys an object is compared with. */
const KEY_LISTS_SEARCHED = 32

/** The class of a typed array, whatever its prototype says. */
const typedArrayName = Object.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Uint8Array.prototype),
  Symbol.toStringTag,
)!.get as (this: ArrayBufferView) => string | undefined

/** No runtime refuses a value that is nested this deep. */
const SAFE_DEPTH = 1024

/** Listing an array's keys takes much memory, so it is measured first if the limit leaves less than this for each. */
const AMPLE_BYTES = 4

/** An object whose members are still to be written. A chain of these takes the place of recursion. */
interface Frame {
  readonly source: object
  /** Absent if the members are at indexes. */
  readonly shape: Shape | undefined
  readonly count: number
  /** The Map or Set whose items `source` lists. */
  readonly collection: Tag.Map | Tag.Set | undefined
  /** How many members have been started. */
  at: number
  parent: Frame | undefined
}

export class Encoder extends Writer {
  /** After an error, the way to the member that caused it. */
  path: Step[] = []
  /** The runtime has been seen to clone at least half this deep. */
  private allowedDepth = SAFE_DEPTH
  private readonly objects = new Numbering()
  private readonly keyLists = new ReusedList<Shape>()
  /** The newest list of keys, while objects repeat it, as the rows of a list do. */
  private likelyKeys: string[] | undefined
  private leastSize: LeastSize | undefined
  private key = ''
  private depth = 0

  encode(value: unknown, key: string, limit: number): { bytes: Buffer; length: number } {
    this.key = key
    this.start(limit)
    this.finish(this.value(value))
    this.objects.clear()
    this.keyLists.clear()
    this.likelyKeys = this.leastSize = undefined
    return this.take()
  }

  /** Writes the members of an object that has been started. */
  finish(frame: Frame | undefined): void {
    if (frame === undefined) return
    try {
      for (this.depth++; frame !== undefined;) {
        const inner =
          frame.shape === undefined ? this.elements(frame) : this.propertyValues(frame, frame.shape)
        if (inner === undefined) {
          frame = frame.parent
          this.depth--
        } else {
          if (++this.depth > this.allowedDepth) this.allowMoreDepth()
          inner.parent = frame
          frame = inner
        }
      }
    } catch (error) {
      this.path = [...pathOf(frame), ...this.path]
      throw error
    }
  }

  private allowMoreDepth(): void {
    refuseIfTooDeep(this.allowedDepth + 1)
    this.allowedDepth *= 2
  }

  /** This and the next stop at a member that has members of its own, and return those. */
  private elements(frame: Frame): Frame | undefined {
    const array = frame.source as unknown[]
    for (let { at } = frame; at < frame.count; at++) {
      frame.at = at + 1
      const value = array[at]
      if (typeof value === 'number') {
        this.number(value)
        continue
      }
      const inner =
        typeof value === 'object' && value !== null ? this.object(value) : this.member(array, at, value)
      if (inner !== undefined) return inner
    }
    return undefined
  }

  private propertyValues(frame: Frame, { keys }: Shape): Frame | undefined {
    const object = frame.source as Record<string, unknown>
    for (let { at } = frame; at < keys.length; at++) {
      frame.at = at + 1
      const inner = this.member(object, keys[at]!, object[keys[at]!])
      if (inner !== undefined) return inner
    }
    return undefined
  }

  member(source: object, key: string | number, value: unknown): Frame | undefined {
    // A getter may have deleted it.
    if (value !== undefined || Object.hasOwn(source, key)) return this.value(value)
    this.byte(Tag.Absent)
    return undefined
  }

  /** Of an object with members, writes only the start, and returns the members. */
  private value(value: unknown): Frame | undefined {
    if (typeof value === 'string') this.string(value)
    else if (typeof value === 'number') this.number(value)
    else if (typeof value === 'boolean') this.byte(value ? Tag.True : Tag.False)
    else if (value === null) this.byte(Tag.Null)
    else if (typeof value === 'object') return this.object(value)
    else if (value === undefined) this.byte(Tag.Undefined)
    else if (typeof value === 'bigint') this.bigint(value)
    else refuse(typeof value === 'symbol' ? value.toString() : 'A function')
    return undefined
  }

  private object(object: object): Frame | undefined {
    const earlier = this.objects.findOrAdd(object)
    if (earlier >= 0) {
      this.header(Tag.Reference, earlier)
      return undefined
    }
    if (isProxy(object)) refuse('A Proxy')
    const prototype = Reflect.getPrototypeOf(object)
    if (losesToJson(object, prototype)) warnOfLostClass(object, this.key)
    if (Array.isArray(object)) return this.array(object)
    const keys = looksOrdinary(object, prototype) ? this.keysOf(object, prototype) : undefined
    return keys !== undefined && keys.length > 0 ? this.properties(object, keys) : this.otherObject(object)
  }

  private keysOf(object: object, prototype: object | null): string[] {
    const keys = this.likelyKeys
    return keys !== undefined && prototype === Object.prototype && hasKeys(object, keys)
      ? keys
      : Object.keys(object)
  }

  /** Comes before a step that cannot stop at the limit. */
  private expectToFit(object: object): void {
    if (this.allowance === Infinity) return
    this.leastSize ??= new LeastSize(this.objects)
    if (this.leastSize.isOver(this.allowance, object)) throw OVER_LIMIT
  }

  private array(array: unknown[]): Frame | undefined {
    const { length } = array
    if (length * AMPLE_BYTES > this.allowance) this.expectToFit(array)
    const keys = Object.keys(array)
    // Indexes come first among the keys, so the last one shows whether there are any others.
    if (keys.length !== length || (length > 0 && keys[length - 1] !== `${length - 1}`)) {
      this.header(Tag.ArrayWithKeys, length)
      return this.properties(array, keys)
    }
    if (length > Limit.ShortArray) this.header(Tag.Array, length)
    else this.byte(Tag.ShortArray + length)
    return frameOf(array, undefined, length)
  }

  private properties(object: object, keys: string[]): Frame | undefined {
    const shape = this.keyList(keys)
    if (shape.writeMembers === undefined || this.depth >= MAX_NESTING) {
      shape.countWrite()
      return frameOf(object, shape, keys.length)
    }
    this.depth++
    shape.writeMembers(this, object)
    this.depth--
    return undefined
  }

  private keyList(keys: string[]): Shape {
    const lists = this.keyLists
    for (let at = lists.length - 1; at >= 0 && at >= lists.length - KEY_LISTS_SEARCHED; at--) {
      const shape = lists.items[at]!
      if (!areEqual(shape.keys, keys)) continue
      this.likelyKeys = at === lists.length - 1 ? shape.keys : undefined
      this.header(Tag.ObjectWithEarlierKeys, at)
      return shape
    }
    this.likelyKeys = undefined
    this.byte(Tag.Object)
    const shape = writeShape(this, keys)
    lists.push(shape)
    return shape
  }

  /** Reads through the built-in methods, which a subclass cannot override. */
  private otherObject(object: object): Frame | undefined {
    if (types.isDate(object)) this.double(Tag.Date, Date.prototype.getTime.call(object))
    else if (ArrayBuffer.isView(object)) this.typedView(object)
    else if (types.isMap(object)) return this.map(object)
    else if (types.isSet(object)) return this.set(object)
    else if (types.isRegExp(object)) this.regExp(new RegExp(object))
    else if (types.isNativeError(object)) return this.error(object)
    else if (types.isAnyArrayBuffer(object)) this.arrayBuffer(object)
    else if (types.isBoxedPrimitive(object)) this.boxed(object)
    else return this.unrecognised(object)
    return undefined
  }

  private unrecognised(object: object): Frame | undefined {
    const keys = Object.keys(object)
    if (mayHaveHiddenState(object, keys.length)) {
      this.expectToFit(object)
      const bytes = bytesUnlessOrdinary(object)
      if (bytes !== undefined) {
        this.block(Tag.BunObject, bytes)
        return undefined
      }
    }
    if (keys.length === 0) warnOfLostClass(object, this.key)
    return this.properties(object, keys)
  }

  private map(map: Map<unknown, unknown>): Frame {
    this.expect(2 * Reflect.get(Map.prototype, 'size', map))
    const items: unknown[] = []
    Map.prototype.forEach.call(map, (value, key) => items.push(key, value))
    return this.items(Tag.Map, items)
  }

  private set(set: Set<unknown>): Frame {
    this.expect(Reflect.get(Set.prototype, 'size', set))
    return this.items(Tag.Set, [...Set.prototype.values.call(set)])
  }

  private items(tag: Tag.Map | Tag.Set, items: unknown[]): Frame {
    this.header(tag, items.length)
    return frameOf(items, undefined, items.length, tag)
  }

  private regExp({ source, flags }: RegExp): void {
    this.byte(Tag.RegExp)
    this.string(source)
    this.string(flags)
  }

  private error(error: Error): Frame | undefined {
    const [message, cause] = ['message', 'cause'].map((key) => ownDataProperty(error, key))
    const { name, stack } = error
    const type = ERROR_TYPES.findIndex((type) => type.name === `${name}`)
    this.header(Tag.Error, Math.max(type, 0))
    this.value(message !== undefined ? `${message.value}` : undefined)
    this.value(typeof stack === 'string' ? stack : undefined)
    if (cause !== undefined) return frameOf({ cause: cause.value }, new Shape(['cause']), 1)
    this.byte(Tag.Absent)
    return undefined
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

function ownDataProperty(object: object, key: string): PropertyDescriptor | undefined {
  const descriptor = Object.getOwnPropertyDescriptor(object, key)
  return descriptor !== undefined && Object.hasOwn(descriptor, 'value') ? descriptor : undefined
}

function frameOf(
  source: object,
  shape: Shape | undefined,
  count: number,
  collection?: Frame['collection'],
): Frame {
  return { source, shape, count, collection, at: 0, parent: undefined }
}

function pathOf(innermost: Frame | undefined): Step[] {
  const frames: Frame[] = []
  for (let frame = innermost; frame !== undefined; frame = frame.parent) frames.push(frame)
  return frames.toReversed().flatMap(stepsInto)
}

/** The steps from a frame's object to its latest member. */
function stepsInto({ source, shape, collection, at: started }: Frame): Step[] {
  const at = started - 1
  if (collection === undefined) return [shape?.keys[at] ?? at]
  if (collection === Tag.Set) return [{ call: 'values()' }, at]
  if (at % 2 === 0) return [{ call: 'keys()' }, at / 2]
  const key = (source as unknown[])[at - 1]
  return Object(key) === key ? [{ call: 'values()' }, at >> 1] : [{ call: `get(${describe(key)})` }]
}
