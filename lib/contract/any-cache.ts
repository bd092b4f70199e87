import type { Change } from './atomic.js'
import type { BatchLoader, CommonFetchOptions, Fetched, Loader } from './fetch-options.js'
import type { IncrementOptions, WriteOptions } from './options.js'
import type { CacheStats, EntryInfo } from './stats.js'

/** Redis gives promises, and the other caches answer at once. */
type Answer<T> = T | Promise<T>

/**
 * `V`, where a cache's type must not be inferred from `AnyCache`'s promises. TypeScript has `NoInfer` only from 5.4.
 */
export type Uninferred<V> = [V][V extends unknown ? 0 : never]

/**
 * A `TtlCache`, `SharedCache`, `ClusterCache` or `RedisCache`. Code that awaits each call runs on any.
 *
 * @example
 * const users: AnyCache<User> = isFleet ? new RedisCache({ client }) : new TtlCache()
 */
export interface AnyCache<V = unknown> {
  /** The key's value, or `undefined` if it has no live one. */
  get(key: string): Answer<V | undefined>
  /** The values in the order of `keys`, with `undefined` for each miss. */
  getMany(keys: Iterable<string>): Answer<(V | undefined)[]>
  /** Whether the key has a live entry. It is no use of the entry, and counts nothing. */
  has(key: string): Answer<boolean>
  /** Stores the value, and replaces the entry's lifetime and tags. */
  set(key: string, value: V, options?: WriteOptions): unknown
  /** Stores all of `entries`, or none if one is refused. */
  setMany(entries: Iterable<readonly [string, V]>, options?: WriteOptions): unknown
  /** Stores the value only if the key is absent, atomically. Gives whether it did. */
  add(key: string, value: V, options?: Omit<WriteOptions, 'keepTtl'>): Answer<boolean>
  /** Adds `by`, which defaults to 1, and gives the sum. An absent key starts from 0, and only then gets the options. */
  increment(key: string, by?: number, options?: IncrementOptions): Answer<number>
  /** Stores and gives what `change` makes of the key's value. `change` runs again if another write came first. */
  update<R extends V | undefined>(key: string, change: Change<V, R>, options?: WriteOptions): Answer<R>
  /**
   * The key's value, or else the result of `loader(key)`, which runs once for all who share the cache.
   *
   * @example
   * const user = await cache.fetch('user:7', () => findUser(7), { ttl: 60_000, timeout: 2000 })
   */
  fetch<R extends V, Declared = V>(
    key: string,
    // As a union, TypeScript also accepts a `TtlCache` whose keys are of any type.
    loader: Loader<string, R> | ((key: string) => R),
    options?: CommonFetchOptions<R>,
  ): Promise<Fetched<Declared, R, V>>
  fetch(
    key: string,
    loader: Loader<string, V> | ((key: string) => V),
    options?: CommonFetchOptions<V>,
  ): Promise<V>
  /**
   * As `fetch`, for many keys. `loader` gets those that need a load, and returns their values in that order,
   * or a `Map`. A key that the `Map` lacks gives `undefined`.
   */
  fetchMany<R extends V, Declared = V>(
    keys: Iterable<string>,
    loader: BatchLoader<string, R>,
    options?: CommonFetchOptions<R>,
  ): Promise<(Fetched<Declared, R, V> | undefined)[]>
  /** Restarts the entry's lifetime, or gives it one of `ttl` milliseconds. Gives whether there was an entry. */
  touch(key: string, ttl?: number): Answer<boolean>
  /** The milliseconds that a live entry has left: `Infinity` for a permanent one, `undefined` for any other. */
  remainingTtl(key: string): Answer<number | undefined>
  /** Describes a live or stale entry. It is no use of the entry, and counts nothing. */
  info(key: string): Answer<EntryInfo | undefined>
  /** Reads and deletes, atomically. */
  take(key: string): Answer<V | undefined>
  /** Removes the key's entry, live or stale. Gives whether it was live. */
  delete(key: string): Answer<boolean>
  /** Deletes every entry that has the tag, with no scan. */
  deleteByTag(tag: string): unknown
  /** Gives how many entries' keys started with `prefix`. It looks at every key. */
  deleteByPrefix(prefix: string): Answer<number>
  /** Deletes every entry. */
  clear(): Answer<void>
  /** The counts so far. It answers at once, also on Redis. */
  stats(): CacheStats
}
