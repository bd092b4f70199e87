import { describe } from '../checks/describe.js'
import { NONE } from '../engine/engine.js'
import type { Found, Slot } from '../engine/engine.js'
import { raise } from '../host/index.js'
import { callable, positive, string, wrongType, zeroOrMore } from '../checks/options.js'
import type { Entry } from '../snapshot/records.js'
import { batchOf, checkEntryCount, checkKeyLength } from '../table/limits.js'
import type { Table } from '../table/table.js'
import { clone } from './clone.js'
import { Entries } from './entries.js'
import { iteratorOf } from './iterator.js'
import { Loads, untilAborted } from './loads.js'
import { checkCacheOptions, checkFetchOptions, checkSetOptions } from './options.js'
import type { FetchOptions, SetOptions, TtlCacheOptions } from './options.js'
import { snapshots } from './snapshots.js'

export interface TtlCacheStats {
  hits: number
  misses: number
  evictions: number
  expirations: number
  loads: number
  loadFailures: number
  size: number
  /** Memory in use outside the JavaScript heap. */
  nativeBytes: number
}

/** A bounded, loading cache. Keys compare as in a `Map`, and times are milliseconds. */
export class TtlCache<K = unknown, V = unknown> {
  readonly #options: TtlCacheOptions<K, V>
  readonly #entries: Entries<K, V>
  readonly #table: Table<K, V>
  readonly #sizeOf: TtlCacheOptions<K, V>['sizeOf']
  readonly #clones: boolean
  #loads: Loads<K, V> | undefined
  #hits = 0
  #misses = 0

  constructor(options?: TtlCacheOptions<K, V>) {
    this.#options = checkCacheOptions(options)
    this.#entries = new Entries(this.#options)
    this.#table = this.#entries.table
    this.#sizeOf = this.#options.sizeOf
    this.#clones = this.#options.clone ?? false
  }

  get size(): number {
    return this.#complete(this.#entries.size)
  }

