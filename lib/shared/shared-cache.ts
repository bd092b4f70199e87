import { describe } from '../checks/describe.js'
import { Float, Int } from '../engine/mailbox.js'
import { boolean, callable, checkOptions, count, numberThat, positive, string } from '../checks/options.js'
import { defineInspection, markProxyTarget } from '../host/inspect.js'
import { Kind, WriteFlag, native } from './calls.js'
import type { SharedCacheStats } from './calls.js'
import { Handle } from './handle.js'
import { decode, encode, room } from './values.js'

/** Times are milliseconds. Every handle of a name must give the same `max` and `maxBytes`. */
export interface SharedCacheOptions<V> {
  /** The default lifetime of what this handle writes. Without it, entries stay for ever. */
  ttl?: number | undefined
  /** The most entries. */
  max?: number | undefined
  /** The most that the bytes of all keys and values may add up to. */
  maxBytes?: number | undefined
  /** Runs on this handle's thread for each entry that expires, whoever wrote it. */
  onExpire?: ((key: string, value: V) => void) | undefined
}

export interface SharedSetOptions {
  ttl?: number | undefined
  /** `get` restarts the lifetime. */
  sliding?: boolean | undefined
  /** A live entry keeps its deadline; `ttl` and `sliding` then apply only to a new one. */
  keepTtl?: boolean | undefined
}

const CACHE_CHECKS = { ttl: positive, max: count, maxBytes: positive, onExpire: callable }
const INCREMENT_CHECKS = { ttl: positive }
const ADD_CHECKS = { ...INCREMENT_CHECKS, sliding: boolean }
const SET_CHECKS = { ...ADD_CHECKS, keepTtl: boolean }
const NO_OPTIONS: SharedSetOptions = {}

const finite = numberThat('a finite number', Number.isFinite)

/** A handle of the one cache that all threads of the process know by `name`. Values are copied. */
export class SharedCache<V = unknown> {
  declare readonly [Symbol.toStringTag]: string
  readonly #handle: Handle
  readonly #ttl: number

  static {
    defineInspection(this.prototype, 'SharedCache', (cache) => {
      const { name, isClosed } = cache.#handle
      return { fields: isClosed ? { name, closed: true } : { name, size: cache.size } }
    })
  }

  constructor(name: string, options?: SharedCacheOptions<V>) {
    string(name, 'name')
    const checked = checkOptions(options, CACHE_CHECKS) as SharedCacheOptions<unknown>
    const { ttl = Infinity, max = Infinity, maxBytes = Infinity, onExpire } = checked
    this.#ttl = ttl
    this.#handle = new Handle(name, { max, maxBytes }, onExpire)
    markProxyTarget(this)
  }

  get size(): number {
    this.#handle.select()
    native.hot.size()
    return native.ints[Int.Slot]!
  }

  get(key: string): V | undefined {
    this.#select(key)
    return decode(native.hot.get(key, room), key) as V | undefined
  }

  has(key: string): boolean {
    this.#select(key)
    native.hot.has(key)
    return answeredYes()
  }

  /** An entry larger than `maxBytes` is not stored, and drops the old one. */
  set(key: string, value: V, options?: SharedSetOptions): this {
    this.#put(
      key,
      value,
      options === undefined ? NO_OPTIONS : checkOptions(options, SET_CHECKS),
      WriteFlag.None,
    )
    return this
  }

  /** Stores the value only if the key is absent, atomically. Returns whether it did. */
  add(key: string, value: V, options?: Omit<SharedSetOptions, 'keepTtl'>): boolean {
    this.#put(key, value, checkOptions(options, ADD_CHECKS), WriteFlag.IfAbsent)
    return answeredYes()
  }

  /** Adds to a number, atomically, and returns the sum. An absent key starts from 0 and gets the TTL. */
  increment(key: string, by = 1, options?: Pick<SharedSetOptions, 'ttl'>): number {
    finite(by, 'by')
    const { ttl = this.#ttl } = options === undefined ? NO_OPTIONS : checkOptions(options, INCREMENT_CHECKS)
    this.#select(key)
    native.ints[Int.Flags] = WriteFlag.None
    native.floats[Float.Time] = ttl
    native.floats[Float.Number] = by
    throwIfRefused(native.hot.increment(key), key)
    if (native.ints[Int.Slot] === Kind.NotANumber) {
      throw new TypeError(`Cannot increment key ${describe(key)}: its value is not a number`)
    }
    return native.floats[Float.Number]!
  }

  /** Whether there was a live entry. */
  delete(key: string): boolean {
    this.#select(key)
    native.hot.remove(key)
    return answeredYes()
  }

  /** Reads and deletes, atomically. */
  take(key: string): V | undefined {
    this.#select(key)
    return decode(native.hot.take(key, room), key) as V | undefined
  }

  clear(): void {
    this.#handle.select()
    native.hot.clear()
  }

  /** Restarts the entry's lifetime, or gives it a new one. Returns whether there was an entry. */
  touch(key: string, ttl?: number): boolean {
    this.#select(key)
    native.floats[Float.Time] = ttl === undefined ? 0 : positive(ttl, 'ttl')
    native.hot.touch(key)
    return answeredYes()
  }

  /** `Infinity` for a permanent entry, `undefined` for a missing one. */
  remainingTtl(key: string): number | undefined {
    this.#select(key)
    return decode(native.hot.remainingTtl(key), key) as number | undefined
  }

  /** In insertion order, and safe under changes by any thread, as in a `Map`. */
  keys(): IterableIterator<string> {
    this.#handle.select()
    return keysOf(this.#handle)
  }

  stats(): SharedCacheStats {
    // Copied, since an object made by the addon has a foreign prototype inside Jest.
    return { ...native.cold.sharedStats(this.#handle.select()) }
  }

  /** Ends this handle. The cache is freed with its last one. Closing again does nothing. */
  close(): void {
    this.#handle.close()
  }

  #select(key: string): void {
    string(key, 'key')
    this.#handle.select()
  }

  #put(key: string, value: V, options: SharedSetOptions, flags: WriteFlag): void {
    const { ttl = this.#ttl, sliding, keepTtl } = options
    const payload = encode(value, string(key, 'key'))
    this.#handle.select()
    native.ints[Int.Flags] = flags | (sliding ? WriteFlag.Sliding : 0) | (keepTtl ? WriteFlag.KeepTtl : 0)
    native.floats[Float.Time] = ttl
    throwIfRefused(native.hot.put(key, payload), key)
  }
}

function answeredYes(): boolean {
  return native.ints[Int.Slot] === 1
}

function throwIfRefused(reason: string | undefined, key: string): void {
  if (reason !== undefined) throw new RangeError(`Cannot store key ${describe(key)}. ${reason}`)
}

function* keysOf(handle: Handle): Generator<string, undefined> {
  const { hot, ints, floats } = native
  const near = [0, 0, 0]
  for (let stamp = 0; ;) {
    handle.select()
    floats[Float.Stamp] = stamp
    for (let at = 0; at < near.length; at++) ints[Int.Near + at] = near[at]!
    const key = hot.nextKey()
    if (key === undefined) return
    stamp = floats[Float.Stamp]!
    for (let at = 0; at < near.length; at++) near[at] = ints[Int.Near + at]!
    yield key
  }
}
