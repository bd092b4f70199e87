/** Values as JSON, without the silent losses of `JSON.stringify`. */

import { types } from 'node:util'
import { describe } from '../../checks/describe.js'
import { warnOfLostClass } from '../../values/lost-class.js'
import { atMember } from '../../values/member-path.js'
import { isFirstDropped, warnOfDropped } from './dropped-members.js'
import { MAX_VALUE_BYTES, TooLargeError, checkSize } from './size-limit.js'

export function toJson(value: unknown, key: string): string {
  try {
    const text =
      typeof value === 'string'
        ? JSON.stringify(checkSize(value, key))
        : (JSON.stringify(value, memberChecker(key)) as string | undefined)
    if (text === undefined) throw new TypeError(`JSON cannot hold ${describe(value)}`)
    return checkSize(text, key)
  } catch (cause) {
    const { message } = Object(cause) as Error
    // The second is V8's, for text that only its escapes make too long.
    if (cause instanceof TooLargeError || message === 'Invalid string length') throw new TooLargeError(key)
    throw new TypeError(`Cannot store the value for key ${describe(key)}: ${message}`, { cause })
  }
}

/** A replacer that changes nothing. It gets each member after any `toJSON`, and finds the original in `this`. */
function memberChecker(key: string) {
  /** The objects around the current member, outermost first, and the name of each. */
  const holders: object[] = []
  const names: string[] = []
  /** Of the text so far. `JSON.stringify` would go on to the end of a value that it cannot return. */
  let leastLength = 0
  let hasWarned = false

  return function (this: Record<string, unknown>, name: string, value: unknown): unknown {
    leastLength += leastLengthOf(value) + (Array.isArray(this) ? 0 : name.length)
    if (leastLength > MAX_VALUE_BYTES) throw new TooLargeError(key)
    const original = this[name]
    if (original === value && (typeof value === 'string' || Number.isFinite(value))) return value
    while (holders.length > 0 && holders.at(-1) !== this) {
      holders.pop()
      names.pop()
    }
    const loss = holders.includes(value as object) ? 'a cycle' : lossOf(value, original)
    if (loss !== undefined) {
      throw new TypeError(`JSON cannot hold ${loss}${atMember([...names, name].slice(1))}`)
    }
    const isDropped = holders.length > 0 && (typeof value === 'function' || typeof value === 'symbol')
    if (isDropped && isFirstDropped(this, name) && !hasWarned) {
      hasWarned = true
      warnOfDropped(value, [...names, name].slice(1), key)
    }
    if (isObject(original) && typeof original.toJSON === 'function') warnOfLostClass(original, key)
    if (isObject(value)) {
      holders.push(value)
      names.push(name)
    }
    return value
  }
}

/** With the comma after it, and without its members. */
function leastLengthOf(value: unknown): number {
  if (typeof value === 'string') return value.length + 3
  return typeof value === 'object' ? 3 : 2
}

function lossOf(value: unknown, original: unknown): string | undefined {
  if (typeof value === 'bigint') return 'a BigInt'
  if (typeof value === 'number') return Number.isFinite(value) ? undefined : `${value}`
  if (!isObject(value)) return undefined
  // A Buffer's `toJSON` makes a plain object.
  if (ArrayBuffer.isView(original)) return 'binary data'
  const prototype = Object.getPrototypeOf(value) as object | null
  if (prototype === Object.prototype || prototype === null || Array.isArray(value)) return undefined
  return lossOfInstance(value, prototype)
}

function lossOfInstance(value: object, prototype: object): string | undefined {
  if (types.isBoxedPrimitive(value) && !types.isSymbolObject(value)) return lossOf(value.valueOf(), undefined)
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return 'binary data'
  if (types.isMap(value) || types.isSet(value)) return 'a Map or a Set'
  if (types.isPromise(value)) return 'a promise'
  // These lose their content even if they have properties too.
  if (types.isNativeError(value) || value instanceof Error) return 'an Error'
  if (types.isRegExp(value)) return 'a RegExp'
  // A plain object of another realm may well be empty.
  if (Object.getPrototypeOf(prototype) === null || hasData(value)) return undefined
  const { name } = Object(value.constructor) as { name?: unknown }
  return `an instance of ${(typeof name === 'string' && name) || 'a class'}, which would become {}`
}

function hasData(instance: object): boolean {
  return Object.keys(instance).some(
    (name) => typeof Object.getOwnPropertyDescriptor(instance, name)?.value !== 'function',
  )
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null
}
