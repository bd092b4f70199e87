/** What the constructors of both stores take. */

import { checkOptions, string, wrongType } from '../checks/options.js'
import type { AnyCache } from '../contract/any-cache.js'

/** The options of `SessionStore` and `RateLimitStore`. */
export interface StoreOptions {
  /** Goes before each key, so that stores can share a cache. The default is `session:` or `rate-limit:`. */
  prefix?: string | undefined
}

export function checkCache<V>(cache: unknown): AnyCache<V> {
  if (typeof (cache as Partial<AnyCache> | undefined)?.update === 'function') return cache as AnyCache<V>
  throw wrongType('cache', 'a TtlCache, a SharedCache, a ClusterCache or a RedisCache', cache)
}

export function prefixOf(options: unknown): string | undefined {
  return checkOptions(options, { prefix: string }).prefix
}
