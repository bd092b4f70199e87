import { describe } from '../checks/describe.js'
import { callable, checkOptions, positive, string } from '../checks/options.js'
import type { Uninferred } from '../contract/any-cache.js'
import { applyChange, checkAttempt, finite, sumOf } from '../contract/atomic.js'
import type { Change } from '../contract/atomic.js'
import { listOf, prepareEntries } from '../contract/batches.js'
import { checkFetch } from '../contract/fetch-options.js'
import type { BatchLoader, Fetched, Loader, LocalFetchOptions } from '../contract/fetch-options.js'
import { ADD_CHECKS, INCREMENT_CHECKS, SET_CHECKS } from '../contract/options.js'
import type { AddOptions, IncrementOptions, SetOptions } from '../contract/options.js'
import { NO_LOADS, infoOf } from '../contract/stats.js'
import type { CacheStats, EntryInfo } from '../contract/stats.js'
import { NONE } from '../engine/engine.js'
import type { Found, Slot } from '../engine/engine.js'
import { defineInspection, markProxyTarget } from '../host/inspect.js'
import { timeUntil } from '../host/time-until.js'
import { checkEntryCount, checkKeyLength } from '../table/limits.js'
import type { Table } from '../table/table.js'
import { CacheEntries } from './cache-entries.js'
import type { InFlight } from './in-flight.js'
import { iteratorOf } from './iterator.js'
import { checkCacheOptions } from './options.js'
import type { TtlCacheOptions } from './options.js'
import { ValueRules } from './value-rules.js'

const ABSENT = Symbol('absent')

/** Loaded on first use: it is a third of the main entry point's code, and `Cache` needs none of it. */
const inFlightModule = (): typeof import('./in-flight.js') => require('./in-flight.js')

/** The counts that every cache has, and a `TtlCache`'s own. */
export interface TtlCacheStats extends CacheStats {
  /** The sum of `sizeOf`, over the entries that count towards `maxSize`. */
  totalSize: number
  /** Bytes in use outside the JavaScript heap. 0 on the portable engine. */
  nativeBytes: number
}

/**
 * A bounded, loading cache for one thread. Keys compare as in a `Map`, and times are milliseconds.
 *
 * @example
 * const users = new TtlCache<number, User>({ max: 10_000, ttl: 60_000 })
 * const user = await users.fetch(7, findUser)
 */
export class TtlCache<K = unknown, V = unknown> {
  readonly #options: TtlCacheOptions<K, V>
  readonly #entries: CacheEntries<K, V>
  readonly #table: Table<K, V>
  readonly #rules: ValueRules<K, V>
  /** Made by the first `fetch`, `load` or `save`. */
  #inFlight: InFlight<K, V> | undefined
  #hits = 0
  #misses = 0

  declare readonly [Symbol.toStringTag]: string

