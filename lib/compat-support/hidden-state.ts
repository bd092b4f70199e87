/**
 * Recognises objects whose state is not all in their properties, so that a copy cannot work.
 * A copy of a native handle is worse than useless: Node aborts if one of its accessors is touched.
 */

type Members = Record<PropertyKey, unknown>

/** What a class says about its instances. */
type Kind = 'plain' | 'hidden state' | 'native handle'

const NATIVE_SOURCE = /\{\s*\[native code\]\s*\}\s*$/
const PRIVATE_ACCESS = /(?<=[\w$)\]?]\.)#[\p{ID_Continue}$]+/gu
const STATIC_PRIVATE = /(?<=\bstatic\s*(?:(?:async|get|set)\s*)?\*?\s*)#[\p{ID_Continue}$]+/gu
/** The helpers into which TypeScript, Babel, SWC and esbuild turn `#private` members. */
const COMPILED_PRIVATE = /class_?private_?(field|method)|__privateAdd/i

const kindsByPrototype = new WeakMap<object, Kind>()

/** Also true of a `Map` or a typed array, so the caller first deals with the built-ins that it can copy. */
export function hasHiddenState(value: object): boolean {
  return kindOfInstance(value) !== 'plain' || wrapsHandle(value as Members)
}

/** Node's classes keep their handle in `_handle` or under a symbol. Two owners would each close it. */
function wrapsHandle(value: Members): boolean {
  return ['_handle', ...Object.getOwnPropertySymbols(value)].some((key) => {
    const member: unknown = Object.getOwnPropertyDescriptor(value, key)?.value
    return typeof member === 'object' && member !== null && kindOfInstance(member) === 'native handle'
  })
}

function kindOfInstance(value: object): Kind {
  const prototype = Object.getPrototypeOf(value) as Members | null
  if (prototype === null) return 'plain'
  let kind = kindsByPrototype.get(prototype)
  if (kind === undefined) {
    const inherited = kindOfInstance(prototype)
    kind = inherited === 'plain' ? kindOfClass(prototype) : inherited
    kindsByPrototype.set(prototype, kind)
  }
  return kind
}

function kindOfClass(prototype: Members): Kind {
  // The language and the web's standards name their classes so: `WeakRef`, `Headers`, `AbortSignal`.
  if (Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.writable === false)
    return 'hidden state'
  const Class: unknown = Object.getOwnPropertyDescriptor(prototype, 'constructor')?.value
  const source = typeof Class === 'function' ? Function.prototype.toString.call(Class) : ''
  if (NATIVE_SOURCE.test(source)) return kindOfBuiltIn((Class as () => void).name)
  const isStream = hasMethods(prototype, 'pipe') && 'on' in prototype
  const isOnEventLoop = hasMethods(prototype, 'ref', 'unref')
  return isStream || isOnEventLoop || hasPrivateMembers(source) ? 'hidden state' : 'plain'
}

function kindOfBuiltIn(name: string): Kind {
  if (name === 'Object' || name.endsWith('Error')) return 'plain'
  return name in globalThis ? 'hidden state' : 'native handle'
}

/** It runs no getter. */
function hasMethods(prototype: Members, ...names: string[]): boolean {
  return names.every((name) => typeof Object.getOwnPropertyDescriptor(prototype, name)?.value === 'function')
}

/** Only a class's source text shows them. */
function hasPrivateMembers(source: string): boolean {
  const ofTheClass: string[] = source.match(STATIC_PRIVATE) ?? []
  const accessed = source.match(PRIVATE_ACCESS) ?? []
  return accessed.some((name) => !ofTheClass.includes(name)) || COMPILED_PRIVATE.test(source)
}
