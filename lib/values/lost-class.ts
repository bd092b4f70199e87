/** Warns that a stored copy is no longer of its class. Nothing here runs a getter or a Proxy's trap. */

import { types } from 'node:util'
import { describe } from '../checks/describe.js'

/** The prototypes that need no more warnings. */
const settled = new WeakSet<object>()

/** Warns once for each class, after the current call has ended. A plain object has no class to lose. */
export function warnOfLostClass(instance: object, key: string): void {
  for (const prototype of prototypesOf(instance)) {
    if (settled.has(prototype)) return
    settled.add(prototype)
    const name = classNameOf(prototype)
    if (name === undefined) continue
    const message =
      `memory-cache-rs cannot keep the class of the ${name} in the value for key ${describe(key)}, ` +
      'so reads give something else. Store plain data, or give the cache a `serializer` that knows the class.'
    // Later, since a program may have replaced `emitWarning` with code that uses the cache.
    void Promise.resolve().then(() => process.emitWarning(message, { code: 'MEMORY_CACHE_RS_LOST_CLASS' }))
    return
  }
}

export function inheritsToJson(instance: object): boolean {
  return prototypesOf(instance).some((prototype) => Object.hasOwn(prototype, 'toJSON'))
}

/** The nearest first, without the `Object.prototype` of any realm. */
function prototypesOf(object: object): object[] {
  const prototypes: object[] = []
  while (!types.isProxy(object)) {
    object = Object.getPrototypeOf(object) as object
    if (object === null || types.isProxy(object) || isObjectPrototype(object)) break
    prototypes.push(object)
  }
  return prototypes
}

function isObjectPrototype(prototype: object): boolean {
  return Object.getPrototypeOf(prototype) === null && classNameOf(prototype) === 'Object'
}

/** Nothing for a prototype that only holds defaults, as that of `Object.create({ a: 1 })` does. */
function classNameOf(prototype: object): string | undefined {
  const constructor = ownValue(prototype, 'constructor')
  if (typeof constructor !== 'function' && !Object.hasOwn(prototype, 'toJSON')) return undefined
  const name = typeof constructor === 'function' ? ownValue(constructor, 'name') : undefined
  return typeof name === 'string' && name !== '' ? name : 'object'
}

function ownValue(object: object, name: string): unknown {
  return types.isProxy(object) ? undefined : Object.getOwnPropertyDescriptor(object, name)?.value
}