  static {
    defineInspection(this.prototype, 'TtlCache', (cache, limit) => cache.#table.preview(limit))
  }

  /** Without options, the cache has no bound and its entries never expire. */
  constructor(options?: TtlCacheOptions<K, V>) {
    this.#options = checkCacheOptions(options)
    this.#entries = new CacheEntries(this.#options)
    this.#table = this.#entries.table
    this.#rules = new ValueRules(this.#options)
    markProxyTarget(this)
  }

  /** The number of live entries. It visits none of them. */
  get size(): number {
    return this.#flushAndReturn(this.#entries.size)
  }

  /**
   * The key's value, or `undefined` if it has no live one. A hit restarts a sliding lifetime.
   *
   * @example
   * const user = cache.get('user:7') ?? guest
   */
  get(key: K): Uninferred<V> | undefined {
    return this.#entries.readsNeedOnlyTable === true
      ? this.#readFromTable(this.#table.find(key, true))
      : this.#getInFull(key)
  }

  /** As `get`, but it leaves order, lifetime and statistics alone. */
  peek(key: K): V | undefined {
    const slot = this.#entries.find(key, false)
    return this.#flushAndReturn(slot === NONE ? undefined : this.#rules.copy(this.#table.valueAt(slot), key))
  }

  /** Whether the key has a live entry. It is no use of the entry, and counts nothing. */
  has(key: K): boolean {
    return this.#flushAndReturn(this.#entries.find(key, false) !== NONE)
  }

  /** The values in the order of `keys`, with `undefined` for each miss. */
  getMany(keys: Iterable<K>): (Uninferred<V> | undefined)[] {
    const list = listOf(keys, 'keys')
    const found = this.#table.store.findMany(list)
    const { expirations } = this.#table
    const values = Array<V | undefined>(list.length)
    for (let at = 0; at < list.length; at++) {
      const key = list[at] as K
      // Once an entry has expired, a later answer may name its slot, so those keys are looked up again.
      const answer = this.#table.expirations === expirations ? found[at]! : this.#table.store.find(key, false)
      values[at] = this.#entries.readsNeedOnlyTable
        ? this.#readFromTable(this.#table.confirm(answer))
        : this.#read(key, this.#entries.confirm(answer))
    }
    return this.#flushAndReturn(values)
  }

  /**
   * Stores the value, and replaces the entry's lifetime and tags. It may evict others.
   *
   * @example
   * cache.set('user:7', user, { ttl: 60_000, tags: ['team:2'] })
   */
  set(key: K, value: V, options?: SetOptions): this {
    if (options !== undefined || this.#entries.writesNeedOnlyTable === false)
      return this.#setInFull(key, value, options)
    this.#inFlight?.noteWrite(key)
    this.#table.set(key, value, this.#entries.ttl)
    return this
  }

  /** Stores all of `entries`, or none if one is refused. */
  setMany(entries: Iterable<readonly [K, V]>, options?: SetOptions): this {
    const checked = checkOptions(options, SET_CHECKS)
    const writes = prepareEntries(entries, (key, value) => {
      checkKeyLength(key)
      const stored = this.#rules.copy(value, key)
      return { key, stored, size: this.#rules.measure(stored, key) }
    })
    checkEntryCount(Math.min(this.#table.store.size + writes.length, this.#options.max ?? Infinity))
    for (const { key, stored, size } of writes) this.#write(key, stored, size, checked)
    return this.#flushAndReturn(this)
  }

  /** Stores the value only if the key is absent. Returns whether it did. */
  add(key: K, value: V, options?: AddOptions): boolean {
    const checked = checkOptions(options, ADD_CHECKS)
    const stored = this.#rules.copy(value, key)
    const size = this.#rules.measure(stored, key)
    const isAdded = this.#entries.find(key, true) === NONE && this.#entries.fits(size)
    if (isAdded) this.#write(key, stored, size, checked)
    return this.#flushAndReturn(isAdded)
  }

  /**
   * Adds `by`, which defaults to 1, and returns the sum. An absent key starts from 0, and only then
   * gets the options.
   *
   * @example
   * const attempts = cache.increment(`login:${address}`, 1, { ttl: 60_000 })
   */
  increment(key: K, by = 1, options?: IncrementOptions): number {
    finite(by, 'by')
    const checked = options === undefined ? undefined : checkOptions(options, INCREMENT_CHECKS)
    const add = (value: unknown, isAbsent: boolean): V => sumOf(isAbsent ? 0 : value, by, key) as V
    return this.#change(key, add, (slot, sum, size) => {
      if (!this.#entries.fits(size)) {
        throw new RangeError(`Cannot increment key ${describe(key)}: its size of ${size} is over maxSize`)
      }
      if (slot === NONE) return this.#write(key, sum, size, checked)
      this.#inFlight?.noteWrite(key)
      this.#entries.rewrite(slot, sum, size)
    }) as number
  }

  /**
   * Stores what `change` makes of the key's value, and returns it. No other write falls in between.
   * A result of `undefined` deletes the key.
   *
   * @example
   * cache.update('recent', (ids = []) => [...ids, id])
   */
  update<R extends V | undefined>(key: K, change: Change<V, R>, options?: SetOptions): R {
    callable(change, 'change')
    const checked = checkOptions(options, SET_CHECKS)
    return this.#change(
      key,
      (value) => applyChange(change, value, key),
      (_slot, stored, size) => this.#write(key, stored, size, checked),
    )
  }

  /** Removes the key's entry, live or stale. Returns whether it was live. */
  delete(key: K): boolean {
    this.#inFlight?.noteDelete(key)
    return this.#flushAndReturn(this.#delete(this.#table.find(key, false)))
  }

  /** Deletes the key, and returns its value if that was live. */
  take(key: K): Uninferred<V> | undefined {
    this.#inFlight?.noteDelete(key)
    const slot = this.#table.find(key, true)
    const value = slot === NONE ? undefined : this.#table.valueAt(slot)
    const isHit = this.#delete(slot)
    this.#count(isHit)
    return this.#flushAndReturn(isHit ? this.#rules.copy(value as V, key) : undefined)
  }

  /** Deletes the entries that have the tag, with no scan. Returns how many were live. */
  deleteByTag(tag: string): number {
    string(tag, 'tag')
    this.#inFlight?.noteDeleteByTag(tag)
    return this.#deleteAll(this.#table.store.tagged(tag))
  }

  /** Deletes the string keys that start with `prefix`, and returns how many were live. It looks at every key. */
  deleteByPrefix(prefix: string): number {
    string(prefix, 'prefix')
    this.#inFlight?.noteDeleteByPrefix(prefix)
    return this.#deleteAll(this.#table.store.prefixed(prefix))
  }

  /** Deletes every entry. The counts of `stats` stay. */
  clear(): void {
    this.#inFlight?.noteClear()
    this.#table.clear()
    this.#entries.flush()
  }

  /** Restarts the entry's lifetime, or gives it one of `ttl` milliseconds. Returns whether there was an entry. */
  touch(key: K, ttl?: number): boolean {
    if (ttl !== undefined) positive(ttl, 'ttl')
    const slot = this.#entries.find(key, true)
    if (slot !== NONE) this.#entries.restart(slot, ttl ?? this.#entries.ttlAt(slot))
    return this.#flushAndReturn(slot !== NONE)
  }

  /** The milliseconds that a live entry has left: `Infinity` for a permanent one, `undefined` for any other. */
  remainingTtl(key: K): number | undefined {
    const slot = this.#entries.find(key, false)
    if (slot === NONE) return this.#flushAndReturn(undefined)
    return timeUntil(this.#table.store.deadlineAt(slot))
  }

  /** Describes a live or stale entry. It is no use of the entry, and counts nothing. */
  info(key: K): EntryInfo | undefined {
    const slot = this.#table.find(key, false)
    if (slot === NONE) return this.#flushAndReturn(undefined)
    const staleFor = this.#entries.staleFor(slot)
    return infoOf(
      staleFor === undefined ? timeUntil(this.#table.store.deadlineAt(slot)) : -Math.max(staleFor, 1),
    )
  }

  /**
   * The key's value, or else the result of `loader(key)`, which runs once for concurrent callers.
   *
   * @example
   * const user = await cache.fetch('user:7', () => findUser(7), { ttl: 60_000, timeout: 2000 })
   */
  fetch<R extends V, Declared = V>(
    key: K,
    loader: Loader<K, R>,
    options?: LocalFetchOptions<R>,
  ): Promise<Fetched<Declared, R, V>>
  fetch(key: K, loader: Loader<K, V>, options?: LocalFetchOptions<V>): Promise<V>
  async fetch(key: K, loader: Loader<K, V>, options?: LocalFetchOptions<V>): Promise<V> {
    const checked = checkFetch<V>(loader, options)
    const slot = this.#entries.find(key, true)
    if (slot !== NONE && !checked.refresh) return this.#read(key, slot) as V
    this.#entries.flush()
    checkKeyLength(key)
    return await this.#inFlightCalls().driver.fetch(key, loader, checked)
  }

  /**
   * As `fetch`, for many keys. `loader` gets those that need a load, and returns their values in that order,
   * or a `Map`. A key that the `Map` lacks gives `undefined`.
   *
   * @example
   * const users = await cache.fetchMany(ids, (missing) => findUsers(missing))
   */
  async fetchMany<R extends V, Declared = V, Key extends K = K>(
    keys: Iterable<Key>,
    loader: BatchLoader<Key, R>,
    options?: LocalFetchOptions<R>,
  ): Promise<(Fetched<Declared, R, V> | undefined)[]> {
    const [checked, list] = [checkFetch<V>(loader, options), listOf(keys, 'keys')]
    list.forEach(checkKeyLength)
    return (await this.#inFlightCalls().driver.fetchMany(
      list,
      (missing) => loader(missing as Key[]),
      checked,
    )) as Fetched<Declared, R, V>[]
  }

  /** The live keys in insertion order. As with a `Map`, the cache may change meanwhile. */
  keys(): IterableIterator<K> {
    return this.#iterate((slot) => this.#table.keyAt(slot))
  }

  /** The values, in the order of `keys`. Iterating is no use of an entry. */
  values(): IterableIterator<V> {
    return this.#iterate((slot) => this.#rules.copy(this.#table.valueAt(slot), undefined))
  }

  /** Each `[key, value]`, in the order of `keys`. */
  entries(): IterableIterator<[K, V]> {
    return this.#iterate((slot) => {
      const key = this.#table.keyAt(slot)
      return [key, this.#rules.copy(this.#table.valueAt(slot), key)]
    })
  }

  /** As `entries`. */
  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.entries()
  }

  /**
   * The counts since the cache was made. It visits no entry, so it is cheap to scrape at any size.
   *
   * @example
   * const { hits, misses } = cache.stats()
   * console.log(hits / (hits + misses))
   */
  stats(): TtlCacheStats {
    const { size } = this
    return {
      hits: this.#hits,
      misses: this.#misses,
      evictions: this.#table.evictions,
      expirations: this.#entries.expirations,
      ...(this.#inFlight?.driver.stats ?? NO_LOADS),
      size,
      totalSize: this.#entries.totalSize,
      nativeBytes: this.#table.store.bytes(),
    }
  }

  /**
   * Replaces the file, atomically and durably, with a snapshot of the live entries. It needs Node and
   * the native engine.
   *
   * @example
   * await cache.save('/var/lib/app/users.snapshot')
   */
  save(path: string | URL): Promise<void> {
    return this.#inFlightCalls().save(path)
  }

  /** Merges a snapshot's live entries, or none if it is damaged. A change made meanwhile wins. */
  load(path: string | URL): Promise<void> {
    return this.#inFlightCalls().load(path)
  }

  #inFlightCalls(): InFlight<K, V> {
    return (this.#inFlight ??= new (inFlightModule().InFlight)({
      owner: this,
      options: this.#options,
      entries: this.#entries,
      rules: this.#rules,
      count: (isHit) => this.#count(isHit),
    }))
  }

  /** Runs `onRemove` at the end of a call that may have removed entries, as any lookup may. */
  #flushAndReturn<T>(result: T): T {
    this.#entries.flush()
    return result
  }

  #count(isHit: boolean): void {
    if (isHit) this.#hits++
    else this.#misses++
  }

  /** Apart from `get`, as `#setInFull` is from `set`, so that those are short enough for V8 to inline whole. */
  #getInFull(key: K): V | undefined {
    return this.#flushAndReturn(this.#read(key, this.#entries.find(key, true)))
  }

  #setInFull(key: K, value: V, options: SetOptions | undefined): this {
    const checked = options === undefined ? undefined : checkOptions(options, SET_CHECKS)
    const stored = this.#rules.copy(value, key)
    this.#write(key, stored, this.#rules.measure(stored, key), checked)
    return this.#flushAndReturn(this)
  }

  #readFromTable(slot: Slot): V | undefined {
    if (slot === NONE) return void this.#misses++
    this.#hits++
    return this.#table.valueAt(slot)
  }

  #read(key: K, slot: Slot): V | undefined {
    this.#count(slot !== NONE)
    return slot === NONE ? undefined : this.#rules.copy(this.#entries.use(slot), key)
  }

  #write(key: K, stored: V, size: number, options: SetOptions | undefined): void {
    this.#inFlight?.noteWrite(key)
    this.#entries.write(key, stored, size, options)
  }

  /** Has `store` write what `compute` makes of the live value. It starts again if user code wrote the key meanwhile. */
  #change<R extends V | undefined>(
    key: K,
    compute: (value: V | undefined, isAbsent: boolean) => R,
    store: (liveSlot: Slot, stored: V, size: number) => void,
  ): R {
    const valueAt = (slot: Slot): V | typeof ABSENT => (slot === NONE ? ABSENT : this.#table.valueAt(slot))
    for (let attempt = 0; ; attempt++) {
      checkAttempt(attempt, key)
      const before = this.#flushAndReturn(valueAt(this.#entries.find(key, true)))
      const result =
        before === ABSENT ? compute(undefined, true) : compute(this.#rules.copy(before, key), false)
      const stored = this.#rules.copy(result as V, key)
      const size = result === undefined ? 0 : this.#rules.measure(stored, key)
      const slot = this.#entries.find(key, false)
      if (!Object.is(valueAt(slot), before)) continue
      if (result === undefined) this.delete(key)
      else store(slot, stored, size)
      return this.#flushAndReturn(result)
    }
  }

  /** Removes a stale entry too, but does not count it. */
  #delete(slot: Slot): boolean {
    if (slot === NONE) return false
    const isLive = !this.#entries.isStale(slot)
    this.#table.remove(slot, 'deleted')
    return isLive
  }

  #deleteAll(slots: Iterable<Slot>): number {
    let deleted = 0
    for (const slot of slots) {
      if (this.#table.confirmByClock(slot) === NONE) continue
      this.#inFlight?.noteDelete(this.#table.keyAt(slot))
      if (this.#delete(slot)) deleted++
    }
    return this.#flushAndReturn(deleted)
  }

  #iterate<T>(itemAt: (slot: Slot) => T): IterableIterator<T> {
    let cursor: (() => Found) | undefined = this.#table.store.cursor()
    return iteratorOf(() => {
      for (let found; (found = cursor?.() ?? NONE) !== NONE;) {
        const slot = this.#entries.confirm(found)
        if (slot !== NONE) return { value: itemAt(slot), done: false }
        this.#entries.flush()
      }
      cursor = undefined
      return { value: undefined, done: true }
    })
  }
}
