/** Builds a value from its bytes. Its time and memory are in proportion to them, whatever they hold. */

import { deserialize } from 'node:v8'
import { ERROR_TYPES, Tag, VIEW_NAMES } from './format.js'
import { ReusedList } from './list.js'
import { Reader, damaged } from './reader.js'
import { readShape } from './shapes.js'
import type { Shape } from './shapes.js'
import { MAX_NESTING } from './unroll.js'

type ViewType = new (buffer: ArrayBuffer) => ArrayBufferView
type ResizableType = new (length: number, options: { maxByteLength: number }) => ArrayBuffer

/** An object whose members are being read. A list of these takes the place of recursion. */
interface Frame {
  readonly target: object
  /** Absent if the members go at indexes. */
  readonly keys: string[] | undefined
  readonly count: number
  at: number
  /** Runs after the last member. */
  readonly finish: ((target: object) => void) | undefined
  readonly parent: Frame | undefined
}

export class Decoder extends Reader {
  private frame: Frame | undefined
  /** The members that arrays and objects have announced. Each needs a byte, which bounds their room. */
  private members = 0
  /** How many unrolled readers are running. */
  private nesting = 0
  private readonly objects = new ReusedList<unknown>()
  private readonly shapes = new ReusedList<Shape>()

  decode(bytes: Buffer, start: number, end: number): unknown {
    this.open(bytes, start, end)
    const value = this.wholeValue(this.byte())
    if (this.at < this.end) throw damaged('more follows the value')
    this.members = 0
    this.objects.clear()
    this.shapes.clear()
    this.close()
    return value
  }

  /** Unlike `value`, reads an object's members too. */
  wholeValue(tag: Tag): unknown {
    const outer = this.frame
    const value = this.value(tag)
    if (this.frame !== outer) this.finishFrames(outer)
    return value
  }

  private finishFrames(outer: Frame | undefined): void {
    while (this.frame !== outer) {
      const frame = this.frame!
      if (frame.at === frame.count) {
        this.frame = frame.parent
        frame.finish?.(frame.target)
      } else if (frame.keys === undefined) {
        this.elements(frame)
      } else {
        this.propertyValues(frame, frame.keys)
      }
    }
  }

  /** This and the next stop after a member that has members of its own. */
  private elements(frame: Frame): void {
    const array = frame.target as unknown[]
    let { at } = frame
    for (; at < frame.count && this.frame === frame; at++) {
      const tag = this.byte()
      if (tag === Tag.ObjectWithEarlierKeys) array[at] = this.object(this.earlierShape())
      else if (tag !== Tag.Absent) array[at] = this.value(tag)
    }
    frame.at = at
  }

  private propertyValues(frame: Frame, keys: string[]): void {
    const object = frame.target as Record<string, unknown>
    let { at } = frame
    for (; at < keys.length && this.frame === frame; at++) {
      const key = keys[at]!
      const tag = this.byte()
      if (tag === Tag.Absent) delete object[key]
      else object[key] = this.value(tag)
    }
    frame.at = at
  }

