import { describe } from '../checks/describe.js'
import { wrongType } from '../checks/options.js'
import type { AnyCache } from '../contract/any-cache.js'
import { node } from '../host/node.js'
import { CallOrder } from '../redis/call-order.js'
import { AT_ONCE } from '../redis/slices.js'
import { TtlCache } from '../ttl-cache/ttl-cache.js'
import type { TtlCacheOptions } from '../ttl-cache/options.js'
import { hideFromInOperator } from './hide-members.js'

/** What `KeyvStore` uses of a cache that answers at once and can list its keys. */
export interface BackingCache<V> {
  /** `undefined` is a miss. */
  get(key: string): V | undefined
  /** As `get`, but no use of the entry. Iteration prefers it. */
  peek?(key: string): V | undefined
  /** Whether the key has a live entry. */
  has(key: string): boolean
  /** `ttl` is in milliseconds. */
  set(key: string, value: V, options?: { ttl: number }): unknown
  /** Whether there was an entry. */
  delete(key: string): boolean
  /** Deletes every entry. */
  clear(): void
  /** Must stay valid while entries are deleted. */
  keys(): Iterable<string>
}

type Cache<V> = BackingCache<V> | AnyCache<V>

const COMMON_METHODS = ['get', 'has', 'set', 'delete', 'clear'] as const

const CANNOT_LIST_KEYS =
  'A RedisCache cannot list its keys, which Keyv needs to iterate or to clear a namespace. ' +
  'In place of a namespace, give each Keyv a RedisCache with a prefix of its own.'

/** Keyv 5 passes on whatever it was given, such as text from the environment. */
type Ttl = number | string | undefined

interface Entry<V> {
  key: string
  value: V
  ttl?: Ttl
}

/**
 * A storage adapter for Keyv 5 and 6. `V` is what Keyv hands it: a string, unless Keyv's serializer is off.
 *
 * @example
 * const keyv = new Keyv({ store: new KeyvStore({ max: 10_000 }) })
 */
export class KeyvStore<V = string> {
  /** Keyv 5 offers `iterator()` only if one of these names a dialect on its own list, and makes no other use of them. */
  readonly opts = { dialect: 'sqlite', url: '' }
  readonly #cache: Cache<V>
  /** The key prefix of each namespace of Keyv 5 that has used this store. */
  readonly #prefixes = new Set<string>()
  /** Keeps later calls behind a batch that goes to Redis in slices. */
  readonly #order = new CallOrder()
  #namespace: string | undefined
  #hasWarned = false

  static {
    // Keyv 6 tests for members with `in`. If it finds these two, it leaves namespaces to the store,
    // which cannot tell who is calling. If not, it prefixes keys itself, as it does on a `Map`, and
    // deletes one key at a time, which gives its callers an answer for each. Keyv 5 uses both.
    hideFromInOperator(this.prototype, ['namespace', 'deleteMany'])
  }

