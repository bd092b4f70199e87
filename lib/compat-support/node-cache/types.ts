/** The types in node-cache's namespace. */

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

export interface ValueSetItem<T = unknown> {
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
  [key: string]: WrappedValue<unknown>
}

/** Declared as a method, so that a callback may give its error a narrower type. */
export type Callback<T> = { call(err: unknown, data: T | undefined): void }['call']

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
