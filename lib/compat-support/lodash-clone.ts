/**
 * Copies values by the rules of lodash's `clone` and `cloneDeep`, which fast-ttl-cache's users rely
 * on. No small library has them: classes and cycles are kept, the keys of a `Map` are not copied,
 * and what cannot be copied, such as a function, an error or a promise, is passed as it is.
 * So are objects that lodash's copy would break, such as sockets.
 */

import { hasHiddenState } from './hidden-state.js'

type Members = Record<PropertyKey, unknown>
type Constructor = new (...args: unknown[]) => object

const TYPED_ARRAY = /^((Int|Uint)(8|16|32)|Uint8Clamped|Float(32|64))Array$/

/** lodash turns holes into `undefined`, and so runs out of memory on an array with large ids as indexes. */
const LONGEST_FILLED_ARRAY = 2 ** 25

export function clone<T>(value: T, isDeep: boolean): T {
  return copyOf(value, isDeep, new Map()) as T
}

function copyOf(value: unknown, isDeep: boolean, copies: Map<object, object>): unknown {
  if (typeof value !== 'object' || value === null) return value
  // The wrong way round, but lodash's: a deep copy of a Buffer shares its bytes, and a shallow one does not.
  if (globalThis.Buffer?.isBuffer(value)) return isDeep ? value.subarray() : Buffer.from(value)
  if (copies.has(value)) return copies.get(value)

  const kind = kindOf(value)
  const copy = copyWithoutMembers(value, kind, isDeep)
  if (copy === undefined) return value
  // A shallow copy stops at the members of arrays and objects, and goes on into those of anything else.
  const goesOn = isDeep || (kind !== 'Array' && kind !== 'Object')
  const copyMember = (member: unknown): unknown => (goesOn ? copyOf(member, isDeep, copies) : member)
  if (goesOn) copies.set(value, copy)

  if (kind === 'Map') {
    for (const [key, member] of value as Map<unknown, unknown>)
      (copy as Map<unknown, unknown>).set(key, copyMember(member))
  } else if (kind === 'Set') {
    for (const member of value as Set<unknown>) (copy as Set<unknown>).add(copyMember(member))
  }
  const fillsHoles = Array.isArray(value) && value.length <= LONGEST_FILLED_ARRAY
  for (const key of fillsHoles ? value.keys() : enumerableKeysOf(value)) {
    assign(copy, key, copyMember((value as Members)[key]))
  }
  return copy
}

/** The name in `[object Name]`. A tag that a class has merely assigned does not count. */
function kindOf(value: object): string {
  if (Array.isArray(value)) return 'Array'
  const kind = Object.prototype.toString.call(value).slice('[object '.length, -1)
  if (!(Symbol.toStringTag in value) || value instanceof Error) return kind
  let owner: object | null = value
  while (owner !== null && !Object.hasOwn(owner, Symbol.toStringTag)) owner = Object.getPrototypeOf(owner)
  return owner && Object.getOwnPropertyDescriptor(owner, Symbol.toStringTag)!.writable ? 'Object' : kind
}

/** Undefined for a kind that cannot be copied. */
function copyWithoutMembers(value: object, kind: string, isDeep: boolean): object | undefined {
  const Class = value.constructor as Constructor
  switch (kind) {
    case 'Object':
      if (Class !== Object && hasHiddenState(value)) return undefined
      return typeof Class === 'function' ? Object.create(Object.getPrototypeOf(value)) : {}
    case 'Array': {
      const { length, 0: first, index, input } = value as RegExpExecArray
      const isMatch = typeof first === 'string' && Object.hasOwn(value, 'index')
      return Object.assign(new Class(length), isMatch ? { index, input } : undefined)
    }
    case 'Map':
    case 'Set':
      return new Class()
    case 'Boolean':
    case 'Date':
    case 'Number':
    case 'String':
      return new Class(value.valueOf())
    case 'Symbol':
      return Object(value.valueOf())
    case 'RegExp': {
      const { source, flags, lastIndex } = value as RegExp
      return Object.assign(new Class(source, flags), { lastIndex })
    }
    case 'ArrayBuffer':
      return (value as ArrayBuffer).slice(0)
    default: {
      if (kind !== 'DataView' && !TYPED_ARRAY.test(kind)) return undefined
      const { buffer, byteOffset, byteLength, length } = value as Uint8Array
      return new Class(
        isDeep ? buffer.slice(0) : buffer,
        byteOffset,
        kind === 'DataView' ? byteLength : length,
      )
    }
  }
}

function enumerableKeysOf(value: object): PropertyKey[] {
  const symbols = Object.getOwnPropertySymbols(value)
  return [
    ...Object.keys(value),
    ...symbols.filter((key) => Object.prototype.propertyIsEnumerable.call(value, key)),
  ]
}

/** A read-only member is skipped, and a key named `__proto__` stays a key. */
function assign(target: object, key: PropertyKey, value: unknown): void {
  if (key !== '__proto__') Reflect.set(target, key, value)
  else Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true })
}
