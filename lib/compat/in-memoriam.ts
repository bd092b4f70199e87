/** The API of in-memoriam 1.1.0. */

import { CompatMap } from '../compat-support/compat-map.js'

type Key = string | number

class Cache<V = unknown> {
  readonly #capacity: number
  readonly #ttl: number
  readonly #entries = new CompatMap<Key, Cache.Entry<V>>({
    propertyKeys: true,
    onRemove: (reason) => {
      if (reason === 'evicted') this.stats.evictions++
      else if (reason === 'deleted') this.stats.deletes++
    },
  })

  readonly stats = {
    hits: 0,
    misses: 0,
    /** Overwrites count here too. */
    inserts: 0,
    updates: 0,
    evictions: 0,
    expirations: 0,
    deletes: 0,
    size: (): number => this.#entries.size,
  }

  /** `ttl` is in milliseconds, and runs from an entry's last `set`. */
  constructor(capacity?: number | null, ttl?: number | null) {
    const limit = Number.parseFloat(String(capacity))
    this.#capacity = Number.isNaN(limit) ? Infinity : limit
    this.#ttl = ttl || Infinity

    // Counted when read, so that it does not depend on whether the timer has run. Users may reset it.
    let offset = 0
    Object.defineProperty(this.stats, 'expirations', {
      get: () => this.#entries.expirations + offset,
      set: (count: number) => {
        offset = count - this.#entries.expirations
      },
    })
  }

  set = (key: Key, value: V): void => {
    if (this.#entries.getAndMoveToEnd(key)) this.stats.updates++
    this.#entries.set(key, { key, value }, this.#ttl)
    this.stats.inserts++
    this.#entries.evictDownTo(this.#capacity)
  }

  get = (key: Key): V | null => {
    const entry = this.#entries.getAndMoveToEnd(key)
    this.stats[entry ? 'hits' : 'misses']++
    return entry ? entry.value : null
  }

  remove = (key: Key): Cache.Entry<V> | null => {
    const entry = this.#entries.get(key)
    this.#entries.delete(key)
    return entry ?? null
  }
}

declare namespace Cache {
  interface Entry<V> {
    key: Key
    value: V
  }
}

export = Cache
