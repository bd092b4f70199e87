/** The API of node-cache 5.1.2, and the `fetch` of its repository. */

import { EventEmitter } from 'node:events'
import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { copy, setField } from '../compat-support/node-cache/copy.js'
import { dataView } from '../compat-support/node-cache/data-view.js'
import { cacheError, isKey, keyText } from '../compat-support/node-cache/errors.js'
import { Items, NONE, OVERDUE } from '../compat-support/node-cache/items.js'
import { acceptCallbacks } from '../compat-support/node-cache/legacy-callbacks.js'
import { Sweeper } from '../compat-support/node-cache/sweeper.js'
import type * as types from '../compat-support/node-cache/types.js'
import type { Data, Key, Options, Stats, ValueSetItem } from '../compat-support/node-cache/types.js'
import { valueSize } from '../compat-support/node-cache/value-size.js'
import type { Slot } from '../engine/engine.js'
import { checkKeyLength } from '../table/limits.js'
import { toPropertyKey } from '../table/property-key.js'

const DEFAULTS: Options = {
  forceString: false,
  objectValueSize: 80,
  promiseValueSize: 80,
  arrayValueSize: 40,
  stdTTL: 0,
  checkperiod: 600,
  useClones: true,
  deleteOnExpire: true,
  enableLegacyCallbacks: false,
  maxKeys: -1,
}

/** These work when detached from their instance. */
// prettier-ignore
const BOUND_METHODS = [
  'get', 'mget', 'set', 'mset', 'fetch', 'del', 'take', 'ttl', 'getTtl', 'keys', 'has', 'getStats',
  'flushAll', 'flushStats', 'close', '_checkData',
] as const

