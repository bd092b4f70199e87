/** What the Express stores ask of a `RedisCache`, where its public calls would take more round trips. */

export interface Timed<T> {
  readonly value: T
  /** The milliseconds that the entry has left. Those of a local copy may be fewer. */
  readonly left: number
}

export interface StoreCalls {
  /** The lifetime of a write that names none. */
  readonly defaultTtl: number
  /** As `get`. With `isUse` false, it counts as neither a hit nor a miss. */
  read(key: string, isUse: boolean): Promise<Timed<unknown> | undefined>
  /** Gives a live entry a new lifetime, and leaves its bytes alone. A failure goes to `onError`. */
  extend(key: string, ttl: number): Promise<void>
  /**
   * Adds to a counter, which stops at zero, and gives one that has no lifetime `ttl`. Only an increase
   * makes a counter. Gives nothing if the key holds something else.
   */
  count(key: string, by: number, ttl: number): Promise<Timed<number> | undefined>
}

/** This file imports nothing, so that the stores load none of the Redis code. */
export const storeCallsOf = new WeakMap<object, StoreCalls>()
