import { describe } from '../checks/describe.js'
import { boolean, checkOptions, numberThat, positive, string } from '../checks/options.js'
import { Float, Int } from '../engine/mailbox.js'
import { defineInspection, markProxyTarget } from '../host/inspect.js'
import { Kind, WriteFlag, answeredYes, mail } from './calls.js'
import type { EntryCalls } from './calls.js'
import { decode, encode, room } from './values.js'

export interface SetOptions {
  ttl?: number | undefined
  /** `get` restarts the lifetime. */
  sliding?: boolean | undefined
  /** A live entry keeps its deadline; `ttl` and `sliding` then apply only to a new one. */
  keepTtl?: boolean | undefined
}

/** For the whole cache, whichever handle made the calls. */
export interface Stats {
  hits: number
  misses: number
  evictions: number
  expirations: number
  size: number
  /** Memory in use outside the JavaScript heap. */
  nativeBytes: number
}

export interface Handle {
  readonly name: string
  readonly isClosed: boolean
  /** Addresses the next call to this handle. No other code may run before that call. */
  select(): EntryCalls
  close(): void
}

const INCREMENT_CHECKS = { ttl: positive }
const ADD_CHECKS = { ...INCREMENT_CHECKS, sliding: boolean }
const SET_CHECKS = { ...ADD_CHECKS, keepTtl: boolean }
const NO_OPTIONS: SetOptions = {}

const finite = numberThat('a finite number', Number.isFinite)

/** What `SharedCache` and `ClusterCache` have in common. Keys are strings, and values are copied. */
export abstract class OffHeapCache<V> {
  declare readonly [Symbol.toStringTag]: string
  readonly #handle: Handle
  readonly #ttl: number

  protected constructor(handle: Handle, ttl: number) {
    this.#handle = handle
    this.#ttl = ttl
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

  abstract stats(): Stats

  get size(): number {
    this.#handle.select().size()
    return mail.ints[Int.Slot]!
  }

  get(key: string): V | undefined {
    return decode(this.#select(key).get(key, room), key) as V | undefined
  }

  has(key: string): boolean {
    this.#select(key).has(key)
    return answeredYes()
  }

  /** An entry that is too large drops the old one from a `SharedCache`, and is an error in a `ClusterCache`. */
  set(key: string, value: V, options?: SetOptions): this {
    this.#put(
      key,
      value,
      options === undefined ? NO_OPTIONS : checkOptions(options, SET_CHECKS),
      WriteFlag.None,
    )
    return this
  }

  /** Stores the value only if the key is absent, atomically. Returns whether it did. */
  add(key: string, value: V, options?: Omit<SetOptions, 'keepTtl'>): boolean {
    this.#put(key, value, checkOptions(options, ADD_CHECKS), WriteFlag.IfAbsent)
    return answeredYes()
  }

  /** Adds to a number, atomically, and returns the sum. An absent key starts from 0 and gets the TTL. */
  increment(key: string, by = 1, options?: Pick<SetOptions, 'ttl'>): number {
    finite(by, 'by')
    const { ttl = this.#ttl } = options === undefined ? NO_OPTIONS : checkOptions(options, INCREMENT_CHECKS)
    const calls = this.#select(key)
    mail.ints[Int.Flags] = WriteFlag.None
    mail.floats[Float.Time] = ttl
    mail.floats[Float.Number] = by
    throwIfRefused(calls.increment(key), key)
    if (mail.ints[Int.Slot] === Kind.NotANumber) {
      throw new TypeError(`Cannot increment key ${describe(key)}: its value is not a number`)
    }
    return mail.floats[Float.Number]!
  }

  /** Whether there was a live entry. */
  delete(key: string): boolean {
    this.#select(key).remove(key)
    return answeredYes()
  }

  /** Reads and deletes, atomically. */
  take(key: string): V | undefined {
    return decode(this.#select(key).take(key, room), key) as V | undefined
  }

  clear(): void {
    this.#handle.select().clear()
  }

  /** Restarts the entry's lifetime, or gives it a new one. Returns whether there was an entry. */
  touch(key: string, ttl?: number): boolean {
    const calls = this.#select(key)
    mail.floats[Float.Time] = ttl === undefined ? 0 : positive(ttl, 'ttl')
    calls.touch(key)
    return answeredYes()
  }

  /** `Infinity` for a permanent entry, `undefined` for a missing one. */
  remainingTtl(key: string): number | undefined {
    return decode(this.#select(key).remainingTtl(key), key) as number | undefined
  }

  /** Closing again does nothing, and any other use is an error. */
  close(): void {
    this.#handle.close()
  }

  #select(key: string): EntryCalls {
    string(key, 'key')
    return this.#handle.select()
  }

  #put(key: string, value: V, options: SetOptions, flags: WriteFlag): void {
    const { ttl = this.#ttl, sliding, keepTtl } = options
    const payload = encode(value, string(key, 'key'))
    const calls = this.#handle.select()
    mail.ints[Int.Flags] = flags | (sliding ? WriteFlag.Sliding : 0) | (keepTtl ? WriteFlag.KeepTtl : 0)
    mail.floats[Float.Time] = ttl
    throwIfRefused(calls.put(key, payload), key)
  }
}

function throwIfRefused(reason: string | undefined, key: string): void {
  if (reason !== undefined) throw new RangeError(`Cannot store key ${describe(key)}. ${reason}`)
}

export function closedError(className: string, name: string): Error {
  return new Error(`This handle of the ${className} ${describe(name)} is closed`)
}