  get(key: K): V | undefined {
    if (this.#entries.arePlain) return this.#readPlain(this.#table.find(key, true))
    return this.#complete(this.#read(key, this.#entries.find(key, true)))
  }

  /** As `get`, but it leaves order, lifetime and statistics alone. */
  peek(key: K): V | undefined {
    const slot = this.#entries.find(key, false)
    return this.#complete(slot === NONE ? undefined : this.#copy(this.#table.valueAt(slot), key))
  }

  has(key: K): boolean {
    return this.#complete(this.#entries.find(key, false) !== NONE)
  }

  /** The values in the order of `keys`, with `undefined` for each miss. */
  getMany(keys: Iterable<K>): (V | undefined)[] {
    const list = listOf(keys, 'keys')
    const found = this.#table.store.findMany(list)
    const { expirations } = this.#table
    const values = Array<V | undefined>(list.length)
    for (let at = 0; at < list.length; at++) {
      const key = list[at] as K
      // Once an entry has expired, a later answer may name its slot, so those keys are looked up again.
      const answer = this.#table.expirations === expirations ? found[at]! : this.#table.store.find(key, false)
      values[at] = this.#entries.arePlain
        ? this.#readPlain(this.#table.confirm(answer))
        : this.#read(key, this.#entries.confirm(answer))
    }
    return this.#complete(values)
  }

  set(key: K, value: V, options?: SetOptions): this {
    if (options === undefined && this.#entries.arePlain && this.#loads === undefined) {
      this.#table.set(key, value, this.#entries.ttl)
      return this
    }
    const checked = options === undefined ? undefined : checkSetOptions(options)
    const stored = this.#copy(value, key)
    this.#write(key, stored, this.#measure(stored, key), checked)
    return this.#complete(this)
  }

  /** Stores all of `entries`, or none if one is refused. */
  setMany(entries: Iterable<readonly [K, V]>, options?: SetOptions): this {
    const checked = checkSetOptions(options)
    const writes = listOf(entries, 'entries').map((entry) => {
      if (!Array.isArray(entry)) throw wrongType('Each of entries', 'a [key, value] pair', entry)
      const [key, value] = entry as readonly [K, V]
      checkKeyLength(key)
      const stored = this.#copy(value, key)
      return { key, stored, size: this.#measure(stored, key) }
    })
    this.#checkRoomFor(writes.length)
    for (const { key, stored, size } of writes) this.#write(key, stored, size, checked)
    return this.#complete(this)
  }

  /** Whether there was a live entry. */
  delete(key: K): boolean {
    this.#loads?.invalidate(key)
    return this.#complete(this.#delete(this.#table.find(key, false)))
  }

  /** Reads and deletes. */
  take(key: K): V | undefined {
    this.#loads?.invalidate(key)
    const slot = this.#table.find(key, false)
    const value = slot === NONE ? undefined : this.#table.valueAt(slot)
    const isHit = this.#delete(slot)
    this.#count(isHit)
    return this.#complete(isHit ? this.#copy(value as V, key) : undefined)
  }

  /** Returns how many entries had the tag. */
  deleteByTag(tag: string): number {
    string(tag, 'tag')
    this.#loads?.invalidateTag(tag)
    return this.#deleteAll(this.#table.store.tagged(tag))
  }

  /** Returns how many string keys started with `prefix`. It looks at every key. */
  deleteByPrefix(prefix: string): number {
    string(prefix, 'prefix')
    this.#loads?.invalidatePrefix(prefix)
    return this.#deleteAll(this.#table.store.prefixed(prefix))
  }

  clear(): void {
    this.#loads?.invalidateAll()
    this.#table.clear()
    this.#entries.flush()
  }

  /** Restarts the entry's lifetime, or gives it a new one. Returns whether there was an entry. */
  touch(key: K, ttl?: number): boolean {
    if (ttl !== undefined) positive(ttl, 'ttl')
    const slot = this.#entries.find(key, true)
    if (slot !== NONE) this.#entries.restart(slot, ttl ?? this.#entries.ttlAt(slot))
    return this.#complete(slot !== NONE)
  }

  /** `Infinity` for a permanent entry, `undefined` for a missing one. */
  remainingTtl(key: K): number | undefined {
    const slot = this.#entries.find(key, false)
    if (slot === NONE) return this.#complete(undefined)
    return Math.max(0, this.#table.store.deadlineAt(slot) - Date.now())
  }

  /** The cached value, or else the result of `loader(key)`, which runs once for concurrent callers. */
  async fetch(key: K, loader: (key: K) => V | PromiseLike<V>, options?: FetchOptions): Promise<V> {
    callable(loader, 'loader')
    const checked = options === undefined ? undefined : checkFetchOptions(options)
    const signal = checked?.signal
    if (signal?.aborted) throw signal.reason
    const { staleWhileRevalidate = 0 } = this.#options

    const slot = this.#table.find(key, true)
    if (slot !== NONE && !this.#entries.isStale(slot)) return this.#read(key, slot) as V
    if (slot !== NONE && this.#entries.isStaleWithin(slot, staleWhileRevalidate)) {
      const stale = this.#table.valueAt(slot)
      this.#count(true)
      void this.#load(key, loader, checked)
      return this.#copy(stale, key)
    }

    this.#count(false)
    this.#entries.flush()
    const loaded = this.#load(key, loader, checked).catch((error: unknown) =>
      this.#staleInsteadOf(error, key),
    )
    return this.#copy(await (signal === undefined ? loaded : untilAborted(loaded, signal)), key)
  }

  keys(): IterableIterator<K> {
    return this.#iterate((slot) => this.#table.keyAt(slot))
  }

  values(): IterableIterator<V> {
    return this.#iterate((slot) => this.#copy(this.#table.valueAt(slot), undefined))
  }

  entries(): IterableIterator<[K, V]> {
    return this.#iterate((slot) => {
      const key = this.#table.keyAt(slot)
      return [key, this.#copy(this.#table.valueAt(slot), key)]
    })
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.entries()
  }

  stats(): TtlCacheStats {
    const { size } = this
    return {
      hits: this.#hits,
      misses: this.#misses,
      evictions: this.#table.evictions,
      expirations: this.#table.expirations,
      loads: this.#loads?.started ?? 0,
      loadFailures: this.#loads?.failed ?? 0,
      size,
      nativeBytes: this.#table.store.bytes(),
    }
  }

  /** Replaces the file, atomically and durably, with a snapshot of the live entries. */
  async save(path: string | URL): Promise<void> {
    await snapshots('save').save(path, this.#entries.records())
  }

  /** Merges a snapshot's live entries, or none if it is damaged. A change made meanwhile wins. */
  async load(path: string | URL): Promise<void> {
    const errors: unknown[] = []
    await (this.#loads ??= new Loads()).restoring((claim) =>
      snapshots('load').load(
        path,
        (read) => {
          const entry = read as Entry<K, V>
          checkKeyLength(entry.key)
          return { entry, size: this.#measure(entry.value, entry.key) }
        },
        (batch, remaining) => {
          this.#checkRoomFor(remaining)
          const now = Date.now()
          for (const { entry, size } of batch) {
            if (entry.deadline > now && claim(entry.key, entry.tags)) this.#entries.restore(entry, size)
          }
          try {
            this.#entries.flush()
          } catch (error) {
            // As in any call, an error in `onRemove` waits until the change is complete.
            errors.push(error)
          }
        },
      ),
    )
    if (errors.length > 0) throw errors[0]
  }

  /** Ends a call that may have removed entries, as any lookup may. */
  #complete<T>(result: T): T {
    this.#entries.flush()
    return result
  }

  #count(isHit: boolean): void {
    if (isHit) this.#hits++
    else this.#misses++
  }

  #readPlain(slot: Slot): V | undefined {
    this.#count(slot !== NONE)
    return slot === NONE ? undefined : this.#table.valueAt(slot)
  }

  #read(key: K, slot: Slot): V | undefined {
    this.#count(slot !== NONE)
    return slot === NONE ? undefined : this.#copy(this.#entries.use(slot), key)
  }

