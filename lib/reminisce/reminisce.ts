/** A cache of "memories" behind promises, in the style of the reminisce package. */

import { describe } from '../checks/describe.js'
import { NONE } from '../engine/engine.js'
import type { Slot } from '../engine/engine.js'
import { defineInspection, markProxyTarget } from '../host/inspect.js'
import { timeUntil } from '../host/time-until.js'
import { Column } from '../table/column.js'
import { batchOf, checkEntryCount, checkKeyLength } from '../table/limits.js'
import { Table } from '../table/table.js'

const DEFAULT_TTL = 60_000

/** What `set` and `update` take. */
export interface NewMemory<V> {
  key: string
  value: V
  /** Milliseconds. Zero or none means the cache's default. */
  ttl?: number | null | undefined
}

/** An entry, as it was at the time of the call. */
export interface Memory<V> {
  /** When it expires, in epoch milliseconds. */
  expires: number
  key: string
  /** The milliseconds that it was given. */
  lifespan: number
  /** The milliseconds that it has left. */
  ttl: number
  value: V
}

export interface ReminisceOptions<V> {
  /** The entries to start with. None by default. */
  memories?: OneOrMany<NewMemory<V>> | undefined
  /** The default lifetime in milliseconds: 60000 unless given. */
  ttl?: number | undefined
}

export type OneOrMany<T> = T | readonly T[]
type Items<T> = T extends readonly (infer Item)[] ? Item[] : [T]

/** A native promise. `then`, `catch` and `finally` return this class again. */
export class MemoryPromise<T> extends Promise<T> {
  /** As `then`, with the items of the array as arguments. */
  spread<R>(onFulfilled: (...items: Items<T>) => R | PromiseLike<R>): MemoryPromise<R> {
    return this.then((result) => Promise.all(listOf(result))).then((items) =>
      onFulfilled(...(items as Items<T>)),
    )
  }

  /** Passes the result on after `ms` milliseconds. */
  delay(ms: number): MemoryPromise<T> {
    return this.then((result) => new Promise<T>((resolve) => setTimeout(() => resolve(result), ms)))
  }
}

export interface MemoryPromise<T> {
  then<A = T, B = never>(
    onFulfilled?: ((result: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): MemoryPromise<A | B>
  catch<B = never>(onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null): MemoryPromise<T | B>
  finally(onFinally?: (() => void) | null): MemoryPromise<T>
}

/**
 * A cache of "memories" with string keys. Each call takes one item or an array, and works at once,
 * though it answers with a promise.
 *
 * @example
 * const cache = new Reminisce({ ttl: 5000 })
 * await cache.set({ key: 'greeting', value: 'hello' })
 * const [memory] = await cache.get('greeting')
 */
export class Reminisce<V = unknown> {
  readonly #table = new Table<string, V>({ hasCursors: false })
  /** Only those that differ from the default. */
  readonly #lifespans = this.#table.attach(new Column<number>())
  readonly #ttl: number

  declare readonly [Symbol.toStringTag]: string

  static {
    defineInspection(this.prototype, 'Reminisce', (cache, limit) => cache.#table.preview(limit))
  }

  constructor(options?: ReminisceOptions<V>) {
    markProxyTarget(this)
    this.#ttl = checkTtl(options?.ttl) ?? DEFAULT_TTL
    this.#set(options?.memories ?? [])
  }

  /** The live keys, in the order of `Object.keys`. */
  get keys(): string[] {
    return this.#table.propertyNames()
  }

  /** The memories in the order of `keys`, with `undefined` for each miss. */
  get(keys: OneOrMany<string>): MemoryPromise<(Memory<V> | undefined)[]> {
    return attempt(() => checkKeys(keys).map((key) => this.#memoryAt(key, this.#table.find(key, false))))
  }

  /** Stores the memories with new lifetimes, or none if one is refused, and gives them back. */
  set(memories: OneOrMany<NewMemory<V>>): MemoryPromise<Memory<V>[]> {
    return attempt(() => this.#set(memories))
  }

  /** Changes values and leaves lifetimes alone. A missing key gives `undefined`. */
  update(memories: OneOrMany<NewMemory<V>>): MemoryPromise<(Memory<V> | undefined)[]> {
    return attempt(() =>
      checkMemories(memories).map(({ key, value }) => {
        const slot = this.#table.find(key, false)
        if (slot !== NONE) this.#table.update(slot, value)
        return this.#memoryAt(key, slot)
      }),
    )
  }

  /** Deletes the keys. It gives `true` whether or not they were present. */
  delete(keys: OneOrMany<string>): MemoryPromise<true> {
    return attempt(() => {
      for (const key of checkKeys(keys)) this.#table.delete(key)
      return true
    })
  }

  /** Deletes every memory. */
  flush(): MemoryPromise<true> {
    return attempt(() => {
      this.#table.clear()
      return true
    })
  }

  #set(memories: OneOrMany<NewMemory<V>>): Memory<V>[] {
    const checked = checkMemories(memories).map((memory) => ({
      ...memory,
      ttl: checkTtl(memory.ttl) ?? this.#ttl,
    }))
    checkEntryCount(this.#table.store.size + checked.length)
    return checked.map(({ key, value, ttl }) => {
      const slot = this.#table.set(key, value, ttl)
      if (ttl !== this.#ttl) this.#lifespans.set(slot, ttl)
      return { expires: this.#table.store.deadlineAt(slot), key, lifespan: ttl, ttl, value }
    })
  }

  #memoryAt(key: string, slot: Slot): Memory<V> | undefined {
    if (slot === NONE) return undefined
    const expires = this.#table.store.deadlineAt(slot)
    const lifespan = this.#lifespans.get(slot) ?? this.#ttl
    return {
      expires,
      key,
      lifespan,
      ttl: timeUntil(expires),
      value: this.#table.valueAt(slot),
    }
  }
}

/** Does the work now, so that calls take effect in order, and rejects instead of throwing. */
export function attempt<T>(work: () => T): MemoryPromise<T> {
  return new MemoryPromise((resolve) => resolve(work()))
}

export function listOf<T>(items: OneOrMany<T>): T[] {
  return Array.isArray(items) ? batchOf(items as readonly T[]) : [items as T]
}

function checkKeys(keys: OneOrMany<unknown>): string[] {
  return listOf(keys).map(checkKey)
}

function checkKey(key: unknown): string {
  if (typeof key !== 'string') throw new TypeError(`A memory's key must be a string, not ${describe(key)}`)
  checkKeyLength(key)
  return key
}

/** Reads each field once, so that a getter cannot change it after the check. */
function checkMemories<V>(memories: OneOrMany<NewMemory<V>>): NewMemory<V>[] {
  return listOf(memories).map((memory) => {
    if (typeof memory !== 'object' || memory === null) {
      throw new TypeError(`A memory must be an object with a key and a value, not ${describe(memory)}`)
    }
    return { key: checkKey(memory.key), value: memory.value, ttl: memory.ttl }
  })
}

function checkTtl(ttl: unknown): number | undefined {
  if (ttl === undefined || ttl === null || ttl === 0) return undefined
  if (typeof ttl === 'number' && ttl > 0) return ttl
  throw new TypeError(`A memory's ttl must be a positive number of milliseconds, not ${describe(ttl)}`)
}
