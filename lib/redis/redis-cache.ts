import { callable, checkOptions, positive, string } from '../checks/options.js'
import { finite } from '../contract/atomic.js'
import type { Change } from '../contract/atomic.js'
import { listOf, prepareEntries } from '../contract/batches.js'
import { COMMON_FETCH_CHECKS, checkFetch } from '../contract/fetch-options.js'
import type { BatchLoader, CommonFetchOptions, Fetched, Loader } from '../contract/fetch-options.js'
import { INCREMENT_CHECKS, WRITE_CHECKS } from '../contract/options.js'
import type { IncrementOptions, WriteOptions } from '../contract/options.js'
import { setPlace } from '../contract/place.js'
import { infoOf } from '../contract/stats.js'
import type { EntryInfo } from '../contract/stats.js'
import { defineInspection, markProxyTarget } from '../host/inspect.js'
import { checkKeyLength } from '../table/limits.js'
import type { TtlCacheStats } from '../ttl-cache/ttl-cache.js'
import type { Copies } from './copies.js'
import { Handle } from './handle.js'
import { checkCacheOptions, wellFormed } from './options.js'
import type { RedisCacheOptions } from './options.js'
import { storeCallsOf } from './store-calls.js'
import type { StoreCalls } from './store-calls.js'

declare global {
  // As @types/node declares it, so that these types compile with a `lib` that lacks it.
  interface SymbolConstructor {
    readonly asyncDispose: unique symbol
  }
}

/** The sizes are those of the local copies. A hit is a read that a copy or a stale value answered. */
export interface RedisCacheStats extends TtlCacheStats {
  /** The reads that found no local copy, and found their value in Redis. */
  remoteHits: number
  /** Whether the cache can reach Redis now. In a Cluster, whether it can reach every primary. */
  connected: boolean
}

/** The checked options with which `connect` calls the constructor. */
const connecting = new WeakSet<object>()

/**
 * Redis, with local copies that Redis itself invalidates. Values are JSON, and times are milliseconds.
 * Calls take effect in the order made, awaited or not.
 *
 * @example
 * const users = new RedisCache<User>({ client: createClient({ url }), prefix: 'user:', ttl: 60_000 })
 * const user = await users.fetch('7', loadUser)
 */
export class RedisCache<V = unknown> {
  declare readonly [Symbol.toStringTag]: string
  readonly #prefix: string
  readonly #handle: Handle
  readonly #local: Copies

