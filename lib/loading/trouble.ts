import type { Awaitable } from './source.js'

/** Gives `undefined` if `work` throws or rejects. */
export function despiteTrouble<T>(
  work: () => Awaitable<T>,
  onTrouble: (error: unknown) => void,
): Awaitable<T | undefined> {
  try {
    const result = work()
    return result instanceof Promise ? result.catch((error: unknown) => void onTrouble(error)) : result
  } catch (error) {
    return void onTrouble(error)
  }
}
