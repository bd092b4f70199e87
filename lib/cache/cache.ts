/** The API of memory-cache. */

import { NONE } from '../engine/engine.js'
import type { Slot } from '../engine/engine.js'
import { Context } from '../host/index.js'
import { Table } from '../table/table.js'
import { exportJson, importJson } from './json.js'
import { TableKeys } from './table-keys.js'
import type { TableKey } from './table-keys.js'

/** Called once an entry has expired, with the key as it was passed to `put`. */
export type TimeoutCallback<K, V> = (key: K, value: V) => void

interface Cache<K, V> {
  /**
   * Stores `value` for `time` milliseconds, or by default for ever, and returns it.
   * `timeoutCallback` runs once the entry has expired, unless it is replaced or deleted first.
   *
   * @example
   * cache.put('greeting', 'hello', 5000, (key) => console.log(`${key} has expired`))
   */
  put(key: K, value: V, time?: number, timeoutCallback?: TimeoutCallback<K, V>): V
  /**
   * The value, or `null`. Keys compare as property names do, so `1` and `'1'` are one key.
   *
   * @example
   * const greeting = cache.get('greeting') ?? 'hi'
   */
  get(key: K): V | null
  /** Deletes the entry and cancels its callback. Returns whether it was live. */
  del(key: K): boolean
  /** Deletes every entry and cancels its callback. In debug mode it also resets `hits` and `misses`. */
  clear(): void
  /** The number of entries. */
  size(): number
  /** As `size`, without the entries that have symbols for keys. It is not a number of bytes. */
  memsize(): number
  /** Debug mode, which is off at first, logs each `put` and counts hits and misses. */
  debug(bool: boolean): void
  /** How many calls of `get` found a value in debug mode. */
  hits(): number
  /** How many calls of `get` found none in debug mode. */
  misses(): number
  /** The keys as strings, in the order of `Object.keys`. Symbols are left out. */
  keys(): K[]
  /**
   * The entries and their deadlines as JSON, in memory-cache's format.
   *
   * @example
   * fs.writeFileSync('cache.json', cache.exportJson())
   */
  exportJson(): string
  /**
   * Merges an export into the cache, all of it or none, and returns the new size.
   * With `skipDuplicates`, which is off by default, a key that is present keeps its value.
   *
   * @example
   * cache.importJson(fs.readFileSync('cache.json'))
   */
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
    this.runInAsyncScope(this.#callback, undefined, this.keyAsPassed(key), value)
  }

  protected keyAsPassed(key: unknown): unknown {
    return String(key)
  }
}

/** The callback gets the key as it was passed. The table can give back a string, so only other keys are kept. */
class TimeoutWithKey extends Timeout {
  readonly #key: unknown

  constructor(callback: TimeoutCallback<unknown, unknown>, key: unknown) {
    super(callback)
    this.#key = key
  }

  protected override keyAsPassed(): unknown {
    return this.#key
  }
}

const TABLE_OPTIONS = { countsOverdue: true, hasCursors: false }

// A function with own methods, as in memory-cache: programs detach them, and inherit with `Cache.call(this)`.
const Cache = function (this: Cache<unknown, unknown>): void {
  const table = new Table<TableKey, unknown>(TABLE_OPTIONS)
  const keys = new TableKeys()
  // V8 takes a field that has never changed for a constant, which it does not do for a variable.
  const debug = { isOn: false, hits: 0, misses: 0 }

  this.put = (key, value, time, timeoutCallback) => {
    if (debug.isOn) logPut(key, value, time)
    if (time !== undefined && !(typeof time === 'number' && time > 0)) {
      throw new Error('Cache timeout must be a positive number')
    }
    if (timeoutCallback !== undefined && typeof timeoutCallback !== 'function') {
      throw new Error('Cache timeout callback must be a function')
    }
    const timeout =
      timeoutCallback &&
      (typeof key === 'string' ? new Timeout(timeoutCallback) : new TimeoutWithKey(timeoutCallback, key))
    table.set(keys.toWrite(key), value, time ?? Infinity, timeout)
    return value
  }

  this.del = (key) => table.delete(keys.toFind(key))

  this.clear = () => {
    table.clear()
    if (debug.isOn) debug.hits = debug.misses = 0
  }

  this.get = (key) => {
    const slot = table.find(keys.toFind(key), false)
    if (debug.isOn) countRead(debug, slot)
    return slot === NONE ? null : table.valueAt(slot)
  }

  this.size = () => table.size

  this.memsize = () => table.slotsInPropertyOrder().length

  this.debug = (bool) => {
    debug.isOn = Boolean(bool)
  }

  this.hits = () => debug.hits

  this.misses = () => debug.misses

  this.keys = () => table.propertyNames()

  this.exportJson = () => exportJson(table)

  this.importJson = (json, options) => {
    importJson(table, keys, json, Boolean(options?.skipDuplicates), debug.isOn ? IMPORT_LOG : undefined)
    return table.size
  }
} as unknown as new <K, V>() => Cache<K, V>

export { Cache }

function countRead(counts: { hits: number; misses: number }, slot: Slot): void {
  if (slot === NONE) counts.misses++
  else counts.hits++
}

function logPut(key: unknown, value: unknown, time: number | undefined): void {
  console.log('caching: %s = %j (@%s)', key, value, time)
}

const IMPORT_LOG = {
  put: logPut,
  skip: (key: string) => console.log("Skipping duplicate imported key '%s'", key),
}