  static {
    defineInspection(this.prototype, 'RedisCache', (cache) => ({
      fields: { prefix: cache.#prefix, size: cache.#local.size, connected: cache.#handle.connection.isUp },
    }))
  }

  /**
   * Takes a connected `client`. Resolves once the cache has connected too, and rejects if its first attempt fails.
   *
   * @example
   * await using cache = await RedisCache.connect({ client, prefix: 'app:' })
   */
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
    this.#local = this.#handle.copies
    markProxyTarget(this)
    setPlace(this, `${this.#handle.connection.address} ${this.#handle.keys.names.nameOf('')}`)
    storeCallsOf.set(this, this.#storeCalls())
    if (!connecting.has(options)) this.#handle.connection.start()
  }

  /**
   * The key's value, or `undefined` if it has no live one. A local copy answers with no round trip.
   *
   * @example
   * const name = (await users.get('7'))?.name
   */
  async get(key: string): Promise<V | undefined> {
    // A bad key or a closed cache cannot hit, so only a miss pays for the checks.
    const copy = this.#local.get(key)
    if (copy !== undefined) return this.#hit(copy)
    this.#check(key).misses++
    return this.#fromRedis(await this.#handle.reads.get(key))
  }

  /** The values in the order of `keys`, with `undefined` for each miss. Over 1,000 are read in slices. */
  async getMany(keys: Iterable<string>): Promise<(V | undefined)[]> {
    const list = this.#listOf(keys)
    const copies = list.map((key) => this.#local.get(key))
    const missing = list.filter((_, at) => copies[at] === undefined)
    const values = copies.map((copy) => copy && this.#hit(copy))
    this.#handle.misses += missing.length
    const found = (await this.#handle.reads.getMany(missing)).values()
    return values.map((value, at) => (copies[at] ? value : this.#fromRedis(found.next().value)))
  }

  /** Whether the key has a live entry. It counts as neither a hit nor a miss. */
  async has(key: string): Promise<boolean> {
    return this.#local.has(key) || (await this.remainingTtl(key)) !== undefined
  }

  /** The milliseconds that a live entry has left: `Infinity` for a permanent one, `undefined` for any other. */
  async remainingTtl(key: string): Promise<number | undefined> {
    const info = await this.info(key)
    return info?.isStale ? undefined : info?.remainingTtl
  }

  /** Describes a live or stale entry, as Redis has it. It is no use of the entry, and counts nothing. */
  async info(key: string): Promise<EntryInfo | undefined> {
    return infoOf(await this.#check(key).reads.remainingTtl(key))
  }

  /**
   * Resolves when Redis has the value. If it rejects, Redis may or may not have it.
   *
   * @example
   * await users.set('7', { name: 'Ada' }, { ttl: 60_000, tags: ['team:1'] })
   */
  async set(key: string, value: V, options?: WriteOptions): Promise<void> {
    const { values, writes } = this.#check(key)
    const checked = checkOptions(options, WRITE_CHECKS)
    await writes.set(key, values.encode(value, key), checked)
  }

  /** Writes nothing if one value cannot be encoded. Over 1,000 entries are sent in slices. */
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

  /**
   * Adds `by` to a number, atomically, and resolves to the sum. An absent key starts from 0, and only then
   * gets the options.
   *
   * @param by The default is 1.
   */
  async increment(key: string, by = 1, options?: IncrementOptions): Promise<number> {
    return this.#check(key).writes.increment(key, finite(by, 'by'), checkOptions(options, INCREMENT_CHECKS))
  }

  /**
   * Stores what `change` makes of the key's value, and resolves to it. `change` runs again if another writer
   * came first.
   *
   * @example
   * await credits.update('7', (left = 10) => Math.max(0, left - 1))
   */
  async update<R extends V | undefined>(
    key: string,
    change: Change<V, R>,
    options?: WriteOptions,
  ): Promise<R> {
    const { writes } = this.#check(key)
    callable(change, 'change')
    return (await writes.update(key, change as Change<unknown>, checkOptions(options, WRITE_CHECKS))) as R
  }

  /** Restarts the entry's lifetime, or gives it one of `ttl` milliseconds. Resolves to whether there was an entry. */
  async touch(key: string, ttl?: number): Promise<boolean> {
    return this.#check(key).writes.touch(key, ttl === undefined ? ttl : positive(ttl, 'ttl'))
  }

  /** Reads and deletes, atomically. If it fails, no deletion is owed. */
  async take(key: string): Promise<V | undefined> {
    this.#check(key).misses++
    return this.#fromRedis(await this.#handle.writes.take(key))
  }

  /**
   * Resolves to whether there was a live entry. If it rejects, the cache owes the deletion: it goes on
   * trying, and does not read the old value meanwhile.
   */
  async delete(key: string): Promise<boolean> {
    return this.#check(key).writes.delete(key)
  }

  /** Deletes every entry that has the tag, with no scan. If it fails, it is owed as a `delete` is. */
  async deleteByTag(tag: string): Promise<void> {
    await this.#handle.checkOpen().deleteByTag(string(tag, 'tag'))
  }

  /** Resolves to how many entries' keys started with `prefix`. It scans the whole database, and is owed if it fails. */
  async deleteByPrefix(prefix: string): Promise<number> {
    this.#checkPrefix(wellFormed(prefix, 'prefix'), "deleteByPrefix('')")
    return this.#handle.sweep(prefix)
  }

  /** Deletes every key that starts with the cache's `prefix`. It scans the whole database, and is owed if it fails. */
  async clear(): Promise<void> {
    this.#checkPrefix('', 'clear()')
    await this.#handle.sweep()
  }

  /**
   * The cached value, or else the result of `loader(key)`, which runs once for all who share the Redis.
   * While Redis is down, the loader answers.
   *
   * @example
   * const user = await users.fetch('7', loadUser, { ttl: 60_000, timeout: 2000 })
   */
  fetch<R extends V, Declared = V>(
    key: string,
    loader: Loader<string, R>,
    options?: CommonFetchOptions<R>,
  ): Promise<Fetched<Declared, R, V>>
  fetch(key: string, loader: Loader<string, V>, options?: CommonFetchOptions<V>): Promise<V>
  async fetch(key: string, loader: Loader<string, V>, options?: CommonFetchOptions<V>): Promise<V> {
    const checked = checkFetch(loader, options, COMMON_FETCH_CHECKS)
    const copy = checked.refresh ? undefined : this.#local.get(key)
    if (copy !== undefined) return this.#hit(copy)
    return (await this.#check(key).driver.fetch(key, loader, checked)) as V
  }

  /**
   * As `fetch`, for many keys. `loader` gets those that need a load, and returns their values in that order,
   * or a `Map`. A key that the `Map` lacks gives `undefined`.
   *
   * @example
   * const users = await cache.fetchMany(ids, (missing) => findUsers(missing))
   */
  async fetchMany<R extends V, Declared = V>(
    keys: Iterable<string>,
    loader: BatchLoader<string, R>,
    options?: CommonFetchOptions<R>,
  ): Promise<(Fetched<Declared, R, V> | undefined)[]> {
    const [checked, list] = [checkFetch(loader, options, COMMON_FETCH_CHECKS), this.#listOf(keys)]
    return (await this.#handle.driver.fetchMany(list, loader, checked)) as Fetched<Declared, R, V>[]
  }

  /** This handle's counts so far. It asks nothing of Redis. */
  stats(): RedisCacheStats {
    const { hits, misses, remoteHits, driver, connection } = this.#handle
    return {
      ...this.#local.stats(),
      hits,
      misses,
      remoteHits: remoteHits + driver.lateHits,
      ...driver.stats,
      connected: connection.isUp,
    }
  }

  /**
   * Waits for the calls under way, tries once more to delete what it owes, and ends the cache's own
   * connections. `client` stays as it is.
   */
  close(): Promise<void> {
    return this.#handle.close()
  }

  /** For `await using`. The same as `close`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  #storeCalls(): StoreCalls {
    const handle = this.#handle
    return {
      defaultTtl: handle.lifetimes.defaultTtl,
      read: async (key, isUse) => {
        const copy = this.#local.get(key)
        if (copy !== undefined) {
          return { value: isUse ? this.#hit(copy) : copy.read(), left: this.#local.remainingTtl(key) ?? 0 }
        }
        this.#check(key)
        if (isUse) handle.misses++
        const found = await handle.reads.getTimed(key)
        if (isUse) this.#fromRedis(found?.value)
        return found
      },
      extend: async (key, ttl) => {
        await this.#check(key)
          .writes.extend(key, ttl)
          .catch((error: unknown) => handle.report(error, key))
      },
      count: async (key, by, ttl) => this.#check(key).writes.count(key, by, ttl),
    }
  }

  #hit(copy: { read(): unknown }): V {
    this.#handle.hits++
    return copy.read() as V
  }

  #fromRedis(value: unknown): V | undefined {
    if (value !== undefined) this.#handle.remoteHits++
    return value as V | undefined
  }

  #listOf(keys: Iterable<string>): string[] {
    this.#handle.checkOpen()
    const list = listOf(keys, 'keys')
    for (const key of list) this.#check(key)
    return list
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
