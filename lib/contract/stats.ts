/** What every cache tells of itself. */

/** The counts of one cache or handle's `fetch` and `fetchMany`. */
export interface LoadStats {
  /** How often it has run a loader. */
  loads: number
  /** How many of those runs failed, timed out, or gave a value that the cache refused. */
  loadFailures: number
  /** Milliseconds that its loaders have taken, in all. */
  loadTime: number
  /** How often it has answered with a stale value, for any reason. */
  staleHits: number
}

/** Counts since the cache was made, and its size now. */
export interface CacheStats extends LoadStats {
  /** Reads by `get`, `getMany`, `take`, `fetch` and `fetchMany` that had a value at once. */
  hits: number
  /** Those that had none. Waiting for a load is a miss. */
  misses: number
  /** Entries removed to keep within a bound. */
  evictions: number
  /** Entries whose lifetime has ended. */
  expirations: number
  /** Live entries. */
  size: number
}

/** What `info` tells of an entry. */
export interface EntryInfo {
  /** Milliseconds until its TTL ends: `Infinity` if it is permanent, and negative once it is stale. */
  remainingTtl: number
  /** Its TTL has ended, so that only `fetch` can still answer with it. */
  isStale: boolean
}

export const NO_LOADS: LoadStats = { loads: 0, loadFailures: 0, loadTime: 0, staleHits: 0 }

export function infoOf(remainingTtl: number | undefined): EntryInfo | undefined {
  return remainingTtl === undefined ? undefined : { remainingTtl, isStale: remainingTtl < 0 }
}
