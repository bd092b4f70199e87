import type { Policy } from '../engine/engine.js'
import { boolean, callable, checkOptions, count, positive } from '../checks/options.js'
import type { LoadOptions } from '../contract/fetch-options.js'
import { COMMON_CHECKS } from '../contract/options.js'
import type { CommonOptions, SetOptions } from '../contract/options.js'
import { policy } from '../contract/policy.js'
import type { RemovalReason } from '../table/table.js'

/** Times are milliseconds. */
export interface TtlCacheOptions<K, V> extends CommonOptions<K> {
  /** `get` and `fetch` restart the lifetime. The default is false. */
  sliding?: boolean | undefined
  /** The most entries. By default there is no bound. */
  max?: number | undefined
  /** The most that the `sizeOf` of all entries may add up to. By default there is no bound. */
  maxSize?: number | undefined
  /** An entry's size, in any unit. It goes with `maxSize`. */
  sizeOf?: ((value: V, key: K) => number) | undefined
  /** What is evicted at a bound. The default, `'auto'`, resists scans. */
  policy?: Policy | undefined
  /** Copy values, with `structuredClone`, on write and on read. The default is false. */
  clone?: boolean | undefined
  /** Runs once the change is complete, and may call the cache. */
  onRemove?: ((key: K, value: V, reason: RemovalReason) => void) | undefined
}

/** The options of `fetch` that suit a cache of any values. */
export interface FetchOptions extends SetOptions, Omit<LoadOptions, 'ttl'> {}

const CACHE_CHECKS = {
  ...COMMON_CHECKS,
  sliding: boolean,
  max: count,
  maxSize: positive,
  sizeOf: callable,
  policy,
  clone: boolean,
  onRemove: callable,
}

export function checkCacheOptions<K, V>(options: unknown): TtlCacheOptions<K, V> {
  const checked = checkOptions(options, CACHE_CHECKS) as TtlCacheOptions<K, V>
  if ((checked.maxSize === undefined) !== (checked.sizeOf === undefined)) {
    throw new TypeError('maxSize and sizeOf must be given together')
  }
  return checked
}
