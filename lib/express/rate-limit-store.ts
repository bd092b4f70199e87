import type { AnyCache } from '../contract/any-cache.js'
import { checkCache, prefixOf } from './arguments.js'
import type { StoreOptions } from './arguments.js'

export interface RateLimitInfo {
  totalHits: number
  resetTime: Date | undefined
}

/** A store for express-rate-limit. A client's window starts with its first hit, and is its counter's TTL. */
export class RateLimitStore {
  /** express-rate-limit reads it, to notice two limiters that share their counters. */
  readonly prefix: string
  readonly #cache: AnyCache<number>
  /** express-rate-limit's default, until `init`. */
  #windowMs = 60_000

  constructor(cache: AnyCache<number> | AnyCache, options?: StoreOptions) {
    this.#cache = checkCache(cache)
    this.prefix = prefixOf(options) ?? 'rate-limit:'
  }

  init(options: { windowMs: number }): void {
    this.#windowMs = options.windowMs
  }

  async get(client: string): Promise<RateLimitInfo | undefined> {
    const key = this.#keyOf(client)
    const [totalHits, left] = await Promise.all([this.#cache.get(key), this.#cache.remainingTtl(key)])
    return totalHits === undefined ? undefined : infoOf(totalHits, left)
  }

  async increment(client: string): Promise<RateLimitInfo> {
    const key = this.#keyOf(client)
    // Not awaited in turn, so that Redis answers both in one round trip.
    const counted = this.#cache.increment(key, 1, { ttl: this.#windowMs })
    return infoOf(...(await Promise.all([counted, this.#cache.remainingTtl(key)])))
  }

  /** Stops at zero, and starts no window. */
  async decrement(client: string): Promise<void> {
    const options = { keepTtl: true, ttl: this.#windowMs }
    await this.#cache.update(this.#keyOf(client), (hits) => hits && hits - 1, options)
  }

  async resetKey(client: string): Promise<void> {
    await this.#cache.delete(this.#keyOf(client))
  }

  async resetAll(): Promise<void> {
    await this.#cache.deleteByPrefix(this.prefix)
  }

  /** A client may choose its own key, such as a user name, and Redis would refuse one with a lone surrogate. */
  #keyOf(client: string): string {
    return (this.prefix + client).toWellFormed()
  }
}

/** The window may have ended since the count was read. */
function infoOf(totalHits: number, millisecondsLeft = 0): RateLimitInfo {
  const resetTime = millisecondsLeft === Infinity ? undefined : new Date(Date.now() + millisecondsLeft)
  return { totalHits, resetTime }
}
