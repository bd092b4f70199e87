import { callable, checkOptions, positive, string } from '../checks/options.js'
import type { CacheStats } from '../contract/any-cache.js'
import { applyChange, checkAttempt, finite, inexactSumError, notANumberError } from '../contract/atomic.js'
import type { Change } from '../contract/atomic.js'
import { listOf, prepareEntries } from '../contract/batches.js'
import { ADD_CHECKS, INCREMENT_CHECKS, SET_CHECKS, checkFetch } from '../contract/options.js'
import type {
  AddOptions,
  CommonOptions,
  FetchOptionsFor,
  IncrementOptions,
  SetOptions,
} from '../contract/options.js'
import { Float, Int } from '../engine/mailbox.js'
import { defineInspection, markProxyTarget } from '../host/inspect.js'
import { LoadingDriver } from '../loading/driver.js'
import type { Loader } from '../loading/options.js'
import type { ValueOptions } from '../values/serializer.js'
import { Answer, Flag, answer, answeredYes, mail } from './calls.js'
import type { EntryCalls } from './calls.js'
import { Entries, MISSING, Written, throwIfRefused } from './entries.js'
import type { Handle, NativeStats } from './handle.js'
import { LoadSource } from './load-source.js'
import { Kept, TOO_LARGE } from './values.js'

export interface OffHeapOptions extends CommonOptions, ValueOptions {}

/** `loads` and `loadFailures` are this handle's. The rest are the whole cache's. */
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

  abstract keys(): IterableIterator<string>

  get size(): number {
    this.#handle.select().size()
    return mail.ints[Int.Slot]!
  }

  get(key: string): V | undefined {
    const value = this.#entries.get(string(key, 'key'), Flag.None)
    return value === MISSING ? undefined : value
  }

  /** The values in the order of `keys`, with `undefined` for each miss. */
  getMany(keys: Iterable<string>): (V | undefined)[] {
    this.#handle.select()
    return listOf(keys, 'keys')
      .map((key) => string(key, 'key'))
      .map((key) => this.get(key))
  }

  has(key: string): boolean {
    this.#select(key).has(key)
    return answeredYes()
  }

  /** An entry that is too large drops the old one from a `SharedCache`, and is an error in a `ClusterCache`. */
  set(key: string, value: V, options?: SetOptions): this {
    const checked = options === undefined ? NO_OPTIONS : checkOptions(options, SET_CHECKS)
    this.#entries.write(key, this.#entries.encode(value, string(key, 'key')), checked, Flag.None)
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
    return this
  }

  /** Stores the value only if the key is absent, atomically. Returns whether it did. */
  add(key: string, value: V, options?: AddOptions): boolean {
    const checked = checkOptions(options, ADD_CHECKS)
    const payload = this.#entries.encode(value, string(key, 'key'))
    return this.#entries.write(key, payload, checked, Flag.IfAbsent) === Written.Yes
  }

  /** Adds to a number, atomically, and returns the sum. An absent key starts from 0, and only then gets the options. */
  increment(key: string, by = 1, options?: IncrementOptions): number {
    finite(by, 'by')
    const checked = options === undefined ? NO_OPTIONS : checkOptions(options, INCREMENT_CHECKS)
    string(key, 'key')
    mail.floats[Float.Number] = by
    throwIfRefused(this.#entries.selectForWrite(checked, Flag.None).increment(key), key)
    if (answer() === Answer.NotANumber) throw notANumberError(key)
    if (answer() === Answer.InexactSum) throw inexactSumError(key)
    return mail.floats[Float.Number]!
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
      if (isDone) return result
    }
  }

  /** The key's value, or else the result of one load that serves the callers of all handles. */
  async fetch(key: string, loader: Loader<string, V>, options?: FetchOptionsFor<V>): Promise<V> {
    string(key, 'key')
    const checked = checkFetch(loader, options)
    this.#handle.select()
    try {
      const value = checked.refresh ? MISSING : this.#entries.get(key, Flag.UncountedMiss)
      if (value !== MISSING) return value
    } catch {
      // The load meets the same trouble, and reports it.
    }
    return await this.#driver.fetch(key, loader, checked)
  }

  /** Whether there was a live entry. */
  delete(key: string): boolean {
    return this.#entries.remove(string(key, 'key'), Flag.None)
  }

  /** Reads and deletes, atomically. */
  take(key: string): V | undefined {
    return this.#entries.take(string(key, 'key'))
  }

  deleteByTag(tag: string): void {
    string(tag, 'tag')
    this.#handle.select().deleteByTag(tag)
    this.#driver.invalidateTag(tag)
  }

  /** Returns how many entries it deleted. It looks at every key. */
  deleteByPrefix(prefix: string): number {
    string(prefix, 'prefix')
    this.#handle.select().deleteByPrefix(prefix)
    return mail.floats[Float.Number]!
  }

  clear(): void {
    this.#handle.select().clear()
    this.#entries.forgetFrozenValues()
  }

  /** Restarts the entry's lifetime, or gives it a new one. Returns whether there was an entry. */
  touch(key: string, ttl?: number): boolean {
    string(key, 'key')
    // To the addon, a TTL of 0 is the entry's own.
    this.#entries.selectForWrite({ ttl: ttl === undefined ? 0 : positive(ttl, 'ttl') }, Flag.None).touch(key)
    return answeredYes()
  }

  /** `Infinity` for a permanent entry, `undefined` for a missing one. */
  remainingTtl(key: string): number | undefined {
    this.#select(key).remainingTtl(key)
    return answer() === Answer.Absent ? undefined : mail.floats[Float.Number]
  }

  stats(): Stats {
    const { loads, loadFailures } = this.#driver
    return { ...this.#handle.stats(), loads, loadFailures }
  }

  /** Closing again does nothing, and any other use is an error. */
  close(): void {
    this.#handle.close()
    this.#entries.forgetFrozenValues()
  }

  #select(key: string): EntryCalls {
    string(key, 'key')
    return this.#handle.select()
  }
}
