import { describe } from '../checks/describe.js'
import type { EntryCalls } from './calls.js'

/** An open `SharedCache` or `ClusterCache` in the addon. */
export interface Handle {
  readonly name: string
  readonly isClosed: boolean
  /** Addresses the next call to this handle. No other code may run before that call. */
  select(): EntryCalls
  /** The most bytes of a key and its value. */
  largestEntry(): number
  tooLargeError(key: string): Error
  /** Whether a write of more throws that error. If not, it leaves the key empty. */
  readonly refusesTooLarge: boolean
  stats(): NativeStats
  close(): void
}

/** For the whole cache, whichever handle made the calls. */
export interface NativeStats {
  /** Reads that found a live entry. */
  hits: number
  /** Reads that found none. */
  misses: number
  /** Entries that left to make room. */
  evictions: number
  /** Entries whose lifetime and stale window have ended. */
  expirations: number
  /** How many live entries there are. */
  size: number
  /** Bytes in use outside the JavaScript heap. */
  nativeBytes: number
}

export function closedError(className: string, name: string): Error {
  return new Error(`This handle of the ${className} ${describe(name)} is closed`)
}
