/** The contract as a `Map`. A lifetime is whole hours, which never pass, or `BRIEF`, which has passed at once. */

import { BRIEF } from './helpers.mjs'

export class Model {
  /** Each key's `{ value, ttl, tags }`. */
  #entries = new Map()
  /** The tags of each load whose result may still be stored. */
  #loads = new Map()
  #ttl
  #keepsStale

  constructor({ ttl = Infinity, staleIfError }) {
    this.#ttl = ttl
    this.#keepsStale = staleIfError !== undefined
  }

  get(key) {
    return this.#live(key)?.value
  }

  getMany(keys) {
    return keys.map((key) => this.get(key))
  }

  has(key) {
    return this.#live(key) !== undefined
  }

  remainingTtl(key) {
    return this.#live(key)?.ttl
  }

  set(key, value, { ttl = this.#ttl, keepTtl, tags = [] } = {}) {
    const kept = keepTtl ? this.remainingTtl(key) : undefined
    this.delete(key)
    this.#entries.set(key, { value, ttl: kept ?? ttl, tags })
  }

  setMany(entries, options) {
    for (const [key, value] of entries) this.set(key, value, options)
  }

  add(key, value, options) {
    if (this.has(key)) return false
    this.set(key, value, options)
    return true
  }

  increment(key, by, options) {
    const { value, ...kept } = this.#live(key) ?? { value: 0, ...options }
    if (typeof value !== 'number') throw new TypeError('not a number')
    this.set(key, value + by, kept)
    return value + by
  }

  update(key, change, options) {
    const value = change(this.get(key))
    if (value === undefined) this.delete(key)
    else this.set(key, value, options)
    return value
  }

  touch(key, ttl) {
    const entry = this.#live(key)
    if (entry) entry.ttl = ttl
    return entry !== undefined
  }

  take(key) {
    const value = this.get(key)
    this.delete(key)
    return value
  }

  delete(key) {
    const wasLive = this.has(key)
    this.#entries.delete(key)
    this.#loads.delete(key)
    return wasLive
  }

  deleteByTag(tag) {
    for (const [key, { tags }] of this.#entries) if (tags.includes(tag)) this.#entries.delete(key)
    for (const [key, tags] of this.#loads) if (tags.includes(tag)) this.#loads.delete(key)
  }

  deleteByPrefix(prefix) {
    for (const key of [...this.#entries.keys(), ...this.#loads.keys()]) {
      if (key.startsWith(prefix)) this.delete(key)
    }
  }

  clear() {
    this.deleteByPrefix('')
  }

  async fetch(key, loader, { refresh, ...options }) {
    if (this.has(key) && !refresh) return this.get(key)
    const old = this.#liveOrStale(key)
    this.#loads.set(key, [...(options.tags ?? []), ...(old?.tags ?? [])])
    try {
      const value = await loader(key)
      if (this.#loads.has(key)) this.set(key, value, options)
      return value
    } catch (error) {
      const standsIn = this.has(key) ? this.#keepsStale && !refresh : this.#liveOrStale(key)
      if (!standsIn) throw error
      return this.#liveOrStale(key).value
    } finally {
      this.#loads.delete(key)
    }
  }

  #liveOrStale(key) {
    return this.#keepsStale ? this.#entries.get(key) : this.#live(key)
  }

  #live(key) {
    const entry = this.#entries.get(key)
    return entry?.ttl === BRIEF.ttl ? undefined : entry
  }
}