const NodeCache: typeof types.NodeCache = class NodeCache extends EventEmitter {
  static version = '5.1.2'

  static {
    unwrapReceivers(this)
  }

  options: Options
  stats: Stats = { hits: 0, misses: 0, keys: 0, ksize: 0, vsize: 0 }
  #items = new Items()
  readonly #sweeper = new Sweeper(
    () => this.#items,
    () => this.options.checkperiod!,
    (key) => this.#find(key, key),
  )
  /** Overdue keys that were kept, and whose `expired` listeners are running. */
  readonly #announcing = new Set<string>()
  #data: Data | undefined
  #isClosed = false

  constructor(options?: Options) {
    super()
    markInstance(this)
    // Its own and enumerable, so that the JSON of a cache holds the entries.
    const data = Object.getOwnPropertyDescriptor(NodeCache.prototype, 'data')
    Object.defineProperty(this, 'data', { ...data, enumerable: true })
    for (const name of BOUND_METHODS) this[name] = this[name].bind(this) as never
    this.options = { ...DEFAULTS, ...options }
    if (this.options.enableLegacyCallbacks) acceptCallbacks(this)
    this.#sweeper.restart()
  }

  get data(): Data {
    return (this.#data ??= dataView(this.#items))
  }

  set data(data: Data) {
    if (data === this.#data) return
    const entries = Object.entries(data).map(([key, { t, v }]) => ({ key, t: Number(t), v }))
    this.#empty()
    for (const { key, t, v } of entries) this.#items.add(key, v, t)
  }

  get checkTimeout(): NodeJS.Timeout | undefined {
    return this.#sweeper.timeout
  }

  get<T>(key: Key): T | undefined {
    return this.#read(this.#find(key, keyText(key))) as T | undefined
  }

  mget<T>(keys: Key[]): { [key: string]: T } {
    if (!Array.isArray(keys)) throw cacheError('EKEYSTYPE')
    const found = {}
    for (let at = 0, { length } = keys; at < length; at++) {
      const text = keyText(keys[at])
      const value = this.#read(this.#find(keys[at], text))
      if (value !== undefined) setField(found, text, value)
    }
    return found
  }

  set<T>(key: Key, value: T, ttl?: number | string): boolean {
    const { options } = this
    if (options.maxKeys! > -1) this.#checkRoomFor([key])
    const text = keyText(key)
    const converted = options.forceString && typeof value !== 'string' ? JSON.stringify(value) : value
    this.#write(text, this.#copy(converted), valueSize(converted, options), this.#deadlineFor(ttl))
    this.emit('set', key, value)
    return true
  }

  mset<T>(keyValueSet: ValueSetItem<T>[]): boolean {
    const items: ValueSetItem<T>[] = []
    for (let at = 0; at < keyValueSet.length; at++) {
      const { key, val, ttl } = keyValueSet[at]!
      items.push({ key, val, ttl })
    }
    if (this.options.maxKeys! > -1) this.#checkRoomFor(items.map(({ key }) => key))
    for (const { key, ttl } of items) {
      if (ttl && typeof ttl !== 'number') throw cacheError('ETTLTYPE')
      checkKeyLength(keyText(key))
    }
    for (const { key, val, ttl } of items) this.set(key, val, ttl)
    return true
  }

  fetch(key: Key, ttlOrValue: unknown, lastValue?: unknown): unknown {
    const slot = this.#find(key, keyText(key))
    if (slot !== NONE) return this.#read(slot)
    const [ttl, source] = lastValue === undefined ? [undefined, ttlOrValue] : [ttlOrValue, lastValue]
    const value: unknown = typeof source === 'function' ? source() : source
    this.set(key, value, ttl as number | undefined)
    return value
  }

  del(keys: Key | Key[]): number {
    if (!Array.isArray(keys)) return this.#delete(keys)
    let count = 0
    for (let at = 0, { length } = keys; at < length; at++) count += this.#delete(keys[at]!)
    return count
  }

  take<T>(key: Key): T | undefined {
    const value = this.get<T>(key)
    if (value !== undefined) this.del(key)
    return value
  }

  ttl(key: Key, ttl?: number): boolean {
    if (!key && !isKey(key)) return false
    const seconds = ttl === 0 ? 0 : ttl || this.options.stdTTL
    const deadline = this.#deadlineFor(seconds)
    const isKept = seconds! >= 0
    const slot = this.#find(key, keyText(key))
    if (slot === NONE) return false
    if (isKept) this.#items.setDeadline(slot, deadline)
    else this.del(key)
    return true
  }

  getTtl(key: Key): number | undefined {
    if (!key && !isKey(key)) return undefined
    const slot = this.#find(key, keyText(key))
    return slot === NONE ? undefined : this.#items.deadlineAt(slot)
  }

  keys(): string[] {
    return this.#items.keys()
  }

  has(key: Key): boolean {
    const text = toPropertyKey(key)
    return typeof text === 'string' && this.#find(key, text) !== NONE
  }

  getStats(): Stats {
    return this.stats
  }

  flushAll(restartsSweeps = true): void {
    this.#empty()
    this.stats = { hits: 0, misses: 0, keys: 0, ksize: 0, vsize: 0 }
    if (restartsSweeps && !this.#isClosed) this.#sweeper.restart()
    else this.#sweeper.stop()
    this.emit('flush')
  }

  flushStats(): void {
    this.stats = { ...this.stats, hits: 0, misses: 0 }
    this.emit('flush_stats')
  }

  close(): void {
    this.#isClosed = true
    this._killCheckPeriod()
  }

  _checkData(restartsSweeps = true): void {
    if (restartsSweeps) {
      this.#isClosed = false
      this.#sweeper.restart()
    }
    this.#sweeper.sweepAll()
  }

  _killCheckPeriod(): void {
    this.#sweeper.stop()
  }

  /** A program that has kept the old `data` still finds the old entries in it. */
  #empty(): void {
    if (this.#data === undefined) this.#items.clear()
    else [this.#items, this.#data] = [new Items(), undefined]
  }

  /** The slot to read, or `NONE`. Listeners are told of `key` as the caller gave it. */
  #find(key: unknown, text: string): Slot {
    const slot = this.#items.find(text)
    return slot === OVERDUE ? this.#expire(key, text) : slot
  }

  #expire(key: unknown, text: string): Slot {
    const value = this.#items.valueAt(this.#items.locate(text)) ?? null
    if (this.options.deleteOnExpire) {
      this.del(isKey(key) ? key : text)
      this.#announceExpiry(key, value)
      return NONE
    }
    // A listener that reads its own key must not be called again for it.
    if (!this.#announcing.has(text)) {
      this.#announcing.add(text)
      try {
        this.#announceExpiry(key, value)
      } finally {
        this.#announcing.delete(text)
      }
    }
    return this.#items.locate(text)
  }

  #announceExpiry(key: unknown, value: unknown): void {
    this.emit('expired', key, this.#copy(value))
  }

  #read(slot: Slot): unknown {
    if (slot === NONE) return void this.stats.misses++
    this.stats.hits++
    return this.#copy(this.#items.valueAt(slot) ?? null)
  }

  #write(text: string, value: unknown, size: number, deadline: number): void {
    const { stats } = this
    const slot = this.#items.locate(text)
    if (slot === NONE) {
      this.#items.add(text, value, deadline)
      stats.keys++
      stats.ksize += text.length
      stats.vsize += size
    } else {
      const old = this.#items.valueAt(slot)
      this.#items.replace(slot, value, deadline)
      stats.vsize += size - valueSize(old, this.options)
    }
  }

  #delete(key: Key): number {
    const text = keyText(key)
    const slot = this.#items.locate(text)
    if (slot === NONE) return 0
    const value = this.#items.valueAt(slot)
    this.#items.remove(slot)
    const { stats } = this
    stats.keys--
    stats.ksize -= text.length
    stats.vsize -= valueSize(value, this.options)
    this.emit('del', key, value)
    return 1
  }

  #copy(value: unknown): unknown {
    return this.options.useClones ? copy(value) : value
  }

  #deadlineFor(ttl: number | string | undefined): number {
    const seconds = ttl === 0 ? 0 : ttl || this.options.stdTTL
    return seconds === 0 ? 0 : Date.now() + (seconds as number) * 1000
  }

  /** Only keys that are new need room. */
  #checkRoomFor(keys: unknown[]): void {
    const room = Math.max(0, Math.ceil(this.options.maxKeys!) - this.#items.size)
    if (keys.length <= room) return
    const distinct = new Set(keys.map((key) => (isKey(key) ? keyText(key) : key)))
    const added = [...distinct].filter((key) => typeof key !== 'string' || this.#items.locate(key) === NONE)
    if (added.length > room) throw cacheError('ECACHEFULL')
  }
}

type NodeCache = types.NodeCache

declare namespace NodeCache {
  type Callback<T> = types.Callback<T>
  type Data = types.Data
  type Key = types.Key
  type NodeCacheLegacyCallbacks = types.NodeCacheLegacyCallbacks
  type Options = types.Options
  type Stats = types.Stats
  type ValueSetItem<T = types.Unchecked> = types.ValueSetItem<T>
  type WrappedValue<T> = types.WrappedValue<T>
}

// Node finds the names that `import` may ask for by looking for this form.
exports.version = NodeCache.version

export = NodeCache