  /** Takes the options of a new `TtlCache`, or a cache to use, which stays the caller's to close. */
  constructor(optionsOrCache?: TtlCacheOptions<string, V> | Cache<V> | Cache<unknown>) {
    this.#cache = isCache(optionsOrCache) ? (optionsOrCache as Cache<V>) : new TtlCache(optionsOrCache)
    if (!('keys' in this.#cache)) this.opts.dialect = ''
  }

  /** Set by each Keyv 5 that is given this store. */
  get namespace(): string | undefined {
    return this.#namespace
  }

  set namespace(namespace: string | undefined) {
    this.#namespace = namespace
    if (namespace) this.#prefixes.add(`${namespace}:`)
  }

  /** The stored value, or `undefined`. */
  async get<Value = V>(key: string): Promise<Value | undefined> {
    return this.#inOrder(key, () => this.#cache.get(key)) as Value | undefined
  }

  /** The values in the order of `keys`, with `undefined` for each miss. */
  async getMany<Value = V>(keys: string[]): Promise<(Value | undefined)[]> {
    const cache = this.#cache
    const read = () => ('update' in cache ? cache.getMany(keys) : keys.map((key) => cache.get(key)))
    const values = this.#order.afterAll(async () => read())
    return values as Promise<(Value | undefined)[]>
  }

  /** Whether the key has a live entry. */
  async has(key: string): Promise<boolean> {
    return this.#inOrder(key, () => this.#cache.has(key))
  }

  /** The answers of `has`, in the order of `keys`. */
  async hasMany(keys: string[]): Promise<boolean[]> {
    return this.#each(keys, async (key) => this.#cache.has(key))
  }

  /**
   * Resolves to false for a value that is too large for the cache. If it does not store, it deletes the old value.
   *
   * @param ttl In milliseconds. The default is the cache's own.
   */
  async set(key: string, value: V, ttl?: Ttl): Promise<boolean> {
    return this.#inOrder(key, () => this.#write({ key, value, ttl }))
  }

  /** The answers of `set`, in the order of `entries`. */
  setMany(entries: Entry<V>[]): Promise<boolean[]>
  /** Keyv 5 declares that an adapter returns nothing, yet gives its own caller the result. */
  setMany(entries: Entry<V>[]): Promise<void>
  async setMany(entries: Entry<V>[]): Promise<boolean[] | void> {
    const list = [...entries]
    return this.#each(
      list.map(({ key }) => key),
      (_, at) => this.#write(list[at]!),
    )
  }

  /** Whether there was an entry. A `RedisCache` owes a deletion that fails. */
  async delete(key: string): Promise<boolean> {
    return this.#inOrder(key, () => this.#cache.delete(key))
  }

  /** Whether every key was there, as with Keyv 5 on a `Map`. */
  async deleteMany(keys: string[]): Promise<boolean> {
    return (await this.#each(keys, async (key) => this.#cache.delete(key))).every(Boolean)
  }

  /** Removes every entry, since Keyv 5 does not say whose to remove. Keyv 6 clears a namespace through `iterator`. */
  async clear(): Promise<void> {
    await this.#order.afterAll(async () => this.#cache.clear())
  }

  /** The keys and values of a namespace, or of all. It throws on a `RedisCache`. */
  async *iterator<Value = V>(namespace?: string): AsyncGenerator<[string, Awaited<Value>], void> {
    const cache = this.#cache
    // To yield nothing would make Keyv 6 report that it had cleared a namespace.
    if (!('keys' in cache)) throw new Error(CANNOT_LIST_KEYS)
    for (const key of cache.keys()) {
      if (!this.#belongsTo(namespace, String(key))) continue
      const value = cache.peek ? cache.peek(key) : cache.get(key)
      // It may have expired, or another thread may have removed it.
      if (value !== undefined) yield [key, value as Awaited<Value>]
    }
  }

  /** Keyv listens for connection errors, which a `RedisCache` gives to its own `onError`. */
  on(_event: string, _listener: (...args: never[]) => void): this {
    return this
  }

  #inOrder<T>(key: string, call: () => T | Promise<T>): T | Promise<T> {
    return this.#order.pending(key)?.then(call) ?? call()
  }

  #each<T>(keys: readonly string[], call: (key: string, at: number) => Promise<T>): Promise<T[]> {
    if (keys.length > AT_ONCE && !('keys' in this.#cache)) return this.#order.holdMany(keys, call)
    return Promise.all(keys.map((key, at) => this.#inOrder(key, () => call(key, at))))
  }

  /** To Keyv, a TTL of 0 is none, and a negative one has already ended. */
  async #write({ key, value, ttl }: Entry<V>): Promise<boolean> {
    const milliseconds = this.#millisecondsOf(ttl ?? 0)
    if (milliseconds < 0) {
      await this.#cache.delete(key)
      return true
    }
    try {
      const written = this.#cache.set(key, value, milliseconds === 0 ? undefined : { ttl: milliseconds })
      // Redis rejects what it does not store. The others may drop it in silence.
      return await (written instanceof Promise ? written.then(() => true) : this.#cache.has(key))
    } catch (error) {
      // Keyv and cache-manager hide the error, so their callers would go on reading the old value.
      await this.#discard(key).catch(() => {})
      if ((error as { code?: unknown } | null)?.code === 'CLUSTER_CACHE_ENTRY_TOO_LARGE') return false
      throw error
    }
  }

  /** Redis would owe a `delete` that fails, and so end a session whose save fell into an outage. */
  async #discard(key: string): Promise<void> {
    const cache = this.#cache
    await ('keys' in cache ? cache.delete(key) : cache.update(key, () => undefined))
  }

  /** An unusable TTL counts as none, as on a `Map`. Keyv 5 would swallow an error, and cache nothing. */
  #millisecondsOf(ttl: unknown): number {
    if (typeof ttl === 'number' && !Number.isNaN(ttl)) return ttl
    if (typeof ttl === 'string' && Number(ttl) >= 0) return Number(ttl)
    if (!this.#hasWarned) {
      this.#hasWarned = true
      const message = `KeyvStore ignores the TTL ${describe(ttl)}, which is not a number of milliseconds`
      node?.process.emitWarning?.(message, { code: 'KEYV_STORE_TTL_IGNORED' })
    }
    return 0
  }

  /** The longest prefix decides. A key with none, as under `useKeyPrefix: false`, is the current namespace's. */
  #belongsTo(namespace: string | undefined, key: string): boolean {
    if (!namespace) return true
    const own = key.startsWith(`${namespace}:`) ? `${namespace}:` : ''
    for (const prefix of this.#prefixes) {
      if (prefix.length > own.length && key.startsWith(prefix)) return false
    }
    return own !== '' || namespace === this.#namespace
  }
}

/** Throws for a cache of another kind, which would otherwise pass for empty options. */
function isCache(candidate: unknown): candidate is Cache<unknown> {
  const members = Object(candidate) as Record<string, unknown>
  const has = (name: string): boolean => typeof members[name] === 'function'
  if (COMMON_METHODS.every(has) && (has('keys') || has('update'))) return true
  if (!has('get') && !has('then')) return false
  throw wrongType(
    'The argument of KeyvStore',
    'options, a SharedCache, a ClusterCache, a RedisCache or a TtlCache',
    candidate,
  )
}
