/**
 * The deep copy behind `useClones`. Cycles and prototypes are kept, and functions are shared.
 *
 * The original uses the `clone` package, which searches a list for every object it meets and so
 * takes quadratic time. `structuredClone` drops prototypes, and lodash's `cloneDeep` shares errors
 * and promises, so neither gives what node-cache's users rely on.
 */

type Fields = Record<PropertyKey, unknown>

/** The copy of each object met so far. */
type Copies = Map<object, object>

export function copy<T>(value: T): T {
  return typeof value === 'object' && value !== null ? (copyObject(value, new Map()) as T) : value
}

function copyValue(value: unknown, copies: Copies): unknown {
  if (typeof value !== 'object' || value === null) return value
  return copies.get(value) ?? copyObject(value, copies)
}

function copyObject(source: object, copies: Copies): object {
  const prototype = Object.getPrototypeOf(source) as object | null
  if (Array.isArray(source)) return copyArray(source, copies)
  if (prototype === Object.prototype) return copyOwnFields(source, {}, copies)
  if (source instanceof Promise) return copyPromise(source, copies)
  if (ArrayBuffer.isView(source)) return remember(source, copyView(source), copies)
  if (source instanceof Map) {
    const target = remember(source, new Map(), copies)
    for (const [key, value] of source) target.set(copyValue(key, copies), copyValue(value, copies))
    return copyOwnFields(source, target, copies)
  }
  if (source instanceof Set) {
    const target = remember(source, new Set(), copies)
    for (const value of source) target.add(copyValue(value, copies))
    return copyOwnFields(source, target, copies)
  }
  if (source instanceof URL) return remember(source, new URL(source), copies)
  // An error's message and stack are not enumerable, so the copy inherits them.
  if (source instanceof Error) return copyInstance(source, Object.create(source), null, copies)
  // By tag, which also holds for the objects of another realm, as under Jest.
  switch (Object.prototype.toString.call(source)) {
    case '[object Date]':
      return copyOwnFields(source, new Date((source as Date).getTime()), copies)
    case '[object RegExp]': {
      const { lastIndex } = source as RegExp
      return copyOwnFields(source, Object.assign(new RegExp(source as RegExp), { lastIndex }), copies)
    }
    case '[object ArrayBuffer]':
      return remember(source, (source as ArrayBuffer).slice(0), copies)
    default:
      return copyInstance(source, Object.create(prototype), prototype, copies)
  }
}

function remember<T extends object>(source: object, target: T, copies: Copies): T {
  copies.set(source, target)
  return target
}

function copyArray(source: unknown[], copies: Copies): object {
  const { length } = source
  const keys = Object.keys(source)
  // Indexes are listed first, so this finds holes as well as named fields.
  if (keys.length !== length || (length > 0 && keys[length - 1] !== `${length - 1}`)) {
    return Object.assign(copyOwnFields(source, [], copies), { length })
  }
  const target = remember(source, Array<unknown>(length), copies)
  for (let at = 0; at < length; at++) target[at] = copyValue(source[at], copies)
  return copySymbolFields(source, target, copies)
}

function copyOwnFields(source: object, target: object, copies: Copies): object {
  copies.set(source, target)
  for (const name of Object.keys(source)) setField(target, name, copyValue((source as Fields)[name], copies))
  return copySymbolFields(source, target, copies)
}

/** Leaves out what the prototype has and cannot set, such as a method that was bound to `source`. */
function copyInstance(source: object, target: object, prototype: object | null, copies: Copies): object {
  copies.set(source, target)
  for (const name in source) {
    const inherited = prototype && Object.getOwnPropertyDescriptor(prototype, name)
    if (!inherited || inherited.set) setField(target, name, copyValue((source as Fields)[name], copies))
  }
  return copySymbolFields(source, target, copies)
}

function copySymbolFields(source: object, target: object, copies: Copies): object {
  for (const symbol of Object.getOwnPropertySymbols(source)) {
    if (Object.prototype.propertyIsEnumerable.call(source, symbol)) {
      ;(target as Fields)[symbol] = copyValue((source as Fields)[symbol], copies)
    }
  }
  return target
}

/** Its symbol fields are left out: Node keeps the async context in them. */
function copyPromise(source: Promise<unknown>, copies: Copies): object {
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
  copies.set(source, target)
  for (const [name, value] of Object.entries(source)) setField(target, name, copyValue(value, copies))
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
