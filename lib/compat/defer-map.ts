/** The API of defer-map 2.0.0, and the rest of `Map`. Only `get` and `cleanup` remove expired items. */

import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'

export interface Config {
  /** Milliseconds. It is read at each write. */
  expiry?: number | null | undefined
}

export interface Item<V> {
  result: Promise<V>
  /** Epoch milliseconds. */
  expiry: number | null
}

export interface Deferred<V> extends Item<V> {
  done(value: V | PromiseLike<V>): void
}

export class DeferMap<K = unknown, V = unknown> {
  readonly #items = new CompatMap<K, Item<V>>()
  readonly #config: Config | null | undefined

  // With `extends Map`, whatever reads a Map's internals, such as `structuredClone`, would find it empty.
  static {
    Object.setPrototypeOf(this.prototype, Map.prototype)
    unwrapReceivers(this)
  }

  constructor(config?: Config | null) {
    markInstance(this)
    this.#config = config
  }

  /** Includes expired items that have not been removed. */
  get size(): number {
    return this.#items.size
  }

  set(key: K, value: V | PromiseLike<V>): this {
    this.#items.set(key, { result: Promise.resolve(value), expiry: this.#deadline() })
    return this
  }

  /** The lifetime runs from this call, not from `done`. */
  defer(key: K): Deferred<V> {
    let done!: Deferred<V>['done']
    const result = new Promise<V>((resolve) => (done = resolve))
    const item = { result, done, expiry: this.#deadline() }
    this.#items.set(key, item)
    return item
  }

  get(key: K): (Item<V> & Partial<Deferred<V>>) | undefined {
    const item = this.#items.get(key)
    if (!item || isLive(item)) return item
    this.#items.delete(key)
    return undefined
  }

  has(key: K): boolean {
    const item = this.#items.get(key)
    return item !== undefined && isLive(item)
  }

  delete(key: K): boolean {
    return this.#items.delete(key)
  }

  clear(): void {
    this.#items.clear()
  }

  /** Removes the expired entries. */
  cleanup(): void {
    for (const [key, item] of this.#items) if (!isLive(item)) this.#items.delete(key)
  }

  *entries(): IterableIterator<[K, Item<V>]> {
    for (const entry of this.#items) if (isLive(entry[1])) yield entry
  }

  *keys(): IterableIterator<K> {
    for (const [key] of this.entries()) yield key
  }

  *values(): IterableIterator<Item<V>> {
    for (const [, item] of this.entries()) yield item
  }

  [Symbol.iterator](): IterableIterator<[K, Item<V>]> {
    return this.entries()
  }

  forEach(visit: (item: Item<V>, key: K, map: this) => void, thisArg?: unknown): void {
    for (const [key, item] of this.entries()) visit.call(thisArg, item, key, this)
  }

  #deadline(): number | null {
    return this.#config?.expiry ? Date.now() + Number(this.#config.expiry) : null
  }
}

function isLive({ expiry }: Item<unknown>): boolean {
  return expiry === null || Date.now() <= expiry
}