  #copy(value: V, key: K | undefined): V {
    return this.#clones ? clone(value, key) : value
  }

  #measure(value: V, key: K): number {
    const sizeOf = this.#sizeOf
    if (sizeOf === undefined) return 0
    const size = sizeOf(value, key)
    return typeof size === 'number' && size >= 0 ? size : zeroOrMore(size, `sizeOf for key ${describe(key)}`)
  }

  #checkRoomFor(entries: number): void {
    checkEntryCount(Math.min(this.#table.store.size + entries, this.#options.max ?? Infinity))
  }

  #write(key: K, stored: V, size: number, options: SetOptions | undefined): void {
    this.#entries.write(key, stored, size, options)
    this.#loads?.invalidate(key)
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
      this.#loads?.invalidate(this.#table.keyAt(slot))
      if (this.#delete(this.#table.confirmByClock(slot))) deleted++
    }
    return this.#complete(deleted)
  }

  #load(key: K, loader: (key: K) => V | PromiseLike<V>, options: SetOptions | undefined): Promise<V> {
    checkKeyLength(key)
    return (this.#loads ??= new Loads()).join(key, options?.tags, loader, (value, tags) => {
      const stored = this.#copy(value, key)
      this.#entries.write(key, stored, this.#measure(stored, key), { ...options, tags })
      try {
        this.#entries.flush()
      } catch (error) {
        // The load succeeded, so an error in `onRemove` is not its callers'.
        raise(error)
      }
    })
  }

  #staleInsteadOf(error: unknown, key: K): V {
    const slot = this.#table.find(key, false)
    if (slot !== NONE && this.#entries.isStaleWithin(slot, this.#options.staleIfError ?? 0)) {
      return this.#table.valueAt(slot)
    }
    throw this.#complete(error)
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

function listOf<T>(items: Iterable<T>, name: string): T[] {
  if (typeof items === 'string' || typeof items?.[Symbol.iterator] !== 'function') {
    throw wrongType(name, 'an array or another iterable', items)
  }
  return batchOf(items)
}
