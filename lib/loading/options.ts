/** The options of `fetch` that every loading cache has. */

import { describe } from '../checks/describe.js'
import { boolean, numberThat, positive, wrongType } from '../checks/options.js'
import type { Check } from '../checks/options.js'

export type Loader<K, V> = (key: K) => V | PromiseLike<V>

/** Milliseconds, or a function that reads them from the loaded value. */
export type LoadedTtl<V> = number | ((value: V) => number)

export interface LoadOptions<V = unknown> {
  /** If a function of the value returns zero or less, the callers get the value and it is not stored. */
  ttl?: LoadedTtl<V> | undefined
  /** After this long the load fails, for all its callers, with an error named `TimeoutError`. */
  timeout?: number | undefined
  /** Loads even on a hit. Other readers get the old value meanwhile. */
  refresh?: boolean | undefined
  /** Ends this caller's wait. The load goes on. */
  signal?: AbortSignal | undefined
}

const ttl: Check<LoadedTtl<unknown>> = (value, name) => {
  if (typeof value === 'function') return value as LoadedTtl<unknown>
  if (typeof value !== 'number') throw wrongType(name, 'a positive number or a function', value)
  return positive(value, name)
}

const signal: Check<AbortSignal> = (value, name) => {
  const candidate = value as Partial<AbortSignal> | null
  if (typeof candidate?.addEventListener !== 'function' || typeof candidate.aborted !== 'boolean') {
    throw wrongType(name, 'an AbortSignal', value)
  }
  return value as AbortSignal
}

export const LOAD_CHECKS = { ttl, timeout: positive, refresh: boolean, signal }

const milliseconds = numberThat('a number of milliseconds', (value) => !Number.isNaN(value))

/** The lifetime of a loaded value. Zero or less means that it has already expired. */
export function ttlOf<V>(ttl: LoadedTtl<V>, value: V, key: unknown): number {
  if (typeof ttl === 'number') return ttl
  return milliseconds(ttl(value), `The result of ttl for key ${describe(key)}`)
}
