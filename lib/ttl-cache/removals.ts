import { raise } from '../host/errors.js'
import type { RemovalReason } from '../table/table.js'

/** `onRemove` may cause this many removals, and some more for each entry, before it counts as an endless loop. */
const MAX_CAUSED_REMOVALS = 1_000_000
const ALLOWED_FOR_EACH = 16

type Listener<K, V> = (key: K, value: V, reason: RemovalReason) => void

/** Holds the calls of `onRemove` back until a change is complete. */
export class Removals<K, V> {
  readonly #listener: Listener<K, V>
  #queue: [key: K, value: V, reason: RemovalReason, isUnasked: boolean][] = []
  #isFlushing = false

  constructor(listener: Listener<K, V>) {
    this.#listener = listener
  }

  /** If the call was not about this entry, an error is raised as it would have been from the timer. */
  add(key: K, value: V, reason: RemovalReason, isUnasked: boolean): void {
    this.#queue.push([key, value, reason, isUnasked])
  }

  /**
   * Makes every call, in order, including those that the calls cause. Then it throws what
   * the first failing call threw. `entries` is how many a `clear` would remove.
   */
  flush(entries: number): void {
    if (this.#isFlushing || this.#queue.length === 0) return
    this.#isFlushing = true
    try {
      this.#drain(entries)
    } finally {
      this.#isFlushing = false
    }
  }

  #drain(entries: number): void {
    const errors: unknown[] = []
    const listener = this.#listener
    let allowance = MAX_CAUSED_REMOVALS + ALLOWED_FOR_EACH * (this.#queue.length + entries)
    while (this.#queue.length > 0) {
      const removals = this.#queue
      this.#queue = []
      if ((allowance -= removals.length) < 0) {
        errors.push(
          new RangeError('onRemove keeps causing removals, as when it stores each evicted entry again'),
        )
        break
      }
      for (const [key, value, reason, isUnasked] of removals) {
        try {
          listener(key, value, reason)
        } catch (error) {
          if (isUnasked) raise(error)
          else errors.push(error)
        }
      }
    }
    if (errors.length > 0) throw errors[0]
  }
}
