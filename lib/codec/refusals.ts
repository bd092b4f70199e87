/**
 * Tells ordinary objects from those with hidden state, such as a WeakRef or a socket's handle.
 *
 * Only the runtime's serializer knows for sure. Asking it is slow and runs the object's getters,
 * so it is asked only about an object that has none, or that it will refuse before it reads any.
 */

import { types } from 'node:util'
import { deserialize, serialize } from 'node:v8'

const { toString } = Object.prototype
const { isRawJSON } = JSON as { isRawJSON?: (value: unknown) => boolean }

/** The encoder recognises real instances of these, so what merely inherits from one is ordinary. */
const CLONEABLE_CLASS = /^(Object|Array|Date|RegExp|Map|Set|\w*Error)$/

/** By prototype, the name of the nearest class in its chain that the runtime implements. */
const nativeClasses = new WeakMap<object, string>()

/** A quick test that passes object literals and instances of a program's own classes. */
export function looksOrdinary(object: object, prototype: object | null): boolean {
  if (prototype !== Object.prototype && nativeClassOf(prototype) !== 'Object') return false
  return toString.call(object) === '[object Object]' && !ArrayBuffer.isView(object)
}

/**
 * The runtime's bytes for an object that it clones as more than a plain one, as Bun does a Blob.
 * Throws if it cannot clone the object.
 */
export function bytesUnlessOrdinary(object: object): Buffer | undefined {
  const bytes = serialize(object)
  if (toString.call(deserialize(bytes)) === '[object Object]') return undefined
  return process.versions.bun === undefined ? refuse(toString.call(object)) : bytes
}

/** Throws the runtime's RangeError if its own clone could not go so deep on this thread's stack. */
export function refuseIfTooDeep(depth: number): void {
  let nested: unknown[] = []
  for (let level = 1; level < depth; level++) nested = [nested]
  serialize(nested)
}

export function refuse(what: string): never {
  throw new TypeError(`${what} could not be cloned.`)
}

export function mayHaveHiddenState(object: object, keyCount: number): boolean {
  const prototype = Object.getPrototypeOf(object) as object | null
  if (prototype !== null && prototype !== Object.prototype) {
    if (keyCount === 0 || !CLONEABLE_CLASS.test(nativeClassOf(prototype) || 'Object')) return true
  }
  return (
    types.isArgumentsObject(object) ||
    types.isModuleNamespaceObject(object) ||
    types.isWeakMap(object) ||
    types.isWeakSet(object) ||
    types.isPromise(object) ||
    isRawJSON?.(object) === true
  )
}

/** Whether this is the prototype of one of the runtime's own classes, in any realm. */
export function isBuiltIn(prototype: object): boolean {
  return !types.isProxy(prototype) && ownNativeClass(prototype) !== undefined
}

/** Empty if the chain has no such class. */
function nativeClassOf(prototype: object | null): string {
  if (prototype === null) return ''
  let name = nativeClasses.get(prototype)
  if (name === undefined) {
    name = types.isProxy(prototype)
      ? ''
      : (ownNativeClass(prototype) ?? nativeClassOf(Object.getPrototypeOf(prototype) as object | null))
    nativeClasses.set(prototype, name)
  }
  return name
}

function ownNativeClass(prototype: object): string | undefined {
  const { value: constructor } = Object.getOwnPropertyDescriptor(prototype, 'constructor') ?? {}
  if (isNative(constructor)) return constructor.name || 'anonymous'
  // The prototypes of iterators have no constructor.
  return isNative(Object.getOwnPropertyDescriptor(prototype, 'next')?.value) ? 'Iterator' : undefined
}

function isNative(value: unknown): value is () => unknown {
  return typeof value === 'function' && /\[native code\]\s*\}$/.test(Function.prototype.toString.call(value))
}
