/** The options that all four caches have. Times are milliseconds. */

import { boolean, callable, positive, string, wrongType, zeroOrMore } from '../checks/options.js'
import type { Check } from '../checks/options.js'

export interface CommonOptions<K = string> {
  /** The lifetime, in milliseconds, of what this cache or handle writes. By default entries stay for ever. */
  ttl?: number | undefined
  /** Milliseconds past its TTL in which `fetch` answers with a value while it loads the next. The default is 0. */
  staleWhileRevalidate?: number | undefined
  /** Milliseconds past its TTL in which `fetch` answers with a value if the load fails. The default is 0. */
  staleIfError?: number | undefined
  /** The `timeout` of a `fetch` that gives none, in milliseconds. By default there is no limit. */
  loadTimeout?: number | undefined
  /**
   * Milliseconds after which a `fetch` takes a stale value that `staleIfError` allows, while the load goes on.
   * By default it waits for the load.
   */
  softTimeout?: number | undefined
  /**
   * Milliseconds after a failed load in which this handle runs no loader for the key. `fetch` then gives the
   * stale value, or the same error. The default is 0.
   */
  retryAfter?: number | undefined
  /** Hears of what `fetch` hides: a load that failed behind a stale value, or a result that was not stored. */
  onError?: ((error: Error, key?: K) => void) | undefined
}

export interface WriteOptions {
  /** The entry's lifetime in milliseconds, or `Infinity`. The default is the cache's `ttl`. */
  ttl?: number | undefined
  /** A live entry keeps its deadline; `ttl` and `sliding` then apply only to a new one. The default is false. */
  keepTtl?: boolean | undefined
  /** Names for `deleteByTag`. They replace the entry's earlier tags. The default is none. */
  tags?: readonly string[] | undefined
}

/** For the caches on one machine. */
export interface SetOptions extends WriteOptions {
  /** `get` and `fetch` restart the lifetime. The default is false, or a `TtlCache`'s own `sliding`. */
  sliding?: boolean | undefined
}

export type AddOptions = Omit<SetOptions, 'keepTtl'>

/** They apply only to a new counter. */
export type IncrementOptions = Omit<WriteOptions, 'keepTtl'>

/** For one entry. Tags are copied, so a long string repeated in the array could exhaust memory. */
const MAX_TAGS = 2 ** 20
const MAX_TAG_CHARACTERS = 2 ** 24

export const tagList: Check<string[]> = (value, name) => {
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
  loadTimeout: positive,
  softTimeout: positive,
  retryAfter: zeroOrMore,
  onError: callable,
}

export const INCREMENT_CHECKS = { ttl: positive, tags: tagList }
export const WRITE_CHECKS = { ...INCREMENT_CHECKS, keepTtl: boolean }
export const ADD_CHECKS = { ...INCREMENT_CHECKS, sliding: boolean }
export const SET_CHECKS = { ...WRITE_CHECKS, sliding: boolean }

/** How long an entry stays past its TTL. */
export function staleWindowOf(options: CommonOptions<never>): number {
  return Math.max(options.staleWhileRevalidate ?? 0, options.staleIfError ?? 0)
}
