import type { Policy } from '../engine/engine.js'
import {
  boolean,
  callable,
  checkOptions,
  count,
  oneOf,
  positive,
  string,
  wrongType,
  zeroOrMore,
} from '../checks/options.js'
import type { Check } from '../checks/options.js'
import { LOAD_CHECKS } from '../loading/options.js'
import type { LoadOptions } from '../loading/options.js'
import type { RemovalReason } from '../table/table.js'

/** Times are milliseconds. */
export interface TtlCacheOptions<K, V> {
  /** The default lifetime. Without it, entries stay for ever. */
  ttl?: number | undefined
  /** `get` and `fetch` restart the lifetime. */
  sliding?: boolean | undefined
  /** The most entries. */
  max?: number | undefined
  /** The most that the `sizeOf` of all entries may add up to. */
  maxSize?: number | undefined
  sizeOf?: ((value: V, key: K) => number) | undefined
  /** What is evicted at a bound. The default, `'auto'`, resists scans. */
  policy?: Policy | undefined
  /** How long past its TTL `fetch` answers with a value while it loads the next. */
  staleWhileRevalidate?: number | undefined
  /** How long past its TTL `fetch` answers with a value when the load fails. */
  staleIfError?: number | undefined
  /** Copy values, with `structuredClone`, on write and on read. */
  clone?: boolean | undefined
  /** Runs once the change is complete, and may call the cache. */
  onRemove?: ((key: K, value: V, reason: RemovalReason) => void) | undefined
}

export interface SetOptions {
  ttl?: number | undefined
  sliding?: boolean | undefined
  /** A live entry keeps its deadline; `ttl` and `sliding` then apply only to a new one. */
  keepTtl?: boolean | undefined
  /** Names for `deleteByTag`. They replace the entry's earlier tags. */
  tags?: readonly string[] | undefined
}

/** The options of `fetch` that suit a cache of any values. */
export interface FetchOptions extends SetOptions, Omit<LoadOptions, 'ttl'> {}

/** The options of `fetch`, where `ttl` may also be a function of the loaded value. */
export interface FetchOptionsFor<V> extends Omit<SetOptions, 'ttl'>, LoadOptions<V> {}

/** For one entry. Tags are copied, so a long string repeated in the array could exhaust memory. */
const MAX_TAGS = 2 ** 20
const MAX_TAG_CHARACTERS = 2 ** 24

const tags: Check<string[]> = (value, name) => {
  if (!Array.isArray(value)) throw wrongType(name, 'an array of strings', value)
  if (value.length > MAX_TAGS) throw new RangeError(`An entry can have at most ${MAX_TAGS} ${name}`)
  const checked = Array.from(value, (tag) => string(tag, `Each of ${name}`))
  if (checked.reduce((characters, tag) => characters + tag.length, 0) > MAX_TAG_CHARACTERS) {
    throw new RangeError(`An entry's ${name} can add up to at most ${MAX_TAG_CHARACTERS} characters`)
  }
  return checked
}

const CACHE_CHECKS = {
  ttl: positive,
  sliding: boolean,
  max: count,
  maxSize: positive,
  sizeOf: callable,
  policy: oneOf('auto', 'lru', 'fifo'),
  staleWhileRevalidate: zeroOrMore,
  staleIfError: zeroOrMore,
  clone: boolean,
  onRemove: callable,
}
const SET_CHECKS = { ttl: positive, sliding: boolean, keepTtl: boolean, tags }
const FETCH_CHECKS = { ...SET_CHECKS, ...LOAD_CHECKS }

export function checkCacheOptions<K, V>(options: unknown): TtlCacheOptions<K, V> {
  const checked = checkOptions(options, CACHE_CHECKS) as TtlCacheOptions<K, V>
  if ((checked.maxSize === undefined) !== (checked.sizeOf === undefined)) {
    throw new TypeError('maxSize and sizeOf must be given together')
  }
  return checked
}

export function checkSetOptions(options: unknown): SetOptions {
  return checkOptions(options, SET_CHECKS)
}

export function checkFetchOptions<V>(options: unknown): FetchOptionsFor<V> {
  return checkOptions(options, FETCH_CHECKS)
}
