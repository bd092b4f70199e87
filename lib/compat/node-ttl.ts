/** The API of node-ttl 0.2.0. */

import { EventEmitter } from 'node:events'
import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { objectView } from '../compat-support/object-view.js'
import { SweepSchedule } from '../compat-support/sweep-schedule.js'
import { ageOf, stamped, uptimeFor } from '../compat-support/uptime.js'
import type { Stamps } from '../compat-support/uptime.js'

const EVENTS = ['get', 'push', 'del', 'clear', 'expired', 'error']

type Key = string | number

class Ttl<V = unknown> extends EventEmitter {
  readonly #entries = new CompatMap<PropertyKey, Ttl.Container<V>>({
    propertyKeys: true,
    keepsEntries: true,
    onExpiry: (_, container) => {
      try {
        this._check(container)
      } finally {
        this.#scheduleSweep(container)
      }
    },
  })
  readonly #sweeps: SweepSchedule | undefined
  /** Containers whose listeners are running. A listener that reads one gets a miss, and starts no second expiry. */
  readonly #expiring = new Set<Ttl.Container<V>>()
  readonly _store: Record<string, Ttl.Container<V>> = objectView(this.#entries)
  options: Ttl.Options<V>

  static {
    unwrapReceivers(this)
  }

  constructor(options?: Partial<Ttl.Options<V>> | null) {
    super()
    markInstance(this)
    // So that an `error` that nobody listens for does not throw.
    for (const event of EVENTS) this.on(event, () => {})
    this.options = { ttl: 0, timeOutFunction: null, lastUsage: false, checkPeriode: 0, ...options }
    for (const name of ['ttl', 'checkPeriode'] as const) {
      if (Number.parseInt(String(this.options[name])) !== Number(this.options[name])) this.options[name] = 0
    }
    if (typeof this.options.timeOutFunction !== 'function') this.options.timeOutFunction = null
    if (this.options.checkPeriode > 0) this.#sweeps = new SweepSchedule(this.options.checkPeriode)
    this.#entries.hasListeners = true
  }

  /** `ttl` is in seconds. With no value, `timeOutFunction` is called at once to fill the container. */
  push(
    key: Key,
    value?: V | (() => V) | null,
    timeOutFunction?: Ttl.TimeOutFunction<V> | null,
    ttl = this.options.ttl,
  ): boolean {
    if (typeof timeOutFunction !== 'function') timeOutFunction = this.options.timeOutFunction
    const container: Ttl.Container<V> = stamped({ ttl, key, value, timeOutFunction })
    if (value === undefined || value === null) {
      if (!timeOutFunction) {
        this.emit('error', 'Push missing a Value or a TimeOutFunction')
        return false
      }
      timeOutFunction(container)
    }
    this.emit('push', key, container)
    this.#entries.set(key, container)
    this.#scheduleSweep(container)
    return true
  }

  /** A list of one key gives the bare value, and an empty one `null`. The callback is synchronous. */
  get(key: Key): V | null
  get(keys: readonly Key[]): Record<string, V | null> | V | null
  get(key: Key, callback: (value: V | null) => void): void
  get(keys: readonly Key[], callback: (values: Record<string, V | null> | V | null) => void): void
  get(keys: Key | readonly Key[], callback?: (result: never) => void): unknown {
    const pairs = [keys].flat().map((key) => [key, this.#read(key)] as const)
    const result = pairs.length > 1 ? Object.fromEntries(pairs) : pairs[0] ? pairs[0][1] : null
    return callback ? void callback(result as never) : result
  }

  del(keys: Key | readonly Key[]): number {
    let count = 0
    for (const key of [keys].flat()) {
      const container = this.#entries.get(key)
      if (!container) continue
      count++
      this.emit('del', key)
      if (this.#entries.get(key) === container) this.#entries.delete(key)
    }
    return count
  }

  /** Includes expired entries that no read or sweep has found. */
  size(): number {
    return this.#entries.size
  }

  clear(): void {
    this.#entries.clear()
    this.emit('clear')
  }

  getOptions(): Ttl.Options<V> {
    return this.options
  }

  /** Expires or renews an entry whose time is up, and returns whether it is live afterwards. */
  _check(container: Ttl.Container<V>): boolean {
    if (this.#timeLeft(container) >= 0) return true
    if (this.#expiring.has(container)) return false
    this.#expiring.add(container)
    try {
      this.emit('expired', container.key, container)
      if (container.timeOutFunction) {
        container.timeOutFunction(container)
        if (this.#timeLeft(container) >= 0) return this.#scheduleSweep(container)
        this.emit('expired', container.key, container)
      }
      if (this.#entries.get(container.key) === container) this.del(container.key)
      return false
    } finally {
      this.#expiring.delete(container)
    }
  }

  #read(key: Key): V | null | undefined {
    const container = this.#entries.get(key)
    if (!container || !this._check(container)) return null
    container.lastUsage = uptimeFor(container)
    const value = typeof container.value === 'function' ? (container.value as () => V)() : container.value
    this.emit('get', key, value)
    return value
  }

  /** In milliseconds. Callbacks may change the container, so it is always worked out afresh. */
  #timeLeft(container: Ttl.Container<V>): number {
    if (!(container.ttl > 0)) return Infinity
    return container.ttl * 1000 - ageOf(container, this.options.lastUsage ? 'lastUsage' : 'createTime')
  }

  /** Returns whether the container is still stored. */
  #scheduleSweep(container: Ttl.Container<V>): boolean {
    if (this.#entries.get(container.key) !== container) return false
    const wait = this.#sweeps?.untilFirstAfter(Date.now() + this.#timeLeft(container))
    if (wait !== undefined) this.#entries.expireIn(container.key, wait)
    return true
  }
}

declare namespace Ttl {
  type TimeOutFunction<V> = (container: Container<V>) => void

  interface Options<V> {
    /** Whole seconds. 0 is unlimited. */
    ttl: number
    timeOutFunction: TimeOutFunction<V> | null
    /** Counts an entry's age from its last read. */
    lastUsage: boolean
    /** Milliseconds between sweeps. With 0, only reads find expired entries. */
    checkPeriode: number
  }

  interface Container<V> extends Stamps {
    ttl: number
    key: Key
    value: V | (() => V) | null | undefined
    timeOutFunction: TimeOutFunction<V> | null
  }
}

export = Ttl
