import { positive } from '../checks/options.js'
import type { AnyCache } from '../contract/any-cache.js'
import { placeOf } from '../contract/place.js'
import type { Timed } from '../redis/store-calls.js'
import { checkCache, prefixOf } from './arguments.js'
import type { StoreOptions } from './arguments.js'
import { Counters } from './counters.js'

/** A client's current window. */
export interface RateLimitInfo {
  /** The hits so far, less those taken back. */
  totalHits: number
  /** When the window ends, if it does. */
  resetTime: Date | undefined
}

/**
 * A store for express-rate-limit 6 or later. A client's window starts with its first hit, and is its counter's TTL.
 *
 * @example
 * app.use(rateLimit({ store: new RateLimitStore(cache), windowMs: 60_000, limit: 100 }))
 */
export class RateLimitStore {
  /** Goes before each client's key. The default is `rate-limit:`. */
  readonly prefix: string
  readonly #counters: Counters
  /** express-rate-limit's default, until `init`. */
  #windowMs = 60_000

  /** Takes any of the four caches, which stays the caller's to close. */
  constructor(cache: AnyCache<number> | AnyCache, options?: StoreOptions) {
    this.#counters = new Counters(checkCache(cache))
    this.prefix = prefixOf(options) ?? 'rate-limit:'
    // express-rate-limit takes two stores to share their counters if `prefix` and their class's name are the same.
    const name = `${new.target.name} on ${placeOf(cache as object)}`
    const named = Object.defineProperty(new.target.bind(undefined), 'name', { value: name })
    Object.defineProperty(this, 'constructor', { value: named, writable: true, configurable: true })
  }

  /** express-rate-limit calls it with the length of a window, in milliseconds. */
  init(options: { windowMs: number }): void {
    this.#windowMs = options.windowMs
  }

  /** The client's window, if one is open. It counts no hit. */
  async get(client: string): Promise<RateLimitInfo | undefined> {
    const counter = await this.#counters.get(this.#keyOf(client))
    return counter && infoOf(counter)
  }

  /** Counts a hit, atomically, and opens a window if there is none. */
  async increment(client: string): Promise<RateLimitInfo> {
    return infoOf(await this.#counters.hit(this.#keyOf(client), positive(this.#windowMs, 'windowMs')))
  }

  /** Takes a hit back. It stops at zero, and opens no window. */
  async decrement(client: string): Promise<void> {
    await this.#counters.refund(this.#keyOf(client), positive(this.#windowMs, 'windowMs'))
  }

  /** Ends the client's window. */
  async resetKey(client: string): Promise<void> {
    await this.#counters.reset(this.#keyOf(client))
  }

  /** Ends every window under the prefix. It scans the cache. */
  async resetAll(): Promise<void> {
    await this.#counters.resetAll(this.prefix)
  }

  /** A client may choose its own key, such as a user name, and Redis would refuse one with a lone surrogate. */
  #keyOf(client: string): string {
    return (this.prefix + client).toWellFormed()
  }
}

function infoOf({ value, left }: Timed<number>): RateLimitInfo {
  return { totalHits: value, resetTime: left === Infinity ? undefined : new Date(Date.now() + left) }
}
