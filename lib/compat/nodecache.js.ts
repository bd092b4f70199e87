/** The API of nodecache.js 1.2.2, with the additions of its repository's head. */

import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { Logger } from '../compat-support/nodecache-logger.js'
import type { LogConfig } from '../compat-support/nodecache-logger.js'
import { objectView } from '../compat-support/object-view.js'

const BAD_KEY = 'Invalid key provided. key must be of numeric or string type'
const BAD_VALUE = 'Invalid value provided. Only number, string, or object type allowed'
const BAD_TTL = 'Invalid ttl provided. ttl must be of numeric type in milliseconds(ms)'
const FULL = 'Cannot set values, Cache max limit hit'

/** A purge looks at every entry, so only one expired read for each this many entries starts one. */
const ENTRIES_PER_EXPIRED_READ = 32

type Key = string | number

class NodeCache<V = unknown> {
  readonly #entries = new CompatMap<PropertyKey, NodeCache.Item<V>>({ propertyKeys: true })
  readonly cache: Record<string, NodeCache.Item<V>> = objectView(this.#entries)
  readonly logger: Logger
  /** Not a thread. As in the original, terminating it stops the purges that expired reads start. */
  readonly worker = { terminate: async (): Promise<void> => void (this.#isClosed = true) }
  readonly #config: NodeCache.CacheConfig
  #hits = 0
  #misses = 0
  #expiredReads = 0
  #isClosed = false

  static {
    unwrapReceivers(this)
  }

  constructor(options?: NodeCache.Options | null) {
    markInstance(this)
    const { forceString, maxKeys, stdTTL, valueOnly } = options ?? {}
    this.#config = {
      forceString: forceString !== false,
      maxKeys: typeof maxKeys === 'number' && maxKeys > 0 ? maxKeys : -1,
      stdTTL: typeof stdTTL === 'number' && stdTTL > 0 ? stdTTL : 0,
      valueOnly: valueOnly !== false,
    }
    this.logger = new Logger(options ?? {})
    this.logger.log('nodeCache.js initialized')
  }

  /** The value, which is JSON text under `forceString`. Without `valueOnly`, `{ value, ttl }`. */
  get(key: Key): V | undefined {
    const item = this.#entries.get(key)
    if (item && !isExpired(item)) {
      this.#hits++
      return this.#config.valueOnly ? item.value : ({ ...item } as V)
    }
    if (item) {
      this.delete(key)
      this.#purgeSoon()
    }
    this.#misses++
    this.logger.log(`No item found with the provided key : ${String(key)}`)
    return undefined
  }

  /** The values in the order of `keys`. */
  getM(keys: readonly Key[]): (V | undefined)[] {
    if (!Array.isArray(keys)) throw new Error('Invalid keys. Expecting an array of key:string')
    return Array.from(keys, (key: Key) => this.get(key))
  }

  /** Refuses falsy values and booleans. Throws when full, also for a key that it holds. */
  set(key: Key, value: V, ttl?: number): boolean {
    const { forceString, stdTTL } = this.#config
    if (!isKey(key) || !(isKey(value) || (value && typeof value === 'object'))) {
      this.logger.log(isKey(key) ? BAD_VALUE : BAD_KEY)
      return false
    }
    this.#checkRoom(this.#entries.size)
    if (ttl && typeof ttl !== 'number') throw new Error(BAD_TTL)
    this.#entries.set(key, {
      value: forceString && typeof value !== 'string' ? (JSON.stringify(value) as V) : value,
      ttl: Date.now() + Math.abs(ttl || stdTTL || Infinity),
    })
    return true
  }

  /** As `set`, for each item. */
  setM(items: readonly { key: Key; value: V; ttl?: number | undefined }[]): boolean[] | false {
    if (!Array.isArray(items)) throw new Error('Invalid values. Expected an array of <key,value> pairs')
    this.#checkRoom(items.length)
    return items.length > 0 && Array.from(items, ({ key, value, ttl }) => this.set(key, value, ttl))
  }

  /** The deadline in epoch milliseconds, or `Infinity`. */
  getTTL(key: Key): number | undefined {
    if (!isKey(key)) throw new Error(BAD_KEY)
    return this.#entries.get(key)?.ttl
  }

  /** The entry expires `ttl` milliseconds from now. Returns whether there was one. */
  setTTL(key: Key, ttl: number): boolean {
    if (!isKey(key)) throw new Error(BAD_KEY)
    if (typeof ttl !== 'number') throw new Error(BAD_TTL)
    const item = this.#entries.get(key)
    if (item) this.#entries.set(key, Object.assign(item, { ttl: Date.now() + Math.abs(ttl) }))
    return item !== undefined
  }

  delete(key: Key): void {
    this.#entries.delete(key)
  }

  /** Removes the expired entries, and gives the rest. */
  async refresh(): Promise<Record<string, NodeCache.Item<V>>> {
    for (const [key, item] of this.#entries) if (isExpired(item)) this.#entries.delete(key)
    return this.cache
  }

  /** The counts of hits, misses and keys. */
  global(): { cacheHit: number; cacheMiss: number; keyCount: number } {
    return { cacheHit: this.#hits, cacheMiss: this.#misses, keyCount: this.#entries.size }
  }

  /** Also deletes all data. */
  flush(): void {
    this.#hits = this.#misses = 0
    this.#entries.clear()
  }

  close(): void {
    void this.worker.terminate()
  }

  getCacheConfig(): NodeCache.CacheConfig {
    return { ...this.#config }
  }

  getLogConfig(): LogConfig {
    const { mode, type, path } = this.logger
    return { mode, type, path }
  }

  #checkRoom(count: number): void {
    if (this.#config.maxKeys > 0 && count >= this.#config.maxKeys) throw new Error(FULL)
  }

  /** Schedules the removal of the other expired entries. A write to one cancels its removal. */
  #purgeSoon(): void {
    if (this.#isClosed || ++this.#expiredReads * ENTRIES_PER_EXPIRED_READ < this.#entries.size) return
    this.#expiredReads = 0
    for (const [key, item] of this.#entries) if (isExpired(item)) this.#entries.expireIn(key, 0)
  }
}

function isKey(key: unknown): boolean {
  return Boolean(key) && (typeof key === 'string' || typeof key === 'number')
}

function isExpired({ ttl }: NodeCache.Item<unknown>): boolean {
  return ttl < Date.now()
}

declare namespace NodeCache {
  interface CacheConfig {
    forceString: boolean
    maxKeys: number
    /** Milliseconds. */
    stdTTL: number
    valueOnly: boolean
  }

  type Options = Partial<CacheConfig & LogConfig>

  interface Item<V> {
    value: V
    /** The deadline in epoch milliseconds. */
    ttl: number
  }
}

export = NodeCache
