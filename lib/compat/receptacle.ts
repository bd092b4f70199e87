/** The API of receptacle 1.3.2. */

import ms from 'ms'
import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { wrongType } from '../checks/options.js'

type Key = string | number

/** Ids count up from a random start, so that no two caches of a process share one. */
let lastId = Math.floor(Math.random() * 1e9)

class Receptacle<T = unknown, X = unknown> {
  id: number | string
  max: number
  lastModified: Date
  readonly #entries = new CompatMap<Key, Receptacle.Item<T, X>>({
    propertyKeys: true,
    onRemove: () => (this.lastModified = new Date()),
  })

  static {
    unwrapReceivers(this)
  }

  /** Takes what `toJSON` gives, and drops the items that have expired since. */
  constructor(options?: Receptacle.Options<T, X> | null) {
    markInstance(this)
    // JSON that was not parsed would otherwise give an empty cache.
    if (options && typeof options === 'string') throw wrongType('options', 'an object', options)
    const items = readItems(options?.items || [])
    this.id = options?.id || ++lastId
    this.max = options?.max || Infinity
    const now = Date.now()
    let lastModified = options?.lastModified || now
    for (const item of items) {
      const ttl = (item.expires ?? Infinity) - now
      if (ttl > 0) this.#entries.set(item.key, item, ttl)
      else lastModified = now
    }
    this.lastModified = new Date(lastModified)
  }

  get size(): number {
    return this.#entries.size
  }

  /** A new array, with the next item to be evicted first. */
  get items(): Receptacle.Item<T, X>[] {
    return this.#entries.values()
  }

  has(key: Key): boolean {
    return this.#entries.has(key)
  }

  get(key: Key): T | null {
    const item = this.#entries.getAndMoveToEnd(key)
    if (item?.refresh) this.expire(key, item.refresh)
    return item ? item.value : null
  }

  /** The `meta` that the entry was set with, or `null`. */
  meta(key: Key): X | null | undefined {
    const item = this.#entries.get(key)
    return item && 'meta' in item ? item.meta : null
  }

  /** A `ttl` that is present but `undefined` is 0, as in the original. */
  set(key: Key, value: T, options?: Receptacle.SetOptions<X> | null): this {
    const ttl = options && 'ttl' in options ? toMilliseconds(options.ttl) : Infinity
    const item: Receptacle.Item<T, X> = { key, value }
    if (ttl !== Infinity) item.expires = Date.now() + ttl
    if (options && 'meta' in options) item.meta = options.meta
    if (options?.refresh) item.refresh = options.ttl

    const { size } = this.#entries
    this.#entries.set(key, item, ttl)
    // A cache that was built over its maximum stays at that size.
    this.#entries.evictDownTo(Math.max(size, Math.ceil(this.max)))
    this.lastModified = new Date()
    return this
  }

  delete(key: Key): this | false {
    return this.#entries.delete(key) && this
  }

  /** Gives the entry a new lifetime, in milliseconds or as text such as `'5m'`. */
  expire(key: Key, ttl?: Receptacle.Duration): this {
    const item = this.#entries.get(key)
    if (!item) return this
    const delay = toMilliseconds(ttl)
    item.expires = delay === Infinity ? undefined : Date.now() + delay
    this.#entries.expireIn(key, delay)
    return this
  }

  clear(): this {
    this.#entries.clear()
    return this
  }

  toJSON(): Receptacle.Export<T, X> {
    const items = this.items.map(({ key, meta, value, expires, refresh }) => ({
      key,
      meta,
      value,
      expires,
      refresh,
    }))
    return {
      id: this.id,
      max: isFinite(this.max) ? this.max : undefined,
      lastModified: this.lastModified,
      items,
    }
  }
}

function parseDuration(ttl: unknown): unknown {
  return ttl && typeof ttl === 'string' ? ms(ttl as ms.StringValue) : ttl || 0
}

function toMilliseconds(ttl: unknown): number {
  const delay = parseDuration(ttl)
  if (typeof delay !== 'number') throw new TypeError('Expiration time must be a string or number.')
  return delay
}

function readItems<T, X>(items: readonly Receptacle.Item<T, X>[]): Receptacle.Item<T, X>[] {
  if (!Array.isArray(items)) throw wrongType('items', 'an array', items)
  return Array.from(items, (item: Receptacle.Item<T, X>, at) => {
    if (typeof item !== 'object' || item === null) throw wrongType(`items[${at}]`, 'an object', item)
    if (!('key' in item)) throw new TypeError(`items[${at}] has no key`)
    if (typeof parseDuration(item.refresh) !== 'number') {
      throw wrongType(`items[${at}].refresh`, 'a duration', item.refresh)
    }
    if (item.expires === undefined) return { ...item }
    // The original writes `null` for a TTL of `Infinity`.
    if (item.expires === null) return { ...item, expires: undefined }
    const expires = typeof item.expires === 'number' ? item.expires : new Date(item.expires).getTime()
    if (Number.isNaN(expires)) throw wrongType(`items[${at}].expires`, 'a time', item.expires)
    return { ...item, expires }
  })
}

declare namespace Receptacle {
  /** Milliseconds, or text such as `'1m'`. */
  type Duration = number | string

  interface Items<T> {
    key: Key
    value: T
  }

  interface InternalItemData<X> {
    meta?: X | undefined
    /** Epoch milliseconds. */
    expires?: number | undefined
    refresh?: Duration | undefined
  }

  type Item<T, X> = Items<T> & InternalItemData<X>

  interface Options<T, X = unknown> {
    id?: number | string | undefined
    max?: number | undefined
    items?: readonly Item<T, X>[] | undefined
    lastModified?: Date | number | string | undefined
  }

  interface SetOptions<X> {
    ttl?: Duration | undefined
    refresh?: boolean | undefined
    meta?: X | undefined
  }

  interface Export<T, X> {
    id: number | string
    max: number | undefined
    lastModified: Date
    items: Item<T, X>[]
  }
}

export = Receptacle
