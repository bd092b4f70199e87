import { callable, checkOptions, positive, string } from '../checks/options.js'
import type { Uninferred } from '../contract/any-cache.js'
import { applyChange, checkAttempt, finite, inexactSumError, notANumberError } from '../contract/atomic.js'
import type { Change } from '../contract/atomic.js'
import { listOf, prepareEntries } from '../contract/batches.js'
import { checkFetch } from '../contract/fetch-options.js'
import type { BatchLoader, Fetched, Loader, LocalFetchOptions } from '../contract/fetch-options.js'
import { ADD_CHECKS, INCREMENT_CHECKS, SET_CHECKS } from '../contract/options.js'
import type { AddOptions, CommonOptions, IncrementOptions, SetOptions } from '../contract/options.js'
import { infoOf } from '../contract/stats.js'
import type { CacheStats, EntryInfo } from '../contract/stats.js'
import { Float } from '../engine/mailbox.js'
import { defineInspection, markProxyTarget } from '../host/inspect.js'
import { LoadingDriver } from '../loading/driver.js'
import type { ValueOptions } from '../values/serializer.js'
import { Answer, Flag, answer, answeredYes, mail } from './calls.js'
import type { EntryCalls } from './calls.js'
import { Entries, MISSING, Written, throwIfRefused } from './entries.js'
import type { Handle, NativeStats } from './handle.js'
import { LoadSource } from './load-source.js'
import { Kept, TOO_LARGE } from './values.js'

declare global {
  // As @types/node declares it, so that these types compile with a `lib` that lacks it.
  interface SymbolConstructor {
    readonly dispose: unique symbol
  }
}

export interface OffHeapOptions extends CommonOptions, ValueOptions {}

/** The counts of loads and of stale answers are this handle's. The rest are the whole cache's. */
export interface Stats extends CacheStats, NativeStats {}

const NO_OPTIONS = {}

/** What `SharedCache` and `ClusterCache` have in common. Keys are strings, and values are copied. */
export abstract class OffHeapCache<V> {
  declare readonly [Symbol.toStringTag]: string
  readonly #handle: Handle
  readonly #entries: Entries<V>
  readonly #driver: LoadingDriver<string, V>

  protected constructor(handle: Handle, options: OffHeapOptions) {
    this.#handle = handle
    this.#entries = new Entries(handle, options)
    this.#driver = new LoadingDriver(this, new LoadSource(this.#entries), options)
    markProxyTarget(this)
  }

  /** Has `console.log` show a subclass's caches by their name and size. */
  protected static showAs(className: string): void {
    defineInspection(this.prototype, className, (cache) => {
      const { name, isClosed } = cache.#handle
      return { fields: isClosed ? { name, closed: true } : { name, size: cache.size } }
    })
  }

  /** The keys of the live entries. */
  abstract keys(): IterableIterator<string>

  /** How many live entries there are. It costs as much as `stats()`. */
  get size(): number {
    this.#handle.select().size()
    return mail.floats[Float.Number]!
  }

  /**
   * A copy of the key's value, or `undefined` if it has no live one.
   *
   * @example
   * const name = cache.get('user:7')?.name
   */
  get(key: string): Uninferred<V> | undefined {
    const value = this.#entries.get(string(key, 'key'), Flag.None)
    return value === MISSING ? undefined : value
  }

  /** The values in the order of `keys`, with `undefined` for each miss. */
  getMany(keys: Iterable<string>): (Uninferred<V> | undefined)[] {
    return this.#listOf(keys).map((key) => this.get(key))
  }

  /** Whether the key has a live entry. It is no use of the entry, and counts nothing. */
  has(key: string): boolean {
    this.#select(key).has(key)
    return answeredYes()
  }

