/** The options that all four caches have. Times are milliseconds. */

import {
  boolean,
  callable,
  checkOptions,
  positive,
  string,
  wrongType,
  zeroOrMore,
} from '../checks/options.js'
import type { Check } from '../checks/options.js'
import { LOAD_CHECKS } from '../loading/options.js'
import type { LoadOptions } from '../loading/options.js'

export interface CommonOptions<K = string> {
  /** The default lifetime of what this cache or handle writes. Without it, entries stay for ever. */
  ttl?: number | undefined
  /** How long past its TTL `fetch` answers with a value while it loads the next. */
  staleWhileRevalidate?: number | undefined
  /** How long past its TTL `fetch` answers with a value when the load fails. */
  staleIfError?: number | undefined
  /** Hears of what `fetch` hides: a load that failed behind a stale value, or a result that was not stored. */
  onError?: ((error: Error, key?: K) => void) | undefined
}

export interface WriteOptions {
  ttl?: number | undefined
  /** A live entry keeps its deadline; `ttl` and `sliding` then apply only to a new one. */
  keepTtl?: boolean | undefined
  /** Names for `deleteByTag`. They replace the entry's earlier tags. */
  tags?: readonly string[] | undefined
}

/** For the caches on one machine. */
export interface SetOptions extends WriteOptions {
  /** `get` and `fetch` restart the lifetime. */
  sliding?: boolean | undefined
}

export type AddOptions = Omit<SetOptions, 'keepTtl'>

/** They apply only to a new counter. */
export type IncrementOptions = Omit<WriteOptions, 'keepTtl'>

/** The options of `fetch`, where `ttl` may also be a function of the loaded value. */
export interface FetchOptionsFor<V = unknown> extends Omit<SetOptions, 'ttl'>, LoadOptions<V> {}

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

export const COMMON_CHECKS = {
  ttl: positive,
  staleWhileRevalidate: zeroOrMore,
  staleIfError: zeroOrMore,
  onError: callable,
}

export const INCREMENT_CHECKS = { ttl: positive, tags }
export const WRITE_CHECKS = { ...INCREMENT_CHECKS, keepTtl: boolean }
export const ADD_CHECKS = { ...INCREMENT_CHECKS, sliding: boolean }
export const SET_CHECKS = { ...WRITE_CHECKS, sliding: boolean }
const FETCH_CHECKS = { ...SET_CHECKS, ...LOAD_CHECKS }

const NO_OPTIONS = {}

/** How every `fetch` starts, hit or miss. Returns the checked options, and throws if their signal has aborted. */
export function checkFetch<V>(
  loader: unknown,
  options: FetchOptionsFor<V> | undefined,
  checks: Record<string, Check<unknown>> = FETCH_CHECKS,
): FetchOptionsFor<V> {
  callable(loader, 'loader')
  if (options === undefined) return NO_OPTIONS
  const checked = checkOptions(options, checks) as FetchOptionsFor<V>
  if (checked.signal?.aborted) throw checked.signal.reason
  return checked
}

/** How long an entry stays past its TTL. */
export function staleWindowOf(options: CommonOptions<never>): number {
  return Math.max(options.staleWhileRevalidate ?? 0, options.staleIfError ?? 0)
}
