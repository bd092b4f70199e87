import { raise } from '../host/index.js'
import { defineInspection, markProxyTarget } from '../host/inspect.js'
import { callable } from '../checks/options.js'
import { untilAborted } from '../loading/abort.js'
import type { LoadOptions } from '../loading/options.js'
import { checkKeyLength } from '../table/limits.js'
import type { TtlCacheStats } from '../ttl-cache/ttl-cache.js'
import { Fetches } from './fetches.js'
import { copy, encode } from './format.js'
import { checkCacheOptions, checkFetchOptions, checkSetOptions, wellFormed } from './options.js'
import type { RedisCacheOptions, SetOptions } from './options.js'
import { TrackedKeys } from './tracked-keys.js'

/** A hit is a read that a local copy answered. */
export interface RedisCacheStats extends TtlCacheStats {
  connected: boolean
}

const CONNECTING = Symbol('connecting')

/** Redis, with local copies that Redis itself invalidates. Values are JSON, and times are milliseconds. */
export class RedisCache<V = unknown> {
  declare readonly [Symbol.toStringTag]: string
  readonly #prefix: string
  readonly #keys: TrackedKeys
  readonly #fetches: Fetches
  readonly #ttl: number
  #closed: Promise<void> | undefined

  static {
    defineInspection(this.prototype, 'RedisCache', (cache) => ({
      fields: {
        prefix: cache.#prefix,
        size: cache.#keys.copies.size,
        connected: cache.#keys.connection.isUp,
      },
    }))
  }

  static async connect<V = unknown>(options: RedisCacheOptions): Promise<RedisCache<V>> {
    const cache = new RedisCache<V>(checkCacheOptions(options), CONNECTING)
    await cache.#keys.connection.open()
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
    markProxyTarget(this)
    this.#prefix = options.prefix ?? ''
    this.#ttl = options.ttl ?? Infinity
    this.#keys = new TrackedKeys(options, { onChange: (key) => this.#fetches.noteChange(key), onError })
    this.#fetches = new Fetches(this.#keys, onError)
  }

  /** The caller's own copy of the value, or `undefined`. */
  async get(key: string): Promise<V | undefined> {
    // A bad key or a closed cache cannot hit, so only a miss pays for the checks.
    const local = this.#keys.copies.get(key)
    if (local !== undefined) return copy(local) as V
    this.#check(key)
    return copy((await this.#keys.read(key)).value) as V | undefined
  }

  /** Resolves when Redis has the value. */
  async set(key: string, value: V, options?: SetOptions): Promise<void> {
    this.#check(key)
    const { ttl = this.#ttl } = checkSetOptions(options)
    const text = encode(value, key)
    this.#fetches.invalidate(key)
    await this.#keys.set(key, text, ttl)
  }

  /** Whether Redis had a value. */
  async delete(key: string): Promise<boolean> {
    this.#check(key)
    this.#fetches.invalidate(key)
    return this.#keys.delete(key)
  }

  /** The cached value, or else the result of `loader(key)`, which runs once for concurrent callers of this cache. */
  async fetch(
    key: string,
    loader: (key: string) => V | PromiseLike<V>,
    options?: LoadOptions<V>,
  ): Promise<V> {
    callable(loader, 'loader')
    const {
      ttl = this.#ttl,
      timeout,
      refresh = false,
      signal,
    } = options === undefined ? {} : checkFetchOptions(options)
    if (signal?.aborted) throw signal.reason
    const local = refresh ? undefined : this.#keys.copies.get(key)
    if (local !== undefined) return copy(local) as V
    this.#check(key)
    const fetched = this.#fetches.fetch({ key, loader, ttl, timeout, refresh })
    return copy(await untilAborted(fetched, signal)) as V
  }

  stats(): RedisCacheStats {
    const { loads, loadFailures } = this.#fetches
    return { ...this.#keys.copies.stats(), loads, loadFailures, connected: this.#keys.connection.isUp }
  }

  /** Waits for the commands already sent, and ends the cache's own connection. `client` stays as it is. */
  close(): Promise<void> {
    this.#fetches.invalidateAll()
    return (this.#closed ??= this.#keys.close())
  }

  #check(key: string): void {
    if (this.#closed !== undefined) throw new Error('This RedisCache is closed')
    checkKeyLength(wellFormed(key, 'key'))
  }
}
