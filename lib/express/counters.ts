/** The hits of each client in its window, which is its counter's TTL. */

import type { AnyCache } from '../contract/any-cache.js'
import { sumOf } from '../contract/atomic.js'
import { storeCallsOf } from '../redis/store-calls.js'
import type { StoreCalls, Timed } from '../redis/store-calls.js'
import type { TtlCache } from '../ttl-cache/ttl-cache.js'
import { GatheredHits } from './gathered-hits.js'

/** An `update` can lose to other handles' increments every time, so a refund tries it only this often. */
const REFUND_ATTEMPTS = 3

const CONTENDED = Symbol('contended')

export class Counters {
  readonly #cache: AnyCache<number>
  readonly #redis: StoreCalls | undefined
  readonly #gathered: GatheredHits | undefined
  /** The one kind whose `sliding` option would let a read move the end of a window. */
  readonly #ttlCache: TtlCache<string, number> | undefined

  constructor(cache: AnyCache<number>) {
    this.#cache = cache
    this.#redis = storeCallsOf.get(cache)
    this.#gathered = this.#redis && new GatheredHits(this.#redis)
    this.#ttlCache = isTtlCache(cache) ? cache : undefined
  }

  async get(key: string): Promise<Timed<number> | undefined> {
    this.#gathered?.send()
    const counted = this.#ttlCache ? this.#ttlCache.peek(key) : this.#cache.get(key)
    const [value, left = 0] = await Promise.all([counted, this.#cache.remainingTtl(key)])
    return value === undefined ? undefined : { value, left }
  }

  async hit(key: string, ttl: number): Promise<Timed<number>> {
    const inRedis = this.#gathered && (await this.#gathered.add(key, ttl))
    if (inRedis) return inRedis
    const counted = this.#ttlCache
      ? this.#ttlCache.update(key, (hits = 0) => sumOf(hits, 1, key), { keepTtl: true, ttl, sliding: false })
      : this.#cache.increment(key, 1, { ttl })
    // The window may have ended since the count.
    const [hits, left = 0] = await Promise.all([counted, this.#cache.remainingTtl(key)])
    if (left === Infinity) await this.#cache.touch(key, ttl)
    // A contended refund may be below zero for a moment.
    return { value: Math.max(hits, 1), left: left === Infinity ? ttl : left }
  }

  async reset(key: string): Promise<void> {
    this.#gathered?.send()
    await this.#cache.delete(key)
  }

  async resetAll(prefix: string): Promise<void> {
    this.#gathered?.send()
    await this.#cache.deleteByPrefix(prefix)
  }

  /** Stops at zero, and starts no window. */
  async refund(key: string, ttl: number): Promise<void> {
    this.#gathered?.send()
    if (this.#redis && (await this.#redis.count(key, -1, ttl))) return
    const cache = this.#cache
    let attempts = 0
    const lower = (hits: number | undefined): number | undefined => {
      if (hits && ++attempts > REFUND_ATTEMPTS) throw CONTENDED
      return hits && hits - 1
    }
    try {
      await cache.update(key, lower, { keepTtl: true, ttl })
    } catch (error) {
      if (error !== CONTENDED) throw error
      if ((await cache.increment(key, -1, { ttl })) < 0) await cache.increment(key, 1, { ttl })
    }
  }
}

/** Not by `instanceof`, since the main entry point's bundle has a class of its own. */
function isTtlCache(cache: object): cache is TtlCache<string, number> {
  return (cache as Partial<TtlCache>)[Symbol.toStringTag] === 'TtlCache'
}
