import { callable, checkOptions, positive, string } from '../checks/options.js'
import { finite } from '../contract/atomic.js'
import type { Change } from '../contract/atomic.js'
import { listOf, prepareEntries } from '../contract/batches.js'
import { INCREMENT_CHECKS, WRITE_CHECKS, checkFetch } from '../contract/options.js'
import type { IncrementOptions, WriteOptions } from '../contract/options.js'
import { defineInspection, markProxyTarget } from '../host/inspect.js'
import type { Loader } from '../loading/options.js'
import { checkKeyLength } from '../table/limits.js'
import type { TtlCacheStats } from '../ttl-cache/ttl-cache.js'
import { liveValueOf } from './copies.js'
import type { Copies } from './copies.js'
import { Handle } from './handle.js'
import { FETCH_CHECKS, checkCacheOptions, wellFormed } from './options.js'
import type { FetchOptions, RedisCacheOptions } from './options.js'
import { liveFor } from './stored/format.js'

/** The sizes are those of the local copies. A hit is a read that a copy or a stale value answered. */
export interface RedisCacheStats extends TtlCacheStats {
  connected: boolean
}

/** The checked options with which `connect` calls the constructor. */
const connecting = new WeakSet<object>()

/** Redis, with local copies that Redis itself invalidates. Values are JSON, and times are milliseconds. */
export class RedisCache<V = unknown> {
  declare readonly [Symbol.toStringTag]: string
  readonly #prefix: string
  readonly #handle: Handle
  readonly #local: Copies['local']

