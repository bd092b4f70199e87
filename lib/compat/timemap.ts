/** The API of @slimio/timemap 1.0.0. */

import { runAtExit } from '../compat-support/at-exit.js'
import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { ExpiryEmitter } from '../compat-support/expiry-emitter.js'

class TimeMap<T = unknown> extends ExpiryEmitter {
  static DEFAULT_TIMELIFE_MS = 1000

  readonly #timeLife: number
  readonly #entries = new CompatMap<TimeMap.key, T>({
    keepsEntries: true,
    onExpiry: (key, value) => this.#expire(key, value),
  })

  static {
    unwrapReceivers(this)
  }

  /** Every entry lives for `timeLifeMs` milliseconds: 1000 by default. */
  constructor(timeLifeMs: number = TimeMap.DEFAULT_TIMELIFE_MS) {
    super(() => this.#noteListenersAndSize())
    markInstance(this)
    if (typeof timeLifeMs !== 'number') throw new TypeError('timeLifeMs must be a number')
    this.#timeLife = timeLifeMs
  }

  get size(): number {
    return this.#entries.size
  }

  /** In milliseconds. */
  get timeLife(): number {
    return this.#timeLife
  }

  set(key: TimeMap.key, value: T): void {
    this.#entries.set(checkKey(key), value, this.#timeLife)
    this.#noteListenersAndSize()
  }

  /** With `refreshTimestamp`, the entry's lifetime starts again. */
  has(key: TimeMap.key, refreshTimestamp = false): boolean {
    if (refreshTimestamp) this.#entries.expireIn(key, this.#timeLife)
    return this.#entries.has(key)
  }

  /** Throws for a missing key. */
  get(key: TimeMap.key, refreshTimestamp = false): T {
    if (!this.has(key, refreshTimestamp)) throw new Error(`Unknown key ${String(key)}`)
    return this.#entries.get(key) as T
  }

  delete(key: TimeMap.key): void {
    this.#entries.delete(checkKey(key))
    this.#noteListenersAndSize()
  }

  clear(): void {
    this.#entries.clear()
    this.#noteListenersAndSize()
  }

  *keys(): IterableIterator<TimeMap.key> {
    for (const [key] of this.#entries) yield key
  }

  /** Listeners find the key present, and keep it by setting or refreshing it. */
  #expire(key: TimeMap.key, value: T): void {
    try {
      this.emit('expiration', key, value)
    } finally {
      if (!this.#entries.hasDeadline(key)) this.delete(key)
    }
  }

  #noteListenersAndSize(): void {
    const hasListeners = this.listenerCount('expiration') > 0
    this.#entries.hasListeners = hasListeners
    runAtExit(this.#expireAll, hasListeners && this.size > 0)
  }

  readonly #expireAll = (): void => {
    for (const key of this.#entries.keys()) if (this.has(key)) this.emit('expiration', key, this.get(key))
    this.clear()
  }
}

function checkKey(key: unknown): TimeMap.key {
  if (typeof key === 'string' || typeof key === 'symbol' || typeof key === 'number') return key
  throw new TypeError('key must be a string, a symbol or a number')
}

declare namespace TimeMap {
  type key = symbol | string | number
}

// Node finds the names that `import` may ask for by looking for this form.
exports.DEFAULT_TIMELIFE_MS = TimeMap.DEFAULT_TIMELIFE_MS

export = TimeMap
