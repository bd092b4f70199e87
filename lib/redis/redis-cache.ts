import { raise } from '../host/index.js'
import { callable } from '../checks/options.js'
import { checkKeyLength } from '../table/limits.js'
import { untilAborted } from '../ttl-cache/loads.js'
import type { TtlCacheStats } from '../ttl-cache/ttl-cache.js'
import { Fetches } from './fetches.js'
import { copy, encode } from './format.js'
import { Mirror } from './mirror.js'
import { checkCacheOptions, checkFetchOptions, checkSetOptions, wellFormed } from './options.js'
import type { FetchOptions, RedisCacheOptions, SetOptions } from './options.js'

/** A hit is a read that a local copy answered. */
export interface RedisCacheStats extends TtlCacheStats {
  connected: boolean
}

const CONNECTING = Symbol('connecting')

/** Redis, with local copies that Redis itself invalidates. Values are JSON, and times are milliseconds. */
export class RedisCache<V = unknown> {
  readonly #mirror: Mirror
  readonly #fetches: Fetches
  readonly #ttl: number
  #closed: Promise<void> | undefined

  static async connect<V = unknown>(options: RedisCacheOptions): Promise<RedisCache<V>> {
    const cache = new RedisCache<V>(checkCacheOptions(options), CONNECTING)
    await cache.#mirror.connection.open()
    return cache
  }

  private constructor(options: RedisCacheOptions, permit: typeof CONNECTING) {
    if (permit !== CONNECTING) throw new TypeError('Use await RedisCache.connect(options), not new')
    const onError = (error: Error): void => {
      try {
        options.onError?.(error)
      } catch (thrown) {
        raise(thrown)
      }
    }
    this.#ttl = options.ttl ?? Infinity
    this.#mirror = new Mirror(options, { onChange: (key) => this.#fetches.noteChange(key), onError })
    this.#fetches = new Fetches(this.#mirror, onError)
  }

  /** The caller's own copy of the value, or `undefined`. */
  async get(key: string): Promise<V | undefined> {
    // A bad key or a closed cache cannot hit, so only a miss pays for the checks.
    const local = this.#mirror.copies.get(key)
    if (local !== undefined) return copy(local) as V
    this.#check(key)
    return copy((await this.#mirror.read(key)).value) as V | undefined
  }

  /** Resolves when Redis has the value. */
  async set(key: string, value: V, options?: SetOptions): Promise<void> {
    this.#check(key)
    const { ttl = this.#ttl } = checkSetOptions(options)
    const text = encode(value, key)
    this.#fetches.overtake(key)
    await this.#mirror.set(key, text, ttl)
  }

  /** Whether Redis had a value. */
  async delete(key: string): Promise<boolean> {
    this.#check(key)
    this.#fetches.overtake(key)
    return this.#mirror.delete(key)
  }

  /** The cached value, or else the result of `loader(key)`, which runs once for concurrent callers of this cache. */
  async fetch(key: string, loader: (key: string) => V | PromiseLike<V>, options?: FetchOptions): Promise<V> {
    callable(loader, 'loader')
    const { ttl = this.#ttl, signal } = options === undefined ? {} : checkFetchOptions(options)
    if (signal?.aborted) throw signal.reason
    const local = this.#mirror.copies.get(key)
    if (local !== undefined) return copy(local) as V
    this.#check(key)
    const fetched = this.#fetches.join(key, loader, ttl)
    return copy(await (signal === undefined ? fetched : untilAborted(fetched, signal))) as V
  }

  stats(): RedisCacheStats {
    const { loads, loadFailures } = this.#fetches
    return { ...this.#mirror.copies.stats(), loads, loadFailures, connected: this.#mirror.connection.isUp }
  }

  /** Waits for the commands already sent, and ends the cache's own connection. `client` stays as it is. */
  close(): Promise<void> {
    this.#fetches.abandonAll()
    return (this.#closed ??= this.#mirror.close())
  }

  #check(key: string): void {
    if (this.#closed !== undefined) throw new Error('This RedisCache is closed')
    checkKeyLength(wellFormed(key, 'key'))
  }
}
