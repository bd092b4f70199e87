import { describe } from '../checks/describe.js'
import { checkOptions, count, numberThat, positive, string, zeroOrMore } from '../checks/options.js'
import type { Check } from '../checks/options.js'
import { COMMON_CHECKS } from '../contract/options.js'
import type { CommonOptions } from '../contract/options.js'
import { VALUE_CHECKS } from '../values/serializer.js'
import type { ValueOptions } from '../values/serializer.js'
import type { RedisClient } from './connection/client-type.js'
import { client } from './connection/index.js'

/** Times are milliseconds. */
export interface RedisCacheOptions extends CommonOptions, ValueOptions {
  /** From `redis`, `ioredis` or `iovalkey`. The cache opens connections of its own with the same settings. */
  client: RedisClient
  /** The Redis key is `prefix + key`. The default is none, but `clear` needs one. */
  prefix?: string | undefined
  /** The most local copies. By default only `maxBytes` bounds them. */
  max?: number | undefined
  /** Roughly the most bytes that local copies take. The default is 64 MiB. */
  maxBytes?: number | undefined
  /** The milliseconds that a local copy may last while Redis cannot announce changes. The default is 0. */
  untrackedTtl?: number | undefined
  /** The milliseconds that Redis may owe an answer and give none before the connection counts as lost. The default is 2000. */
  timeout?: number | undefined
  /**
   * Hears of what `fetch` hides, of a lost connection, of each failure to reconnect, of refused tracking, and
   * of owed deletions that are given up. By default nobody does.
   */
  onError?: CommonOptions['onError']
}

/** In UTF-8 all lone surrogates are one character, so such keys would share a value and miss invalidations. */
export const wellFormed: Check<string> = (value, name) => {
  if (string(value, name).isWellFormed()) return value as string
  throw new TypeError(`${name} must be well-formed Unicode, not ${describe(value)}`)
}

const CACHE_CHECKS = {
  client,
  prefix: wellFormed,
  ...COMMON_CHECKS,
  ...VALUE_CHECKS,
  max: count,
  maxBytes: positive,
  untrackedTtl: zeroOrMore,
  timeout: numberThat('from 1 to 2147483647', (value) => value >= 1 && value < 2 ** 31),
}

export function checkCacheOptions(options: unknown): RedisCacheOptions {
  const checked = checkOptions(options, CACHE_CHECKS)
  return { ...checked, client: checked.client ?? client(undefined, 'client') } as RedisCacheOptions
}
