/** The API of memory-cache-node 1.4.1. */

import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { SweepSchedule } from '../compat-support/sweep-schedule.js'
import { describe } from '../checks/describe.js'
import { string, wrongType } from '../checks/options.js'
import { checkKeyLength } from '../table/limits.js'

/** Also the form of an exported item. */
interface Item<V> {
  value: V
  expirationTimestampInMillis: number | undefined
}

export class MemoryCache<K, V> {
  readonly #items = new CompatMap<K, Item<V>>()
  readonly #sweeps: SweepSchedule
  readonly #maxItemCount: number
  #isDestroyed = false

  static {
    unwrapReceivers(this)
  }

  /** An expired item stays until the next check. */
  constructor(itemsExpirationCheckIntervalInSecs: number, maxItemCount: number) {
    markInstance(this)
    this.#sweeps = new SweepSchedule(itemsExpirationCheckIntervalInSecs * 1000)
    this.#maxItemCount = maxItemCount
  }

  storePermanentItem(itemKey: K, itemValue: V): void {
    this.storeExpiringItem(itemKey, itemValue, 0)
  }

  /** A full cache ignores the call, also for a key that it holds. */
  storeExpiringItem(itemKey: K, itemValue: V, timeToLiveInSecs: number): void {
    this.#store(itemKey, itemValue, timeToLiveInSecs ? fromNow(timeToLiveInSecs) : undefined)
  }

  getItemCount(): number {
    return this.#items.size
  }

  hasItem(itemKey: K): boolean {
    return this.#items.has(itemKey)
  }

  getValues(): V[] {
    return this.#items.values().map(({ value }) => value)
  }

  getItems(): [K, V][] {
    return Array.from(this.#items, ([key, { value }]) => [key, value])
  }

  retrieveItemValue(itemKey: K): V | undefined {
    return this.#items.get(itemKey)?.value
  }

  getItemExpirationTimestampInMillisSinceEpoch(itemKey: K): number | undefined {
    return this.#items.get(itemKey)?.expirationTimestampInMillis
  }

  setItemTimeToLiveUntil(itemKey: K, timeToLiveUntilInMillisSinceEpoch: number | undefined): void {
    const item = this.#items.get(itemKey)
    if (item) this.#put(itemKey, item.value, timeToLiveUntilInMillisSinceEpoch || undefined)
  }

  setItemTimeToLiveRemaining(itemKey: K, timeToLiveInSecs: number | undefined): void {
    this.setItemTimeToLiveUntil(
      itemKey,
      timeToLiveInSecs === undefined ? undefined : fromNow(timeToLiveInSecs),
    )
  }

  removeItem(itemKey: K): void {
    this.#items.delete(itemKey)
  }

  exportItemsToJson(): string {
    return JSON.stringify(Object.fromEntries(this.#items))
  }

  /** Keys come back as strings. Malformed JSON throws and changes nothing. */
  importItemsFrom(json: string): void {
    for (const [key, item] of readExport<V>(json)) {
      this.#store(key as K, item.value, item.expirationTimestampInMillis ?? undefined)
    }
  }

  clear(): void {
    this.#items.clear()
  }

  /** Clears the cache. Storing throws from then on. */
  destroy(): void {
    if (this.#isDestroyed) return
    this.clear()
    this.#isDestroyed = true
  }

  #store(key: K, value: V, deadline: number | undefined): void {
    if (this.#isDestroyed) throw new Error('Cache is destroyed. Cannot store items anymore.')
    if (this.#items.size < this.#maxItemCount) this.#put(key, value, deadline)
  }

  #put(key: K, value: V, deadline: number | undefined): void {
    const item = { value, expirationTimestampInMillis: deadline }
    this.#items.set(key, item, this.#sweeps.untilFirstAfter(deadline || Infinity))
  }
}

function fromNow(seconds: number): number {
  return Date.now() + seconds * 1000
}

function readExport<V>(json: string): [string, Item<V>][] {
  const items = Object.entries(checkObject(JSON.parse(string(json, 'An export')), 'An export'))
  for (const [key, item] of items) {
    checkKeyLength(key)
    const deadline = checkObject(item, `Item ${describe(key)}`).expirationTimestampInMillis ?? 0
    if (typeof deadline !== 'number') {
      throw wrongType(`The expirationTimestampInMillis of item ${describe(key)}`, 'a number', deadline)
    }
  }
  return items as [string, Item<V>][]
}

function checkObject(value: unknown, name: string): Record<string, unknown> {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw wrongType(name, 'an object', value)
  }
  return value as Record<string, unknown>
}
