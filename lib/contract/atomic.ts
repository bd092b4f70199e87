/** The rules of `increment` and `update`, for every cache. */

import { describe } from '../checks/describe.js'
import { numberThat } from '../checks/options.js'

/** It gets `undefined` for a missing key, and returns that to leave the key empty. */
export type Change<V, R extends V | undefined = V | undefined> = (value: V | undefined) => R

/** Other writers do not win this often in a row. A `change` that writes its own key does. */
const MAX_ATTEMPTS = 10_000

export const finite = numberThat('a finite number', Number.isFinite)

export function notANumberError(key: unknown): TypeError {
  return new TypeError(`Cannot increment key ${describe(key)}: its value is not a number`)
}

export function inexactSumError(key: unknown): RangeError {
  return new RangeError(`Cannot increment key ${describe(key)}: the sum is too large to be an exact integer`)
}

/** `src/contract/mod.rs` has the same rule, for the caches that add outside JavaScript. */
export function sumOf(value: unknown, by: number, key: unknown): number {
  if (typeof value !== 'number') throw notANumberError(key)
  const sum = value + by
  if (Number.isInteger(value) && Number.isInteger(by) && !Number.isSafeInteger(sum))
    throw inexactSumError(key)
  return sum
}

/** Comes before each attempt of `update`. They count from 0. */
export function checkAttempt(attempt: number, key: unknown): void {
  if (attempt < MAX_ATTEMPTS) return
  throw new Error(
    `Cannot update key ${describe(key)}: it was written while change ran, ${MAX_ATTEMPTS} times in a row`,
  )
}

export function applyChange<V, R extends V | undefined>(
  change: Change<V, R>,
  value: V | undefined,
  key: unknown,
): R {
  const result = change(value)
  if (typeof (result as Partial<Promise<unknown>> | undefined)?.then === 'function') {
    // The caller gets the error below, and has no way to handle a rejection.
    if (result instanceof Promise) result.catch(() => {})
    throw new TypeError(`Cannot update key ${describe(key)}: change must return the value, not a promise`)
  }
  return result
}