  /** An object with members is returned without them, and gets them next. */
  private value(tag: Tag): unknown {
    if (tag >= Tag.ShortLatin1) return this.latin1(tag - Tag.ShortLatin1)
    if (tag >= Tag.SmallInteger) return tag - Tag.SmallInteger
    if (tag >= Tag.ShortArray) return this.array(tag - Tag.ShortArray)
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
        return this.object(this.shape(tag))
      case Tag.Array:
        return this.array(this.count())
      default:
        return this.rareValue(tag)
    }
  }

  private rareValue(tag: Tag): unknown {
    switch (tag) {
      case Tag.BigInt:
        return this.bigint()
      case Tag.NegativeBigInt:
        return -this.bigint()
      case Tag.Reference:
        return itemOf(this.objects.items, this.count())
      case Tag.ArrayWithKeys:
        return this.arrayWithKeys(this.count())
      case Tag.Date:
        return this.register(new Date(this.double()))
      case Tag.RegExp:
        return this.register(new RegExp(this.string(), this.string()))
      case Tag.Map:
        return this.map(this.count())
      case Tag.Set:
        return this.set(this.count())
      case Tag.Error:
        return this.error(itemOf(ERROR_TYPES, this.count()))
      case Tag.Boxed:
        return this.register(Object(this.primitive()))
      case Tag.ArrayBuffer:
        return this.register(new Uint8Array(this.block()).buffer)
      case Tag.ResizableArrayBuffer:
        return this.register(this.resizableBuffer(this.count()))
      case Tag.View:
        return this.register(typedView(itemOf(VIEW_NAMES, this.byte()), this.block()))
      case Tag.BunObject:
        return this.register(bunObject(this.block()))
      default:
        throw damaged(`tag ${tag} is unknown here`)
    }
  }

  /** Gives an object the next number, by which later values refer to it. */
  register<T>(object: T): T {
    this.objects.push(object)
    return object
  }

  /** Makes the next values the members of `target`. */
  private enter<T extends object>(
    target: T,
    keys: Frame['keys'],
    count: number,
    finish?: Frame['finish'],
  ): T {
    this.frame = { target, keys, count, at: 0, finish, parent: this.frame }
    return target
  }

  /** Comes before room is made for `count` members. */
  private announce(count: number): number {
    if ((this.members += count) > this.end) throw damaged('it has more members than bytes')
    return count
  }

  /** For an object that takes its members by other means than assignment. Absent ones are holes. */
  private collect<T>(object: T, count: number, finish: (members: unknown[]) => void): T {
    const members: unknown[] = []
    this.enter(members, undefined, this.announce(count), () => finish(members))
    return this.register(object)
  }

  private earlierShape(): Shape {
    return this.shapes.items[this.count()] ?? refersToNothing()
  }

  private shape(tag: Tag): Shape {
    if (tag === Tag.ObjectWithEarlierKeys) return this.earlierShape()
    if (tag !== Tag.Object) throw damaged('keys are missing')
    const shape = readShape(this)
    this.shapes.push(shape)
    return shape
  }

  /** No assignment may reach an inherited property, such as `__proto__`, which could be a setter or read-only. */
  private object(shape: Shape): object {
    const count = this.announce(shape.keys.length)
    if (shape.readObject !== undefined && this.nesting < MAX_NESTING) {
      this.nesting++
      const object = shape.readObject(this)
      this.nesting--
      if (object !== undefined) return object
    }
    const instance = shape.instantiate()
    if (instance !== undefined) return this.enter(this.register(instance), shape.keys, count)
    return this.enter(this.register(Object.create(null) as object), shape.keys, count, addPrototype)
  }

  private array(length: number): unknown[] {
    // oxlint-disable-next-line no-new-array
    return this.enter(this.register(new Array<unknown>(this.announce(length))), undefined, length)
  }

  private arrayWithKeys(length: number): unknown[] {
    if (length >= 2 ** 32) throw damaged('an array is too long')
    const { keys } = this.shape(this.byte())
    if (keys.includes('length')) throw damaged('an array has two lengths')
    const array: unknown[] = []
    if (length > 0) {
      // Setting `length` would allocate room for every hole.
      array[length - 1] = undefined
      delete array[length - 1]
    }
    return this.collect(array, keys.length, (values) => {
      values.forEach((value, at) => define(array, keys[at]!, value, true))
    })
  }

  private map(count: number): Map<unknown, unknown> {
    const map = new Map()
    return this.collect(map, count, (items) => {
      for (let at = 0; at < count; at += 2) map.set(items[at], items[at + 1])
    })
  }

  private set(count: number): Set<unknown> {
    const set = new Set()
    return this.collect(set, count, (items) => items.forEach((item) => set.add(item)))
  }

  private error(Type: ErrorConstructor): Error {
    const error = new Type(this.primitive() as string | undefined)
    error.stack = this.primitive() as string
    return this.collect(error, 1, (causes) => causes.forEach((cause) => define(error, 'cause', cause, false)))
  }

  private primitive(): unknown {
    const tag = this.byte()
    if (tag > Tag.Utf16 && tag < Tag.SmallInteger) throw damaged('a primitive is missing')
    return this.value(tag)
  }

  private resizableBuffer(maxByteLength: number): ArrayBuffer {
    if (this.byte() !== Tag.ArrayBuffer) throw damaged('a buffer is missing')
    const bytes = this.block()
    const buffer = new (ArrayBuffer as ResizableType)(bytes.length, { maxByteLength })
    new Uint8Array(buffer).set(bytes)
    return buffer
  }
}

function itemOf<T>(list: readonly (T | undefined)[], index: number): T {
  return list[index] ?? refersToNothing()
}

function refersToNothing(): never {
  throw damaged('it refers to nothing')
}

function addPrototype(object: object): void {
  Object.setPrototypeOf(object, Object.prototype)
}

function define(object: object, key: string, value: unknown, enumerable: boolean): void {
  // With a prototype, it would inherit any `get` or `set` that a program has added to all objects.
  const descriptor = { __proto__: null, value, enumerable, writable: true, configurable: true }
  Object.defineProperty(object, key, descriptor)
}

function bunObject(bytes: Buffer): unknown {
  if (process.versions.bun === undefined) throw new Error('it holds an object that only Bun can read')
  return deserialize(Buffer.from(bytes))
}

function typedView(name: string, bytes: Buffer): ArrayBufferView {
  if (name === 'Buffer') return Buffer.from(bytes)
  const Type = (globalThis as Record<string, unknown>)[name] as ViewType | undefined
  if (Type === undefined) throw new Error(`this runtime has no ${name}`)
  return new Type(new Uint8Array(bytes).buffer)
}
