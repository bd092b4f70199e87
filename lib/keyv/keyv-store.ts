import { describe } from '../checks/describe.js'
import { wrongType } from '../checks/options.js'
import { node } from '../host/node.js'
import { TtlCache } from '../ttl-cache/ttl-cache.js'
import type { TtlCacheOptions } from '../ttl-cache/options.js'
import { hideFromInOperator } from './hide-members.js'

/** The outline of a `SharedCache`, `ClusterCache` or `TtlCache`, so that none has to be loaded for it. */
export interface BackingCache<V> {
  get(key: string): V | undefined
  peek?(key: string): V | undefined
  has(key: string): boolean
  set(key: string, value: V, options?: { ttl: number }): unknown
  delete(key: string): boolean
  clear(): void
  keys(): Iterable<string>
}

const BACKING_METHODS = ['get', 'has', 'set', 'delete', 'clear', 'keys'] as const

/** Keyv 5 passes on whatever it was given, such as text from the environment. */
type Ttl = number | string | undefined

interface Entry<V> {
  key: string
  value: V
  ttl?: Ttl
}

/** A storage adapter for Keyv 5 and 6. `V` is what Keyv hands it: a string, unless Keyv's serializer is off. */
export class KeyvStore<V = string> {
  /** Keyv 5 offers `iterator()` only over the dialects on its own list, and makes no other use of this. */
  readonly opts = { dialect: 'sqlite' }
  readonly #cache: BackingCache<V>
  /** The key prefix of each namespace of Keyv 5 that has used this store. */
  readonly #prefixes = new Set<string>()
  #namespace: string | undefined
  #hasWarned = false

  static {
    // Keyv 6 tests for members with `in`. If it finds these two, it leaves namespaces to the store,
    // which cannot tell who is calling. If not, it prefixes keys itself, as it does on a `Map`, and
    // deletes one key at a time, which gives its callers an answer for each. Keyv 5 uses both.
    hideFromInOperator(this.prototype, ['namespace', 'deleteMany'])
  }

  /** Takes the options of a new `TtlCache`, or a cache to use, which stays the caller's to close. */
  constructor(optionsOrCache?: TtlCacheOptions<string, V> | BackingCache<V> | BackingCache<unknown>) {
    this.#cache = isCache(optionsOrCache) ? (optionsOrCache as BackingCache<V>) : new TtlCache(optionsOrCache)
  }

  /** Set by each Keyv 5 that is given this store. */
  get namespace(): string | undefined {
    return this.#namespace
  }

  set namespace(namespace: string | undefined) {
    this.#namespace = namespace
    if (namespace) this.#prefixes.add(`${namespace}:`)
  }

  async get<Value = V>(key: string): Promise<Value | undefined> {
    return this.#cache.get(key) as Value | undefined
  }

  async getMany<Value = V>(keys: string[]): Promise<(Value | undefined)[]> {
    return keys.map((key) => this.#cache.get(key) as Value | undefined)
  }

  async has(key: string): Promise<boolean> {
    return this.#cache.has(key)
  }

  async hasMany(keys: string[]): Promise<boolean[]> {
    return keys.map((key) => this.#cache.has(key))
  }

  /** False for a value that is too large for the cache, which is not stored. */
  async set(key: string, value: V, ttl?: Ttl): Promise<boolean> {
    return this.#write({ key, value, ttl })
  }

  setMany(entries: Entry<V>[]): Promise<boolean[]>
  /** Keyv 5 declares that an adapter returns nothing, yet gives its own caller the result. */
  setMany(entries: Entry<V>[]): Promise<void>
  async setMany(entries: Entry<V>[]): Promise<boolean[] | void> {
    return entries.map((entry) => this.#write(entry))
  }

  async delete(key: string): Promise<boolean> {
    return this.#cache.delete(key)
  }

  /** Whether every key was there, as with Keyv 5 on a `Map`. */
  async deleteMany(keys: string[]): Promise<boolean> {
    return keys.map((key) => this.#cache.delete(key)).every(Boolean)
  }

  /** Removes every entry, since Keyv 5 does not say whose to remove. Keyv 6 clears a namespace through `iterator`. */
  async clear(): Promise<void> {
    this.#cache.clear()
  }

  async *iterator<Value = V>(namespace?: string): AsyncGenerator<[string, Awaited<Value>], void> {
    const cache = this.#cache
    for (const key of cache.keys()) {
      if (!this.#belongsTo(namespace, String(key))) continue
      const value = cache.peek ? cache.peek(key) : cache.get(key)
      // It may have expired, or another thread may have removed it.
      if (value !== undefined) yield [key, value as Awaited<Value>]
    }
  }

  /** Keyv listens for connection errors, and there is no connection. */
  on(_event: string, _listener: (...args: never[]) => void): this {
    return this
  }

  /** To Keyv, a TTL of 0 is none, and a negative one has already ended. */
  #write({ key, value, ttl }: Entry<V>): boolean {
    const milliseconds = this.#millisecondsOf(ttl ?? 0)
    if (milliseconds < 0) {
      this.#cache.delete(key)
      return true
    }
    this.#cache.set(key, value, milliseconds === 0 ? undefined : { ttl: milliseconds })
    return this.#cache.has(key)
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
function isCache(candidate: unknown): candidate is BackingCache<unknown> {
  const members = Object(candidate) as Record<string, unknown>
  if (BACKING_METHODS.every((name) => typeof members[name] === 'function')) return true
  if (typeof members.get !== 'function' && typeof members.then !== 'function') return false
  throw wrongType(
    'The argument of KeyvStore',
    'options, a SharedCache, a ClusterCache or a TtlCache',
    candidate,
  )
}
