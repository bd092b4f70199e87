import { TtlCache } from '../ttl-cache/ttl-cache.js'
import type { TtlCacheOptions } from '../ttl-cache/options.js'

interface Entry<V> {
  key: string
  value: V
  ttl?: number | undefined
}

/** A Keyv storage adapter. `V` is what Keyv hands it: a string, unless Keyv's serializer is off. */
export class KeyvStore<V = string> {
  /** Keyv offers `iterator()` only over the dialects on its own list, and makes no other use of this. */
  readonly opts = { dialect: 'sqlite' }
  readonly #cache: TtlCache<string, V>
  /** The key prefix of each namespace that has used this store. */
  readonly #prefixes = new Set<string>()
  #namespace: string | undefined

  constructor(options?: TtlCacheOptions<string, V>) {
    this.#cache = new TtlCache(options)
  }

  /** Set by each Keyv that is given this store. */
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
    return this.#cache.getMany(keys) as (Value | undefined)[]
  }

  async has(key: string): Promise<boolean> {
    return this.#cache.has(key)
  }

  async hasMany(keys: string[]): Promise<boolean[]> {
    return keys.map((key) => this.#cache.has(key))
  }

  /** False for a value over `maxSize`, which is not stored. */
  async set(key: string, value: V, ttl?: number): Promise<boolean> {
    return this.#write({ key, value, ttl })
  }

  setMany(entries: Entry<V>[]): Promise<boolean[]>
  /** Keyv declares that an adapter returns nothing, yet gives its own caller the result. */
  setMany(entries: Entry<V>[]): Promise<void>
  async setMany(entries: Entry<V>[]): Promise<boolean[] | void> {
    return entries.map((entry) => this.#write(entry))
  }

  async delete(key: string): Promise<boolean> {
    return this.#cache.delete(key)
  }

  /** Whether every key was there, as with Keyv's default store. */
  async deleteMany(keys: string[]): Promise<boolean> {
    return keys.map((key) => this.#cache.delete(key)).every(Boolean)
  }

  /** Removes the entries of the current namespace. */
  async clear(): Promise<void> {
    if (!this.#namespace || this.#prefixes.size === 1) return this.#cache.clear()
    const keys = [...this.#cache.keys()].filter((key) => this.#belongsTo(this.#namespace, key))
    for (const key of keys) this.#cache.delete(key)
  }

  async *iterator<Value = V>(namespace?: string): AsyncGenerator<[string, Awaited<Value>], void> {
    for (const [key, value] of this.#cache) {
      if (this.#belongsTo(namespace, key)) yield [key, value as Awaited<Value>]
    }
  }

  /** Keyv listens for connection errors, and there is no connection. */
  on(_event: string, _listener: (...args: never[]) => void): this {
    return this
  }

  /** To Keyv, a TTL of 0 is none, and a negative one has already ended. */
  #write({ key, value, ttl }: Entry<V>): boolean {
    if (typeof ttl === 'number' && ttl < 0) {
      this.#cache.delete(key)
      return true
    }
    return this.#cache.set(key, value, (ttl ?? 0) === 0 ? undefined : { ttl }).has(key)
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
