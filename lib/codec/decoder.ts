/** Builds a value from its bytes. Its time and memory are in proportion to them, whatever they hold. */

import { ERROR_TYPES, Limit, Tag, VIEW_NAMES } from './format.js'
import { Reader, damaged } from './reader.js'
import { readShape } from './shapes.js'
import type { Shape } from './shapes.js'

type ViewType = new (buffer: ArrayBuffer) => ArrayBufferView
type ResizableType = new (length: number, options: { maxByteLength: number }) => ArrayBuffer

/** For one value. */
export class Decoder extends Reader {
  #depth = 0
  /** The members that arrays and objects have announced. Each needs a byte, which bounds their room. */
  #members = 0
  readonly #objects: unknown[] = []
  readonly #shapes: Shape[] = []

  whole(): unknown {
    const value = this.#value()
    if (this.at < this.end) throw damaged('more follows the value')
    return value
  }

  #value(): unknown {
    const tag = this.byte()
    if (tag >= Tag.ShortLatin1) return this.latin1(tag - Tag.ShortLatin1)
    if (tag >= Tag.SmallInteger) return tag - Tag.SmallInteger
    if (tag >= Tag.ShortArray) return this.#array(tag - Tag.ShortArray)
    switch (tag) {
      case Tag.Undefined:
        return undefined
      case Tag.Null:
        return null
      case Tag.False:
        return false
      case Tag.True:
        return true
      case Tag.Integer:
        return this.count()
      case Tag.NegativeInteger:
        return ~this.count()
      case Tag.Double:
        return this.double()
      case Tag.Latin1:
        return this.latin1(this.count())
      case Tag.Utf16:
        return this.utf16(this.count())
      case Tag.Object:
      case Tag.ObjectWithEarlierKeys:
        return this.#object(this.#shape(tag))
      case Tag.Array:
        return this.#array(this.count())
      default:
        return this.#rareValue(tag)
    }
  }

  #rareValue(tag: Tag): unknown {
    switch (tag) {
      case Tag.BigInt:
        return this.bigint()
      case Tag.NegativeBigInt:
        return -this.bigint()
      case Tag.Reference:
        return itemOf(this.#objects, this.count())
      case Tag.ArrayWithKeys:
        return this.#arrayWithKeys(this.count())
      case Tag.Date:
        return this.#number(new Date(this.double()))
      case Tag.RegExp:
        return this.#number(new RegExp(this.string(), this.string()))
      case Tag.Map:
        return this.#map(this.count())
      case Tag.Set:
        return this.#set(this.count())
      case Tag.Error:
        return this.#error(itemOf(ERROR_TYPES, this.count()))
      case Tag.Boxed:
        return this.#number(Object(this.#primitive()))
      case Tag.ArrayBuffer:
        return this.#number(new Uint8Array(this.block()).buffer)
      case Tag.ResizableArrayBuffer:
        return this.#number(this.#resizableBuffer(this.count()))
      case Tag.View:
        return this.#number(viewOf(itemOf(VIEW_NAMES, this.byte()), this.block()))
      default:
        throw damaged(`tag ${tag} is unknown here`)
    }
  }

  /** Gives an object the next number, by which later values refer to it. */
  #number<T>(object: T): T {
    this.#objects.push(object)
    return object
  }

  /** Comes before an object with members is made. The caller lowers the depth after reading them. */
  #descend(members: number): void {
    if (++this.#depth > Limit.Depth) throw damaged('it is nested too deep')
    if ((this.#members += members) > this.end) throw damaged('it has more members than bytes')
  }

  #skipAbsent(): boolean {
    if (this.bytes[this.at] !== Tag.Absent) return false
    this.skip(1)
    return true
  }

  #shape(tag: Tag): Shape {
    if (tag === Tag.ObjectWithEarlierKeys) return itemOf(this.#shapes, this.count())
    if (tag !== Tag.Object) throw damaged('keys are missing')
    const shape = readShape(this)
    this.#shapes.push(shape)
    return shape
  }

  #object(shape: Shape): object {
    const { keys } = shape
    this.#descend(keys.length)
    const object = this.#number(shape.create())
    for (let at = 0; at < keys.length; at++) {
      if (this.#skipAbsent()) delete object[keys[at]!]
      else object[keys[at]!] = this.#value()
    }
    this.#depth--
    return object
  }

  #array(length: number): unknown[] {
    this.#descend(length)
    // oxlint-disable-next-line no-new-array
    const array = this.#number(new Array<unknown>(length))
    for (let index = 0; index < length; index++) if (!this.#skipAbsent()) array[index] = this.#value()
    this.#depth--
    return array
  }

  #arrayWithKeys(length: number): unknown[] {
    if (length >= 2 ** 32) throw damaged('an array is too long')
    const { keys } = this.#shape(this.byte())
    this.#descend(keys.length)
    const array = this.#number<unknown[]>([])
    if (length > 0) {
      // Setting `length` would allocate room for every hole.
      array[length - 1] = undefined
      delete array[length - 1]
    }
    for (const key of keys) if (!this.#skipAbsent()) define(array, key, this.#value(), true)
    this.#depth--
    return array
  }

  #map(items: number): Map<unknown, unknown> {
    this.#descend(items)
    const map = this.#number(new Map())
    for (let left = items; left > 0; left -= 2) map.set(this.#value(), this.#value())
    this.#depth--
    return map
  }

  #set(items: number): Set<unknown> {
    this.#descend(items)
    const set = this.#number(new Set())
    for (let left = items; left > 0; left--) set.add(this.#value())
    this.#depth--
    return set
  }

  #error(Type: ErrorConstructor): Error {
    const error = this.#number(new Type(this.#primitive() as string | undefined))
    error.stack = this.#primitive() as string
    this.#descend(0)
    if (!this.#skipAbsent()) define(error, 'cause', this.#value(), false)
    this.#depth--
    return error
  }

  #primitive(): unknown {
    const tag = this.bytes[this.at]!
    if (tag > Tag.Utf16 && tag < Tag.SmallInteger) throw damaged('a primitive is missing')
    return this.#value()
  }

  #resizableBuffer(maxByteLength: number): ArrayBuffer {
    if (this.byte() !== Tag.ArrayBuffer) throw damaged('a buffer is missing')
    const bytes = this.block()
    const buffer = new (ArrayBuffer as ResizableType)(bytes.length, { maxByteLength })
    new Uint8Array(buffer).set(bytes)
    return buffer
  }
}

function itemOf<T>(list: readonly T[], index: number): T {
  if (index >= list.length) throw damaged('it refers to nothing')
  return list[index]!
}

function define(object: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true })
}

function viewOf(name: string, bytes: Buffer): ArrayBufferView {
  if (name === 'Buffer') return Buffer.from(bytes)
  const Type = (globalThis as Record<string, unknown>)[name] as ViewType | undefined
  if (Type === undefined) throw new Error(`this runtime has no ${name}`)
  return new Type(new Uint8Array(bytes).buffer)
}
