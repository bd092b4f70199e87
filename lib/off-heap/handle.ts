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
  hits: number
  misses: number
  evictions: number
  expirations: number
  size: number
  /** Memory in use outside the JavaScript heap. */
  nativeBytes: number
}

export function closedError(className: string, name: string): Error {
  return new Error(`This handle of the ${className} ${describe(name)} is closed`)
}
