import type { CacheEntries } from './cache-entries.js'
import type { TtlCacheOptions } from './options.js'
import type { ValueRules } from './value-rules.js'

/** What a `TtlCache` lends to its calls in flight. */
export interface CacheParts<K, V> {
  readonly owner: object
  readonly options: TtlCacheOptions<K, V>
  readonly entries: CacheEntries<K, V>
  readonly rules: ValueRules<K, V>
  count(isHit: boolean): void
}
