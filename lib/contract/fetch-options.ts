/** The arguments of `fetch` and `fetchMany`, for every cache. */

import { describe } from '../checks/describe.js'
import { boolean, callable, checkOptions, numberThat, positive, wrongType } from '../checks/options.js'
import type { Check } from '../checks/options.js'
import { WRITE_CHECKS, tagList } from './options.js'
import type { SetOptions, WriteOptions } from './options.js'

/** Gives the value of a key that the cache lacks. */
export type Loader<K, V> = (key: K) => V | PromiseLike<V>

/** Gives the values of several keys: in their order, or as a `Map`, which may lack some. */
export type BatchLoader<K, V> = Loader<K[], readonly V[] | ReadonlyMap<K, V>>

/**
 * What `fetch` resolves to: the cache's type of value, or in a cache that has none, the loader's. `Declared` is
 * `V` too, as a parameter of the method, since a test of `V` itself would make caches of related types unrelated.
 */
export type Fetched<Declared, Loaded, V> = unknown extends Declared
  ? 0 extends 1 & Declared
    ? V
    : Loaded
  : V

export interface LoadOptions<V = unknown> {
  /**
   * The result's lifetime in milliseconds, or a function that reads it from the result. If that gives zero
   * or less, the callers get the value and the key is left empty. The default is the cache's `ttl`.
   */
  ttl?: number | ((value: V) => number) | undefined
  /**
   * Milliseconds for the whole call. Then the load fails, for all its callers, with an error named
   * `TimeoutError`. The default is the cache's `loadTimeout`.
   */
  timeout?: number | undefined
  /**
   * Milliseconds after which this caller takes a stale value that `staleIfError` allows, while the load
   * goes on. The default is the cache's `softTimeout`.
   */
  softTimeout?: number | undefined
  /** Loads even on a hit. Other readers get the old value meanwhile. The default is false. */
  refresh?: boolean | undefined
  /** Ends this caller's wait. The load goes on. */
  signal?: AbortSignal | undefined
}

/** The options of `fetch` and `fetchMany` that all four caches take. */
export interface CommonFetchOptions<V = unknown> extends Pick<WriteOptions, 'keepTtl'>, LoadOptions<V> {
  /** Names for `deleteByTag`, or a function that reads them from the result. The default is none. */
  tags?: readonly string[] | ((value: V) => readonly string[]) | undefined
}

/** The options of `fetch` and `fetchMany` in the caches on one machine. */
export interface LocalFetchOptions<V = unknown> extends CommonFetchOptions<V>, Pick<SetOptions, 'sliding'> {}

/** As `LocalFetchOptions`, where `tags` can only be a list. */
export interface FetchOptionsFor<V = unknown> extends Omit<SetOptions, 'ttl'>, LoadOptions<V> {}

const orFunction =
  (isPlain: (value: unknown) => boolean, wanted: string, check: Check<unknown>): Check<unknown> =>
  (value, name) => {
    if (typeof value === 'function') return value
    if (!isPlain(value)) throw wrongType(name, `${wanted} or a function`, value)
    return check(value, name)
  }

const signal: Check<AbortSignal> = (value, name) => {
  const candidate = value as Partial<AbortSignal> | null
  if (typeof candidate?.addEventListener !== 'function' || typeof candidate.aborted !== 'boolean') {
    throw wrongType(name, 'an AbortSignal', value)
  }
  return value as AbortSignal
}

export const COMMON_FETCH_CHECKS = {
  ...WRITE_CHECKS,
  ttl: orFunction((value) => typeof value === 'number', 'a positive number', positive),
  tags: orFunction(Array.isArray, 'an array of strings', tagList),
  timeout: positive,
  softTimeout: positive,
  refresh: boolean,
  signal,
}

const LOCAL_FETCH_CHECKS = { ...COMMON_FETCH_CHECKS, sliding: boolean }

const NO_OPTIONS = {}

/** How every call starts, hit or miss. Returns the checked options, and throws if their signal has aborted. */
export function checkFetch<V>(
  loader: unknown,
  options: unknown,
  checks: Record<string, Check<unknown>> = LOCAL_FETCH_CHECKS,
): LocalFetchOptions<V> {
  callable(loader, 'loader')
  if (options === undefined) return NO_OPTIONS
  const checked = checkOptions(options, checks) as LocalFetchOptions<V>
  if (checked.signal?.aborted) throw checked.signal.reason
  return checked
}

const milliseconds = numberThat('a number of milliseconds', (value) => !Number.isNaN(value))

/** The lifetime of a loaded value. Zero or less means that it has already expired. */
export function ttlOf<V>(ttl: number | ((value: V) => number), value: V, key: unknown): number {
  if (typeof ttl === 'number') return ttl
  return milliseconds(ttl(value), `The result of ttl for key ${describe(key)}`)
}

export function tagsOf<V>(tags: (value: V) => readonly string[], value: V, key: unknown): string[] {
  return tagList(tags(value), `tags for key ${describe(key)}`)
}

/** Stands for the value of a key that a `BatchLoader`'s `Map` lacks. */
export const ABSENT = Symbol('absent')

/** What a `BatchLoader` gave for each of `keys`. `argument` is the copy of `keys` that it was given. */
export function valuesOf<K, V>(result: unknown, keys: K[], argument: K[]): (V | typeof ABSENT)[] {
  // Not `instanceof`, which fails for a `Map` of another context, as under Jest.
  if (Object.prototype.toString.call(result) === '[object Map]') {
    const map = result as ReadonlyMap<K, V>
    return keys.map((key) => (map.has(key) ? (map.get(key) as V) : ABSENT))
  }
  if (!Array.isArray(result)) throw wrongType('The result of loader', 'an array or a Map', result)
  if (result.length !== keys.length) {
    throw new TypeError(
      `The result of loader must have a value for each of ${keys.length} keys, not ${result.length}`,
    )
  }
  if (argument.length === keys.length && keys.some((key, at) => !Object.is(key, argument[at]))) {
    throw new TypeError(
      'A loader that reorders its keys must return a Map, since an array could be in either order',
    )
  }
  return Array.from(result as V[])
}
