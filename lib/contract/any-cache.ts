import type { LoadOptions, Loader } from '../loading/options.js'
import type { Change } from './atomic.js'
import type { IncrementOptions, WriteOptions } from './options.js'

/** Redis gives promises, and the other caches answer at once. */
type Answer<T> = T | Promise<T>

export interface CacheStats {
  hits: number
  misses: number
  evictions: number
  expirations: number
  size: number
  /** How often this cache or handle has run a loader. */
  loads: number
  loadFailures: number
}

/** A `TtlCache`, `SharedCache`, `ClusterCache` or `RedisCache`. Code that awaits each call runs on any. */
export interface AnyCache<V = unknown> {
  get(key: string): Answer<V | undefined>
  getMany(keys: Iterable<string>): Answer<(V | undefined)[]>
  has(key: string): Answer<boolean>
  set(key: string, value: V, options?: WriteOptions): unknown
  setMany(entries: Iterable<readonly [string, V]>, options?: WriteOptions): unknown
  add(key: string, value: V, options?: Omit<WriteOptions, 'keepTtl'>): Answer<boolean>
  increment(key: string, by?: number, options?: IncrementOptions): Answer<number>
  update<R extends V | undefined>(key: string, change: Change<V, R>, options?: WriteOptions): Answer<R>
  fetch(
    key: string,
    // As a union, TypeScript also accepts a `TtlCache` whose keys are of any type.
    loader: Loader<string, V> | ((key: string) => V),
    options?: Omit<WriteOptions, 'ttl'> & LoadOptions<V>,
  ): Promise<V>
  touch(key: string, ttl?: number): Answer<boolean>
  remainingTtl(key: string): Answer<number | undefined>
  take(key: string): Answer<V | undefined>
  delete(key: string): Answer<boolean>
  deleteByTag(tag: string): unknown
  deleteByPrefix(prefix: string): Answer<number>
  clear(): Answer<void>
  stats(): CacheStats
}
