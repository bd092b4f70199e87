import type { CommonOptions } from '../contract/options.js'
import { raise } from '../host/errors.js'
import type { Awaitable } from './source.js'

/** Gives `undefined` if `work` throws or rejects. */
export function despiteTrouble<T>(
  work: () => Awaitable<T>,
  onTrouble?: (error: unknown) => void,
): Awaitable<T | undefined> {
  try {
    const result = work()
    return result instanceof Promise ? result.catch((error: unknown) => void onTrouble?.(error)) : result
  } catch (error) {
    return void onTrouble?.(error)
  }
}

/** What `onError` throws is an uncaught exception, and disturbs no call. */
export function tell<K>(onError: CommonOptions<K>['onError'], error: unknown, key?: K): void {
  try {
    onError?.(error as Error, key)
  } catch (thrown) {
    raise(thrown)
  }
}
