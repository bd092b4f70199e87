/** The API of memory-cache. */

import { NONE } from '../engine/engine.js'
import { Context } from '../host/index.js'
import { toPropertyKey } from '../table/property-key.js'
import { Table } from '../table/table.js'
import { exportJson, importJson } from './json.js'

export type TimeoutCallback<K, V> = (key: K, value: V) => void

interface Cache<K, V> {
  /** Stores `value` for `time` milliseconds, or for ever, and returns it. */
  put(key: K, value: V, time?: number, timeoutCallback?: TimeoutCallback<K, V>): V
  /** The value, or `null`. */
  get(key: K): V | null
  /** Whether there was a live entry to delete. */
  del(key: K): boolean
  clear(): void
  size(): number
  /** As `size`, without the entries that have symbols for keys. */
  memsize(): number
  /** Logs each `put`, and counts hits and misses. */
  debug(bool: boolean): void
  hits(): number
  misses(): number
  keys(): K[]
  exportJson(): string
  /** Merges an export into the cache, all of it or none, and returns the new size. */
  importJson(json: string | Uint8Array, options?: { skipDuplicates?: boolean | undefined }): number
}

/** A timeout callback, with the async context of its `put`. */
class Timeout extends Context {
  readonly #callback: TimeoutCallback<unknown, unknown>

  constructor(callback: TimeoutCallback<unknown, unknown>) {
    super()
    this.#callback = callback
  }

  get context(): Context {
    return this
  }

  expired(key: unknown, value: unknown): void {
    this.runInAsyncScope(this.#callback, undefined, key, value)
  }
}

/** The callback gets the key as it was passed. The table can give back a string, so only other keys are kept. */
class TimeoutWithKey extends Timeout {
  readonly #key: unknown

  constructor(callback: TimeoutCallback<unknown, unknown>, key: unknown) {
    super(callback)
    this.#key = key
  }

  override expired(_: unknown, value: unknown): void {
    super.expired(this.#key, value)
  }
}

const TABLE_OPTIONS = { countsOverdue: true, hasCursors: false }

// A function with own methods, as in memory-cache: programs detach them, and inherit with `Cache.call(this)`.
const Cache = function (this: Cache<unknown, unknown>): void {
  const table = new Table<string | symbol, unknown>(TABLE_OPTIONS)
  let isDebugging = false
  let hits = 0
  let misses = 0

  this.put = (key, value, time, timeoutCallback) => {
    if (isDebugging) logPut(key, value, time)
    if (time !== undefined && !(typeof time === 'number' && time > 0)) {
      throw new Error('Cache timeout must be a positive number')
    }
    if (timeoutCallback !== undefined && typeof timeoutCallback !== 'function') {
      throw new Error('Cache timeout callback must be a function')
    }
    const timeout =
      timeoutCallback &&
      (typeof key === 'string' ? new Timeout(timeoutCallback) : new TimeoutWithKey(timeoutCallback, key))
    table.set(toPropertyKey(key), value, time ?? Infinity, timeout)
    return value
  }

  this.del = (key) => table.delete(toPropertyKey(key))

  this.clear = () => {
    table.clear()
    if (isDebugging) hits = misses = 0
  }

  this.get = (key) => {
    const slot = table.find(toPropertyKey(key), false)
    if (slot === NONE) {
      if (isDebugging) misses++
      return null
    }
    if (isDebugging) hits++
    return table.valueAt(slot)
  }

  this.size = () => table.size

  this.memsize = () => table.slotsInPropertyOrder().length

  this.debug = (bool) => {
    isDebugging = Boolean(bool)
  }

  this.hits = () => hits

  this.misses = () => misses

  this.keys = () => Array.from(table.slotsInPropertyOrder(), (slot) => table.keyAt(slot))

  this.exportJson = () => exportJson(table)

  this.importJson = (json, options) => {
    importJson(table, json, Boolean(options?.skipDuplicates), isDebugging ? IMPORT_LOG : undefined)
    return table.size
  }
} as unknown as new <K, V>() => Cache<K, V>

export { Cache }

function logPut(key: unknown, value: unknown, time: number | undefined): void {
  console.log('caching: %s = %j (@%s)', key, value, time)
}

const IMPORT_LOG = {
  put: logPut,
  skip: (key: string) => console.log("Skipping duplicate imported key '%s'", key),
}
