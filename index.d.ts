import type { Cache as Methods, TimeoutCallback } from './dist/cache/cache.js'

export { Reminisce } from './dist/reminisce/reminisce.js'
export type { Memory, MemoryPromise, NewMemory, ReminisceOptions } from './dist/reminisce/reminisce.js'
export { TtlCache } from './dist/ttl-cache/ttl-cache.js'
export type { TtlCacheStats } from './dist/ttl-cache/ttl-cache.js'
export type { FetchOptions, TtlCacheOptions } from './dist/ttl-cache/options.js'
export type { AnyCache } from './dist/contract/any-cache.js'
export type { CommonFetchOptions, FetchOptionsFor, LocalFetchOptions } from './dist/contract/fetch-options.js'
export type { CacheStats, EntryInfo } from './dist/contract/stats.js'
export type { SetOptions, WriteOptions } from './dist/contract/options.js'
export type { Serializer } from './dist/values/serializer.js'
export type { RemovalReason } from './dist/table/table.js'

/** `'portable'` where the addon could not be loaded. */
export const engine: 'native' | 'portable'

/** A cache with the API of memory-cache. */
export class CacheClass<K, V> {}
export interface CacheClass<K, V> extends Methods<K, V> {}
export { CacheClass as Cache }

/**
 * What the default instance holds. Code written for @types/memory-cache uses it without
 * a cast, which no other type allows. `new Cache<K, V>()` is fully typed.
 */
// oxlint-disable-next-line typescript/no-explicit-any
type Untyped = any

type Default = CacheClass<Untyped, Untyped>

export function put<V>(
  key: unknown,
  value: V,
  time?: number,
  timeoutCallback?: TimeoutCallback<Untyped, Untyped>,
): V
export const get: Default['get']
export const del: Default['del']
export const clear: Default['clear']
export const size: Default['size']
export const memsize: Default['memsize']
export const debug: Default['debug']
export const hits: Default['hits']
export const misses: Default['misses']
export const keys: Default['keys']
export const exportJson: Default['exportJson']
export const importJson: Default['importJson']
