/** node-cache's types. A program that compiles against the original's must compile against these. */

import type { EventEmitter } from 'node:events'

/** Where the original's types have `any`, programs use the value without a cast. */
// oxlint-disable-next-line typescript/no-explicit-any
export type Unchecked = any

/** Apart from its implementation, whose `#private` members would bar a mock or a `Readonly<NodeCache>`. */
export declare class NodeCache extends EventEmitter {
  static version: string

  /** A live view of the entries, overdue ones included. */
  data: Data
  /** Read at each use, so a change takes effect. */
  options: Options
  stats: Stats
  /** The timer of the next sweep. */
  readonly checkTimeout: NodeJS.Timeout | undefined

  constructor(options?: Options)

  /** A stored `undefined` reads as `null`. */
  get<T>(key: Key): T | undefined
  /** The keys that were found, with their values. */
  mget<T>(keys: Key[]): { [key: string]: T }
  /** `ttl` is in seconds, and 0 means for ever. Without one, `stdTTL` applies. */
  set<T>(key: Key, value: T, ttl?: number | string): boolean
  /** Checks room, keys and TTLs before it stores anything. */
  mset<T>(keyValueSet: ValueSetItem<T>[]): boolean
  /** The cached value. On a miss, it stores and returns `value`, or the result of calling it. */
  fetch<T>(key: Key, value: T | (() => T)): T
  fetch<T>(key: Key, ttl: number | string | undefined, value: T | (() => T)): T
  /** How many of the keys were there. */
  del(keys: Key | Key[]): number
  /** A `get`, then a `del`. */
  take<T>(key: Key): T | undefined
  /** Gives the key a new lifetime, as in `set`, or deletes it if that is negative. Returns whether it was there. */
  ttl(key: Key, ttl?: number): boolean
  /** The deadline in epoch milliseconds, or 0 for a key that never expires. */
  getTtl(key: Key): number | undefined
  /** No call reaches this. The original declares such an overload, so only with it is ours assignable to theirs. */
  getTtl(key: Key): Unchecked
  /** Includes overdue keys that no read or sweep has noticed. */
  keys(): string[]
  has(key: Key): boolean
  /** The live counters, not a copy. */
  getStats(): Stats
  /** Empties the cache and zeroes the counters. The next sweep is a period from now. */
  flushAll(): void
  /** Zeroes `hits` and `misses`. The other counters describe the entries, which stay. */
  flushStats(): void
  /** Stops the sweeps. The cache still works. */
  close(): void
  /** Sweeps now, in one go. Undocumented in the original, but its only way to force a sweep. */
  _checkData(restartsSweeps?: boolean): void
  /** Stops the sweeps until the next `flushAll` or `_checkData`. */
  _killCheckPeriod(): void
}

export type Key = string | number

export interface Options {
  /** The default lifetime in seconds. 0, the default, is for ever. */
  stdTTL?: number | undefined
  /** Seconds between sweeps for overdue entries, 600 by default. 0 is no sweeps. */
  checkperiod?: number | undefined
  /** Copies values on the way in and out. On by default. */
  useClones?: boolean | undefined
  /** With `false`, an overdue entry stays and is a hit, and `expired` is emitted whenever it is noticed. */
  deleteOnExpire?: boolean | undefined
  /** A new key beyond this many throws `ECACHEFULL`. -1, the default, is no limit. */
  maxKeys?: number | undefined
  /** Stores other values than strings as their JSON text. */
  forceString?: boolean | undefined
  /** See `NodeCacheLegacyCallbacks`. */
  enableLegacyCallbacks?: boolean | undefined
  /** What each field of an object adds to `vsize`. */
  objectValueSize?: number | undefined
  /** What each item of an array adds to `vsize`. */
  arrayValueSize?: number | undefined
  /** What a promise adds to `vsize`. */
  promiseValueSize?: number | undefined
  /** Has no effect, as in node-cache 5. */
  errorOnMissing?: boolean | undefined
}

export interface Stats {
  hits: number
  misses: number
  keys: number
  /** The total length of the keys. */
  ksize: number
  /** A rough total size of the values. */
  vsize: number
}

export type ValueSetItem<T = Unchecked> = {
  key: Key
  val: T
  ttl?: number | undefined
}

export interface WrappedValue<T> {
  /** The deadline in epoch milliseconds, or 0 for never. */
  t: number
  v: T
}

export interface Data {
  [key: string]: WrappedValue<Unchecked>
}

export type Callback<T> = (err: Unchecked, data: T | undefined) => void

/** A cache made with `enableLegacyCallbacks`. */
export interface NodeCacheLegacyCallbacks {
  data: Data
  options: Options
  stats: Stats
  get<T>(key: Key, cb?: Callback<T>): T | undefined
  mget<T>(keys: Key[], cb?: Callback<{ [key: string]: T }>): { [key: string]: T }
  set<T>(key: Key, value: T, ttl: number | string, cb?: Callback<boolean>): boolean
  set<T>(key: Key, value: T, cb?: Callback<boolean>): boolean
  mset<T>(keyValueSet: ValueSetItem<T>[]): boolean
  del(keys: Key | Key[], cb?: Callback<number>): number
  ttl(key: Key, ttl: number, cb?: Callback<boolean>): boolean
  ttl(key: Key, cb?: Callback<boolean>): boolean
  getTtl(key: Key): number | undefined
  getTtl(key: Key, cb?: Callback<boolean>): boolean
  keys(cb?: Callback<string[]>): string[]
  getStats(): Stats
  flushAll(): void
  close(): void
}