  /**
   * Stores a copy of the value. One that is too large empties the key in a `SharedCache`, and is an error in a
   * `ClusterCache`.
   *
   * @example
   * cache.set('user:7', { name: 'Ada' }, { ttl: 60_000, tags: ['users'] })
   */
  set(key: string, value: V, options?: SetOptions): this {
    const checked = options === undefined ? NO_OPTIONS : checkOptions(options, SET_CHECKS)
    this.#entries.write(key, this.#entries.encode(value, string(key, 'key')), checked, Flag.None)
    this.#driver.invalidate(key)
    return this
  }

  /** Stores nothing if one of `entries` is refused. Others may see some of them before the rest. */
  setMany(entries: Iterable<readonly [string, V]>, options?: SetOptions): this {
    const checked = checkOptions(options, SET_CHECKS)
    this.#handle.select()
    const writes = prepareEntries(entries, (key, value) => {
      return { key, kept: this.#entries.keep(value, string(key, 'key')) }
    })
    for (const flags of [Flag.CheckOnly, Flag.None]) {
      for (const { key, kept } of writes) {
        this.#entries.write(key, kept instanceof Kept ? kept.post() : TOO_LARGE, checked, flags)
      }
    }
    for (const { key } of writes) this.#driver.invalidate(key)
    return this
  }

  /** Stores the value only if the key is absent, atomically. Returns whether it did. */
  add(key: string, value: V, options?: AddOptions): boolean {
    const checked = checkOptions(options, ADD_CHECKS)
    const payload = this.#entries.encode(value, string(key, 'key'))
    const isAdded = this.#entries.write(key, payload, checked, Flag.IfAbsent) === Written.Yes
    return isAdded && this.#afterChange(key, true)
  }

  /** Adds `by`, which defaults to 1, to a number, atomically, and returns the sum. An absent key starts from 0, and only then gets the options. */
  increment(key: string, by = 1, options?: IncrementOptions): number {
    finite(by, 'by')
    const checked = options === undefined ? NO_OPTIONS : checkOptions(options, INCREMENT_CHECKS)
    string(key, 'key')
    mail.floats[Float.Number] = by
    throwIfRefused(this.#entries.selectForWrite(checked, Flag.None).increment(key), key)
    if (answer() === Answer.NotANumber) throw notANumberError(key)
    if (answer() === Answer.InexactSum) throw inexactSumError(key)
    return this.#afterChange(key, mail.floats[Float.Number]!)
  }

  /** Stores what `change` makes of the key's value, and returns it. If another write came first, it runs again. */
  update<R extends V | undefined>(key: string, change: Change<V, R>, options?: SetOptions): R {
    string(key, 'key')
    callable(change, 'change')
    const [entries, checked] = [this.#entries, checkOptions(options, SET_CHECKS)]
    for (let attempt = 0; ; attempt++) {
      checkAttempt(attempt, key)
      const { value, version } = entries.readForUpdate(key)
      const result = applyChange(change, value, key)
      const isDone =
        result === undefined
          ? entries.remove(key, Flag.IfVersion, version)
          : entries.write(key, entries.encode(result as V, key), checked, Flag.IfVersion, version) !==
            Written.No
      if (isDone) return this.#afterChange(key, result)
    }
  }

  /**
   * The key's value, or else the result of `loader(key)`, which runs once for the callers of all handles.
   *
   * @example
   * const user = await cache.fetch('user:7', () => findUser(7), { ttl: 60_000, timeout: 2000 })
   */
  fetch<R extends V, Declared = V>(
    key: string,
    loader: Loader<string, R>,
    options?: LocalFetchOptions<R>,
  ): Promise<Fetched<Declared, R, V>>
  fetch(key: string, loader: Loader<string, V>, options?: LocalFetchOptions<V>): Promise<V>
  async fetch(key: string, loader: Loader<string, V>, options?: LocalFetchOptions<V>): Promise<V> {
    string(key, 'key')
    const checked = checkFetch<V>(loader, options)
    this.#handle.select()
    try {
      const value = checked.refresh ? MISSING : this.#entries.get(key, Flag.UncountedMiss)
      if (value !== MISSING) return value
    } catch {
      // The load meets the same trouble, and reports it.
    }
    return await this.#driver.fetch(key, loader, checked)
  }

  /**
   * As `fetch`, for many keys. `loader` gets those that need a load, and returns their values in that order,
   * or a `Map`. A key that the `Map` lacks gives `undefined`.
   *
   * @example
   * const users = await cache.fetchMany(ids, (missing) => findUsers(missing))
   */
  async fetchMany<R extends V, Declared = V>(
    keys: Iterable<string>,
    loader: BatchLoader<string, R>,
    options?: LocalFetchOptions<R>,
  ): Promise<(Fetched<Declared, R, V> | undefined)[]> {
    const checked = checkFetch<V>(loader, options)
    return (await this.#driver.fetchMany(this.#listOf(keys), loader, checked)) as Fetched<Declared, R, V>[]
  }

  /** Removes the key's entry, live or stale. Returns whether it was live. */
  delete(key: string): boolean {
    return this.#afterChange(key, this.#entries.remove(string(key, 'key'), Flag.None))
  }

  /** Reads and deletes, atomically. An entry that cannot be decoded stays. */
  take(key: string): Uninferred<V> | undefined {
    return this.#afterChange(key, this.#entries.take(string(key, 'key')))
  }

  /** Deletes every entry that has the tag, with no scan. */
  deleteByTag(tag: string): void {
    string(tag, 'tag')
    this.#handle.select().deleteByTag(tag)
    this.#driver.invalidateTag(tag)
  }

  /** Returns how many entries it deleted. It looks at every key. */
  deleteByPrefix(prefix: string): number {
    string(prefix, 'prefix')
    this.#handle.select().deleteByPrefix(prefix)
    const deleted = mail.floats[Float.Number]!
    this.#driver.invalidatePrefix(prefix)
    return deleted
  }

  /** Deletes every entry, for all handles. */
  clear(): void {
    this.#handle.select().clear()
    this.#driver.invalidateAll()
    this.#entries.forgetFrozenValues()
  }

  /** Restarts the entry's lifetime, or gives it one of `ttl` milliseconds. Returns whether there was an entry. */
  touch(key: string, ttl?: number): boolean {
    string(key, 'key')
    // To the addon, a TTL of 0 is the entry's own.
    this.#entries.selectForWrite({ ttl: ttl === undefined ? 0 : positive(ttl, 'ttl') }, Flag.None).touch(key)
    return answeredYes()
  }

  /** The milliseconds that a live entry has left: `Infinity` for a permanent one, `undefined` for any other. */
  remainingTtl(key: string): number | undefined {
    const left = this.#entries.remainingTtl(string(key, 'key'))
    return left === undefined || left < 0 ? undefined : left
  }

  /** Describes a live or stale entry. It is no use of the entry, and counts nothing. */
  info(key: string): EntryInfo | undefined {
    return infoOf(this.#entries.remainingTtl(string(key, 'key')))
  }

  /** The counts so far. A `ClusterCache` with tags or stale windows looks at every entry for them. */
  stats(): Stats {
    return { ...this.#handle.stats(), ...this.#driver.stats }
  }

  /** Lets go of the cache. Closing again does nothing, and any other use is an error. */
  close(): void {
    this.#handle.close()
    this.#entries.forgetFrozenValues()
  }

  /** For `using`. The same as `close`. */
  [Symbol.dispose](): void {
    this.close()
  }

  #listOf(keys: Iterable<string>): string[] {
    this.#handle.select()
    return listOf(keys, 'keys').map((key) => string(key, 'key'))
  }

  #afterChange<T>(key: string, result: T): T {
    this.#driver.invalidate(key)
    return result
  }

  #select(key: string): EntryCalls {
    string(key, 'key')
    return this.#handle.select()
  }
}
