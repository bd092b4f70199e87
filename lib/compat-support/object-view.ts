/** Node's `util.inspect.custom`, without importing Node. */
export const INSPECT = Symbol.for('nodejs.util.inspect.custom')

interface Viewed<V> {
  has(key: PropertyKey): boolean
  get(key: PropertyKey): V | undefined
  set(key: PropertyKey, value: V): void
  delete(key: PropertyKey): unknown
  keys(): PropertyKey[]
}

/** A live view of entries with property keys, for packages whose store was a plain object that users can reach. */
export function objectView<V>(entries: Viewed<V>): Record<string, V> {
  // `util.inspect` looks at a proxy's target.
  const target = Object.defineProperty({}, INSPECT, { value: () => ({ ...view }), configurable: true })
  const view: Record<string, V> = new Proxy(target, {
    get: (_, key) => entries.get(key) ?? Reflect.get(Object.prototype, key, view),
    has: (_, key) => entries.has(key),
    ownKeys: () => entries.keys() as string[],
    getOwnPropertyDescriptor: (_, key) =>
      entries.has(key)
        ? { value: entries.get(key), writable: true, enumerable: true, configurable: true }
        : undefined,
    set(_, key, value: V) {
      entries.set(key, value)
      return true
    },
    deleteProperty(_, key) {
      entries.delete(key)
      return true
    },
  })
  return view
}
