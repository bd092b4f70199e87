/** The API of memory-cache2 3.0.0. */

import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { wrongType } from '../checks/options.js'

const EVENTS = ['Get', 'Set', 'Remove', 'Expire', 'Merge', 'Concat', 'Reset'] as const

type EventName = (typeof EVENTS)[number]

interface Payloads<K, V> extends Record<'Get' | 'Remove', { key: K; value: V | undefined }> {
  Set: { key: K; value: V; expires: number | undefined }
  Merge: { key: K; value: V }
  Concat: { key: K; value: V }
  Expire: { key: K; ms: number | undefined }
  Reset: undefined
}

type Subscribe<T> = (listener?: (payload: T) => void) => void
type Subscriptions<K, V> = { [E in EventName as `${'on' | 'one' | 'off'}${E}`]: Subscribe<Payloads<K, V>[E]> }
type Listener = { call: (payload: never) => void; once: boolean }

interface MemoryCache<K = unknown, V = unknown> extends Subscriptions<K, V> {}

class MemoryCache<K = unknown, V = unknown> {
  /** `isDue` marks an entry that was told to expire at once. Its event comes from `#pendingEvents`. */
  readonly #entries = new CompatMap<K, { value: V; ms?: number | undefined; isDue?: boolean }>({
    holdsProcess: true,
    isWatched: ({ isDue }) => !isDue,
    onExpiry: (key, { ms }) => this.#emit('Expire', { key, ms }),
  })
  /** Expire events that do not depend on an entry: for a missing key, or due at once. */
  readonly #pendingEvents = new CompatMap<K, number | undefined>({
    holdsProcess: true,
    onExpiry: (key, ms) => {
      if (this.#entries.get(key)?.isDue) this.#entries.delete(key)
      this.#emit('Expire', { key, ms })
    },
  })
  readonly #listeners: Partial<Record<EventName, Listener[]>> = {}
  #events: boolean
  #debug: boolean

  static {
    unwrapReceivers(this)
  }

  /** `events` and `debug` are off by default. */
  constructor(initial?: Record<string, V> | null, options?: { events?: boolean; debug?: boolean } | null) {
    markInstance(this)
    this.#events = Boolean(options?.events)
    this.#debug = Boolean(options?.debug)
    for (const [key, value] of Object.entries(initial ?? {})) this.#entries.set(key as K, { value })

    // As in the original, every member is an own, non-enumerable property, and works detached.
    const define = (name: string, value: unknown) =>
      Object.defineProperty(this, name, { value, writable: true, configurable: true })
    for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(MemoryCache.prototype))) {
      if (member.get) Object.defineProperty(this, name, member)
      else if (name !== 'constructor') define(name, (Reflect.get(this, name) as () => void).bind(this))
    }
    for (const event of EVENTS) {
      define(`on${event}`, (call: unknown) => this.#subscribe(event, call, false))
      define(`one${event}`, (call: unknown) => this.#subscribe(event, call, true))
      define(`off${event}`, (call: unknown) => this.#unsubscribe(event, call))
    }
  }

  get keys(): K[] {
    return this.#entries.keys()
  }
  set keys(_ignored) {}

  get size(): number {
    return this.#entries.size
  }
  set size(_ignored) {}

  /** Whether each call is logged. */
  get debug(): boolean {
    return this.#debug
  }
  set debug(isOn) {
    this.#debug = Boolean(isOn)
  }

  /** Whether listeners are called. */
  get events(): boolean {
    return this.#events
  }
  set events(isOn) {
    this.#events = Boolean(isOn)
    this.#noteListeners()
  }

  /** `get(true)` gives all entries as an object. */
  get(all: true): Record<string, V>
  get(key: K): V | undefined
  get(key: K | true): unknown {
    const value =
      key === true
        ? Object.fromEntries(Array.from(this.#entries, ([name, entry]) => [name, entry.value]))
        : this.#entries.get(key)?.value
    this.#log('get', key)
    this.#emit('Get', { key: key as K, value: value as V })
    return value
  }

  /** Without `ms`, the entry never expires. */
  set(key: K, value: V, ms?: number): V {
    this.#entries.set(key, { value })
    this.#cancelPendingEvent(key)
    this.#log('set', key, value)
    this.#emit('Set', { key, value, expires: ms })
    if (ms) this.expire(key, ms)
    return value
  }

  has(key: K): boolean {
    return this.#entries.has(key)
  }

  each(visit: (value: V, key: K) => void): void {
    for (const [key, { value }] of this.#entries) visit(value, key)
  }

  remove(key: K): boolean {
    this.#log('remove', key)
    this.#emit('Remove', { key, value: this.#entries.get(key)?.value })
    this.#cancelPendingEvent(key)
    return this.#entries.delete(key)
  }

  /** Deletes every entry. */
  reset(): void {
    this.#log('reset')
    this.#emit('Reset', undefined)
    for (const [key] of this.#pendingEvents) this.#cancelPendingEvent(key)
    this.#entries.clear()
  }

  /** The entry expires after `ms` milliseconds, or by default at once. */
  expire(key: K, ms?: number): void {
    const entry = this.#entries.get(key)
    const isDue = !(Number(ms) > 0)
    this.#log('expire', key, ms)
    if (entry) this.#entries.set(key, { value: entry.value, ms, isDue }, ms ?? 0)
    if (entry && !isDue) this.#pendingEvents.delete(key)
    else this.#pendingEvents.set(key, ms, ms ?? 0)
  }

  /** Changes the stored object itself. */
  merge(key: K, source: object): V {
    const value = this.#entries.get(key)?.value
    if (value === undefined || value === null) throw wrongType('The value to merge into', 'an object', value)
    const merged = Object.assign(value, source)
    this.#log('merge', key, source)
    this.#emit('Merge', { key, value: merged })
    return merged
  }

  /** Stores and returns the stored array with `items` added. */
  concat(key: K, items: unknown): V {
    const entry = this.#entries.get(key)
    const list = entry?.value as { concat?: (items: unknown) => V } | undefined
    if (!entry || typeof list?.concat !== 'function') throw wrongType('The value to add to', 'an array', list)
    const value = (entry.value = list.concat(items))
    this.#log('concat', key, items)
    this.#emit('Concat', { key, value })
    return value
  }

  /** An event that is due at once is not cancelled: the original would have emitted it by now. */
  #cancelPendingEvent(key: K): void {
    if (this.#pendingEvents.size === 0) return
    if (Number(this.#pendingEvents.get(key)) > 0) this.#pendingEvents.delete(key)
  }

  #subscribe(event: EventName, call: unknown, once: boolean): void {
    if (typeof call !== 'function') return
    this.#setListeners(event, [...(this.#listeners[event] ?? []), { call, once } as Listener])
  }

  #unsubscribe(event: EventName, call: unknown): void {
    if (call === undefined) return this.#setListeners(event, [])
    const listener = this.#listeners[event]?.find((other) => other.call === call)
    this.#drop(event, listener)
  }

  /** Returns whether it was subscribed. */
  #drop(event: EventName, listener: Listener | undefined): boolean {
    const listeners = this.#listeners[event] ?? []
    const others = listeners.filter((other) => other !== listener)
    this.#setListeners(event, others)
    return others.length < listeners.length
  }

  /** Lists are replaced and never changed, so that a listener can subscribe and unsubscribe. */
  #setListeners(event: EventName, listeners: Listener[]): void {
    this.#listeners[event] = listeners
    this.#noteListeners()
  }

  #noteListeners(): void {
    const hasListeners = this.#events && Boolean(this.#listeners.Expire?.length)
    this.#entries.hasListeners = this.#pendingEvents.hasListeners = hasListeners
  }

  #emit<E extends EventName>(event: E, payload: Payloads<K, V>[E]): void {
    if (!this.#events) return
    for (const listener of this.#listeners[event] ?? []) {
      if (!listener.once || this.#drop(event, listener)) listener.call(payload as never)
    }
  }

  #log(operation: string, key?: unknown, value?: unknown): void {
    if (this.#debug) console.info('MemoryCache:', operation, key || '', value || '')
  }
}

export = MemoryCache
