/** The API of fast-ttl-cache 0.1.5. */

import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { clone } from '../compat-support/lodash-clone.js'

class FastTTLCache<K = unknown, V = unknown> {
  /** The original's CommonJS build has the class here. */
  static readonly default = FastTTLCache

  /** Milliseconds. A change applies to the entries that exist. */
  ttl: number
  /** The most entries. The oldest writes leave first. */
  capacity: number
  /** As the option. */
  cloneLevel: number
  readonly #entries = new CompatMap<K, { value: V; time: number }>()
  /** A copy for `head` and `tail`, kept until the next change. */
  #nodes: FastTTLCache.Node<K, V>[] | undefined

  static {
    unwrapReceivers(this)
  }

  constructor(options?: FastTTLCache.Options | null) {
    markInstance(this)
    this.ttl = options?.ttl || Infinity
    this.capacity = options?.capacity || Infinity
    this.cloneLevel = options?.cloneLevel || 0
  }

  /** Includes expired entries that no read has removed. */
  get size(): number {
    return this.#entries.size
  }

  /** The oldest write. */
  get head(): FastTTLCache.Node<K, V> | null {
    return this.#linkedNodes().at(0) ?? null
  }

  /** The newest write. */
  get tail(): FastTTLCache.Node<K, V> | null {
    return this.#linkedNodes().at(-1) ?? null
  }

  put(key: K, value: V): void {
    this.#nodes = undefined
    this.#entries.getAndMoveToEnd(key)
    this.#entries.set(key, { value, time: Date.now() })
    this.#entries.evictDownTo(this.capacity)
  }

  /** Reading an expired key removes it and every older write. */
  get(key: K): V | null {
    const entry = this.#entries.get(key)
    if (!entry) return null
    if (!(Date.now() - entry.time > this.ttl)) return copy(entry.value, this.cloneLevel)
    this.#nodes = undefined
    for (const [olderKey, older] of this.#entries) {
      this.#entries.delete(olderKey)
      if (older === entry) break
    }
    return null
  }

  #linkedNodes(): FastTTLCache.Node<K, V>[] {
    let prev: FastTTLCache.Node<K, V> | null = null
    return (this.#nodes ??= Array.from(this.#entries, ([key, entry]) => {
      const node = { key, ...entry, prev, next: null }
      if (prev) prev.next = node
      return (prev = node)
    }))
  }
}

function copy<V>(value: V, level: number): V {
  return level === 1 || level === 2 ? clone(value, level === 2) : value
}

declare namespace FastTTLCache {
  interface Options {
    /** Milliseconds. By default, entries never expire. */
    ttl?: number | undefined
    /** The most entries. No limit by default. */
    capacity?: number | undefined
    /** What `get` returns: 0 the value itself, 1 a shallow copy, 2 a deep copy. */
    cloneLevel?: number | undefined
  }

  interface Node<K, V> {
    key: K
    value: V
    /** When it was written, in epoch milliseconds. */
    time: number
    prev: Node<K, V> | null
    next: Node<K, V> | null
  }
}

export = FastTTLCache
