/**
 * The originals keep their state in ordinary properties, so they work behind a `Proxy`, such as
 * Vue's `reactive`. A proxy has no `#private` members, so ours must first find the instance behind it.
 */

type Method = (this: unknown, ...args: unknown[]) => unknown

/** It holds a function, which a deep proxy passes on as it is. An object would be wrapped in turn. */
const INSTANCE = Symbol('instance')

interface Receiver {
  readonly [INSTANCE]?: () => object
}

/** For the constructor of a class that has called `unwrapReceivers`. */
export function markInstance(instance: object): void {
  Object.defineProperty(instance, INSTANCE, { value: () => instance })
}

/** Makes each method and accessor of the class run on the instance itself. */
export function unwrapReceivers({ prototype }: { prototype: object }): void {
  for (const key of Reflect.ownKeys(prototype)) {
    const member = Object.getOwnPropertyDescriptor(prototype, key)!
    if (key !== 'constructor' && typeof member.value === 'function') member.value = onInstance(member.value)
    if (member.get) member.get = getterOnInstance(member.get)
    if (member.set) member.set = setterOnInstance(member.set, key)
    Object.defineProperty(prototype, key, member)
  }
}

function onInstance(method: Method): Method {
  function unwrapping(this: unknown, ...args: unknown[]): unknown {
    return method.apply((this as Receiver | undefined)?.[INSTANCE]?.() ?? this, args)
  }
  return Object.defineProperties(unwrapping, {
    name: { value: method.name },
    length: { value: method.length },
  })
}

/** Sinon reads each getter on a stub, which has no instance behind it. */
function getterOnInstance(getter: Method): Method {
  return function () {
    const instance = (this as Receiver)[INSTANCE]?.()
    return instance && getter.call(instance)
  }
}

/** On a stub, an assignment makes an ordinary property. */
function setterOnInstance(setter: Method, key: PropertyKey): Method {
  return function (value) {
    const instance = (this as Receiver)[INSTANCE]?.()
    if (instance) setter.call(instance, value)
    else Object.defineProperty(this, key, { value, writable: true, enumerable: true, configurable: true })
  }
}