  static {
    defineInspection(this.prototype, 'RedisCache', (cache) => ({
      fields: { prefix: cache.#prefix, size: cache.#local.size, connected: cache.#handle.connection.isUp },
    }))
  }

  /** Resolves once connected, and rejects if the first attempt fails. */
  static async connect<V = unknown>(options: RedisCacheOptions): Promise<RedisCache<V>> {
    const checked = checkCacheOptions(options)
    connecting.add(checked)
    const cache = new RedisCache<V>(checked)
    await cache.#handle.connection.open()
    return cache
  }

  /** Returns at once, and connects in the background. Until then `fetch` answers from its loader. */
  constructor(options: RedisCacheOptions) {
    const checked = checkCacheOptions(options)
    this.#prefix = checked.prefix ?? ''
    this.#handle = new Handle(this, checked)
    this.#local = this.#handle.copies.local
    markProxyTarget(this)
    if (!connecting.has(options)) this.#handle.connection.start()
  }

  async get(key: string): Promise<V | undefined> {
    // A bad key or a closed cache cannot hit, so only a miss pays for the checks.
    const copy = this.#local.get(key)
    if (copy !== undefined) return this.#hit(copy)
    this.#check(key)
    this.#handle.misses++
    return liveValueOf(await this.#handle.copies.read(key)) as V | undefined
  }

  /** The values in the order of `keys`, with `undefined` for each miss. */
  async getMany(keys: Iterable<string>): Promise<(V | undefined)[]> {
    this.#handle.checkOpen()
    const list = listOf(keys, 'keys')
    for (const key of list) this.#check(key)
    return Promise.all(list.map((key) => this.get(key)))
  }

  async has(key: string): Promise<boolean> {
    return this.#local.has(key) || (await this.remainingTtl(key)) !== undefined
  }

  /** `Infinity` for a permanent entry, `undefined` for a missing one. */
  async remainingTtl(key: string): Promise<number | undefined> {
    const { keys, order, tags } = this.#check(key)
    return order.send(key, async () => {
      const stored = await keys.readHead(key)
      return (await tags.isLive(stored)) ? liveFor(stored) : undefined
    })
  }

  /** Resolves when Redis has the value. */
  async set(key: string, value: V, options?: WriteOptions): Promise<void> {
    const { values, writes } = this.#check(key)
    const checked = checkOptions(options, WRITE_CHECKS)
    await writes.set(key, values.encode(value, key), checked)
  }

  /** Writes nothing if one value is refused. */
  async setMany(entries: Iterable<readonly [string, V]>, options?: WriteOptions): Promise<void> {
    const { values, writes } = this.#handle.checkOpen()
    const checked = checkOptions(options, WRITE_CHECKS)
    const payloads = prepareEntries(entries, (key, value) => {
      this.#check(key)
      return [key, values.encode(value, key)] as const
    })
    await writes.setMany(new Map(payloads), checked)
  }

  /** Stores the value only if the key is absent. Resolves to whether it did. */
  async add(key: string, value: V, options?: Omit<WriteOptions, 'keepTtl'>): Promise<boolean> {
    const { values, writes } = this.#check(key)
    const checked = checkOptions(options, INCREMENT_CHECKS)
    return writes.add(key, values.encode(value, key), checked)
  }

  /** Adds to a number, and resolves to the sum. An absent key starts from 0, and only then gets the options. */
  async increment(key: string, by = 1, options?: IncrementOptions): Promise<number> {
    return this.#check(key).writes.increment(key, finite(by, 'by'), checkOptions(options, INCREMENT_CHECKS))
  }

  /** Stores what `change` makes of the key's value, and resolves to it. `change` runs again if another writer came first. */
  async update<R extends V | undefined>(
    key: string,
    change: Change<V, R>,
    options?: WriteOptions,
  ): Promise<R> {
    const { writes } = this.#check(key)
    callable(change, 'change')
    return (await writes.update(key, change as Change<unknown>, checkOptions(options, WRITE_CHECKS))) as R
  }

  /** Restarts the entry's lifetime, or gives it a new one. Resolves to whether there was an entry. */
  async touch(key: string, ttl?: number): Promise<boolean> {
    return this.#check(key).writes.touch(key, ttl === undefined ? ttl : positive(ttl, 'ttl'))
  }

  /** Reads and deletes. */
  async take(key: string): Promise<V | undefined> {
    this.#check(key).misses++
    return (await this.#handle.writes.take(key)) as V | undefined
  }

  /** Whether there was a live entry. */
  async delete(key: string): Promise<boolean> {
    return this.#check(key).writes.delete(key)
  }

  async deleteByTag(tag: string): Promise<void> {
    await this.#handle.checkOpen().deleteByTag(string(tag, 'tag'))
  }

  /** Resolves to how many entries' keys started with `prefix`. It scans the whole database. */
  async deleteByPrefix(prefix: string): Promise<number> {
    this.#checkPrefix(wellFormed(prefix, 'prefix'), "deleteByPrefix('')")
    return this.#handle.sweep(prefix)
  }

  /** Deletes every key that starts with the cache's `prefix`. It scans the whole database. */
  async clear(): Promise<void> {
    this.#checkPrefix('', 'clear()')
    await this.#handle.sweep()
  }

  /** The cached value, or else the result of `loader(key)`, which runs once for all who share the Redis. */
  async fetch(key: string, loader: Loader<string, V>, options?: FetchOptions<V>): Promise<V> {
    const checked = checkFetch(loader, options as FetchOptions<unknown> | undefined, FETCH_CHECKS)
    const copy = checked.refresh ? undefined : this.#local.get(key)
    if (copy !== undefined) return this.#hit(copy)
    return (await this.#check(key).fetch(key, loader, checked)) as V
  }

  stats(): RedisCacheStats {
    const { hits, misses, driver, connection } = this.#handle
    const { loads, loadFailures } = driver
    return { ...this.#local.stats(), hits, misses, loads, loadFailures, connected: connection.isUp }
  }

  /** Waits for the writes under way, and ends the cache's own connections. `client` stays as it is. */
  close(): Promise<void> {
    return this.#handle.close()
  }

  #hit(copy: { read(): unknown }): V {
    this.#handle.hits++
    return copy.read() as V
  }

  #check(key: string): Handle {
    this.#handle.checkOpen()
    checkKeyLength(wellFormed(key, 'key'))
    return this.#handle
  }

  #checkPrefix(keyPrefix: string, call: string): void {
    this.#handle.checkOpen()
    if (this.#prefix + keyPrefix !== '') return
    throw new TypeError(`${call} needs a cache with a prefix, or it would delete other programs' keys too`)
  }
}
