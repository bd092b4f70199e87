/**
 * The deep copy behind `useClones`. Cycles and prototypes are kept. Functions are shared, and so
 * are objects that a copy would break, such as sockets.
 *
 * The original uses the `clone` package, which searches a list for every object it meets and so
 * takes quadratic time. `structuredClone` drops prototypes, and lodash's `cloneDeep` shares errors
 * and promises, so neither gives what node-cache's users rely on.
 */

import { hasHiddenState } from '../hidden-state.js'

type Fields = Record<PropertyKey, unknown>

/** Objects below this depth are filled afterwards, so that a long chain cannot overflow the stack. */
const MAX_DEPTH = 200
/** For a value that is deeper. Getters can make objects without end, which would use up the memory. */
const MAX_OBJECTS_IF_DEEP = 1_000_000

/** The state of one deep copy. */
class Copies {
  readonly bySource = new Map<object, object>()
  #depth = 0
  #postponed: (() => void)[] | undefined

  /** Records `target` as the copy of `source`, and has `fill` complete it. */
  add<S extends object, T extends object>(
    source: S,
    target: T,
    fill?: (source: S, target: T, copies: Copies) => void,
  ): T {
    this.bySource.set(source, target)
    if (fill === undefined) return target
    if (this.#depth < MAX_DEPTH) {
      this.#depth++
      fill(source, target, this)
      this.#depth--
    } else if (this.bySource.size <= MAX_OBJECTS_IF_DEEP) {
      ;(this.#postponed ??= []).push(fill.bind(undefined, source, target, this))
    } else {
      const limits = `${MAX_DEPTH} levels and ${MAX_OBJECTS_IF_DEEP} objects`
      throw new RangeError(
        `Cannot clone a value of over ${limits}. Set useClones to false to keep it as it is`,
      )
    }
    return target
  }

  finish(): void {
    for (let fill; (fill = this.#postponed?.pop()) !== undefined;) fill()
  }
}

export function copy<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value
  const copies = new Copies()
  const result = copyObject(value, copies)
  copies.finish()
  return result as T
}

function copyValue(value: unknown, copies: Copies): unknown {
  if (typeof value !== 'object' || value === null) return value
  return copies.bySource.get(value) ?? copyObject(value, copies)
}

function copyObject(source: object, copies: Copies): object {
  const prototype = Object.getPrototypeOf(source) as object | null
  if (Array.isArray(source)) return copies.add(source, Array<unknown>(source.length), copyItems)
  if (prototype === Object.prototype) return copies.add(source, {}, copyOwnFields)
  if (source instanceof Promise) return copies.add(source, follow(source), copyNamedFields)
  if (ArrayBuffer.isView(source)) return copies.add(source, copyView(source))
  if (source instanceof Map) return copies.add(source, new Map(), copyMapEntries)
  if (source instanceof Set) return copies.add(source, new Set(), copySetValues)
  if (source instanceof URL) return copies.add(source, new URL(source))
  // By tag, which also holds for the objects of another realm, as under Jest.
  switch (Object.prototype.toString.call(source)) {
    case '[object Date]':
      return copies.add(source, new Date((source as Date).getTime()), copyOwnFields)
    case '[object RegExp]': {
      const { lastIndex } = source as RegExp
      return copies.add(source, Object.assign(new RegExp(source as RegExp), { lastIndex }), copyOwnFields)
    }
    case '[object ArrayBuffer]':
      return copies.add(source, (source as ArrayBuffer).slice(0))
  }
  if (hasHiddenState(source)) return source
  // An error's message and stack are not enumerable, so the copy inherits them.
  return copies.add(source, Object.create(source instanceof Error ? source : prototype), copyInstanceFields)
}

function copyItems(source: unknown[], target: unknown[], copies: Copies): void {
  const { length } = source
  const keys = Object.keys(source)
  // Indexes are listed first, so this finds holes as well as named fields.
  if (keys.length !== length || (length > 0 && keys[length - 1] !== `${length - 1}`)) {
    return copyOwnFields(source, target, copies)
  }
  for (let at = 0; at < length; at++) target[at] = copyValue(source[at], copies)
  copySymbolFields(source, target, copies)
}

function copyMapEntries(source: Map<unknown, unknown>, target: Map<unknown, unknown>, copies: Copies): void {
  for (const [key, value] of source) target.set(copyValue(key, copies), copyValue(value, copies))
  copyOwnFields(source, target, copies)
}

function copySetValues(source: Set<unknown>, target: Set<unknown>, copies: Copies): void {
  for (const value of source) target.add(copyValue(value, copies))
  copyOwnFields(source, target, copies)
}

function copyOwnFields(source: object, target: object, copies: Copies): void {
  copyNamedFields(source, target, copies)
  copySymbolFields(source, target, copies)
}

/** All that a promise needs: Node keeps the async context in its symbol fields. */
function copyNamedFields(source: object, target: object, copies: Copies): void {
  for (const name of Object.keys(source)) setField(target, name, copyValue((source as Fields)[name], copies))
}

/** Leaves out what the prototype has and cannot set, such as a method that was bound to `source`. */
function copyInstanceFields(source: object, target: object, copies: Copies): void {
  const prototype = source instanceof Error ? null : (Object.getPrototypeOf(source) as object | null)
  for (const name in source) {
    const inherited = prototype && Object.getOwnPropertyDescriptor(prototype, name)
    if (!inherited || inherited.set) setField(target, name, copyValue((source as Fields)[name], copies))
  }
  copySymbolFields(source, target, copies)
}

function copySymbolFields(source: object, target: object, copies: Copies): void {
  for (const symbol of Object.getOwnPropertySymbols(source)) {
    if (Object.prototype.propertyIsEnumerable.call(source, symbol)) {
      ;(target as Fields)[symbol] = copyValue((source as Fields)[symbol], copies)
    }
  }
}

/** A promise that settles with a copy of what `source` settles with. */
function follow(source: Promise<unknown>): object {
  const target = new Promise((resolve, reject) => {
    source
      .then(
        (value) => resolve(copy(value)),
        (error: unknown) => reject(copy(error)),
      )
      .then(undefined, reject)
  })
  // Nobody can reach the stored copy to handle its rejection, which would end the process.
  target.catch(() => {})
  return target
}

function copyView(source: ArrayBufferView): object {
  if (typeof Buffer === 'function' && Buffer.isBuffer(source)) return Buffer.from(source)
  if ('slice' in source) return Uint8Array.prototype.slice.call(source)
  return new DataView(source.buffer.slice(source.byteOffset, source.byteOffset + source.byteLength))
}

/** An assignment, except that `__proto__` is a name like any other. */
export function setField(target: object, name: string, value: unknown): void {
  if (name !== '__proto__') (target as Fields)[name] = value
  else Object.defineProperty(target, name, { value, writable: true, enumerable: true, configurable: true })
}
