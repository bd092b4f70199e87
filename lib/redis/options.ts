import { describe } from '../checks/describe.js'
import { callable, checkOptions, count, numberThat, positive, string } from '../checks/options.js'
import type { Check } from '../checks/options.js'
import { LOAD_CHECKS } from '../loading/options.js'
import type { LoadOptions } from '../loading/options.js'
import { client } from './connection/index.js'
import type { RedisClient } from './connection/client-type.js'

/** Times are milliseconds. */
export interface RedisCacheOptions {
  /** A connected client. The cache opens a connection of its own with the same settings. */
  client: RedisClient
  /** The Redis key is `prefix + key`. */
  prefix?: string | undefined
  /** The default lifetime in Redis. Without it, keys stay for ever. */
  ttl?: number | undefined
  /** The most local copies. */
  max?: number | undefined
  /** How long Redis may owe an answer and give none before the connection counts as lost. */
  timeout?: number | undefined
  /** Hears of a lost connection, of each failure to reconnect, and of Redis errors that `fetch` works around. */
  onError?: ((error: Error) => void) | undefined
}

export interface SetOptions {
  ttl?: number | undefined
}

/** In UTF-8 all lone surrogates are one character, so such keys would share a value and miss invalidations. */
export const wellFormed: Check<string> = (value, name) => {
  if (string(value, name).isWellFormed()) return value as string
  throw new TypeError(`${name} must be well-formed Unicode, not ${describe(value)}`)
}

const timeout = numberThat('from 1 to 2147483647', (value) => value >= 1 && value < 2 ** 31)

const CACHE_CHECKS = { client, prefix: wellFormed, ttl: positive, max: count, timeout, onError: callable }

export function checkCacheOptions(options: unknown): RedisCacheOptions {
  const checked = checkOptions(options, CACHE_CHECKS)
  return { ...checked, client: checked.client ?? client(undefined, 'client') } as RedisCacheOptions
}

export function checkSetOptions(options: unknown): SetOptions {
  return checkOptions(options, { ttl: positive })
}

export function checkFetchOptions(options: unknown): LoadOptions {
  return checkOptions(options, LOAD_CHECKS)
}
