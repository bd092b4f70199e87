/** node-cache's periodic search for overdue entries, in slices that let the event loop turn. */

import { LONGEST_DELAY, timersAreReal } from '../../host/clock.js'
import { raise } from '../../host/errors.js'
import type { Items } from './items.js'

/** Up to this many entries are swept in one go and in the order of `keys()`, as the original does. */
const SMALL_CACHE = 1000
const SLICE_MS = 1
const STEPS_PER_CLOCK_READ = 16

type Steps = Iterator<string | undefined, undefined>

export class Sweeper {
  /** The timer of the next sweep. */
  timeout: NodeJS.Timeout | undefined
  readonly #items: () => Items
  readonly #periodInSeconds: () => number
  readonly #check: (key: string) => void
  /** The periodic sweep that is under way. */
  #current: Steps | undefined

  /** `check` expires a key if it is there and overdue, and may run any user code. */
  constructor(items: () => Items, periodInSeconds: () => number, check: (key: string) => void) {
    this.#items = items
    this.#periodInSeconds = periodInSeconds
    this.#check = check
  }

  /** The next sweep is one period from now. Waiting for it does not keep the process open. */
  restart(): void {
    this.stop()
    const delay = this.#periodInSeconds() * 1000
    if (!(delay > 0)) return
    this.timeout = setTimeout(() => this.#begin(), Math.min(delay, LONGEST_DELAY))
    this.timeout?.unref?.()
  }

  stop(): void {
    if (this.timeout !== undefined) clearTimeout(this.timeout)
    this.#current = undefined
  }

  /** A listener that throws does not end the sweep. The first error is thrown afterwards. */
  sweepAll(onLaterError?: (error: unknown) => void): void {
    const errors: unknown[] = []
    for (const key of this.#items().keys()) {
      try {
        this.#check(key)
      } catch (error) {
        if (errors.push(error) > 1) onLaterError?.(error)
      }
    }
    if (errors.length > 0) throw errors[0]
  }

  #begin(): void {
    const steps = (this.#current = this.#items().scan())
    // A test that advances fake timers expects the whole sweep to be over when that call returns.
    if (this.#items().size > SMALL_CACHE && timersAreReal()) return this.#sweepSlice(steps)
    try {
      this.sweepAll(timersAreReal() ? raise : undefined)
    } finally {
      if (this.#current === steps) this.restart()
    }
  }

  #sweepSlice(steps: Steps): void {
    const end = performance.now() + SLICE_MS
    try {
      for (let count = 1; this.#current === steps; count++) {
        const { done, value: key } = steps.next()
        if (done) this.restart()
        else if (key !== undefined) this.#check(key)
        if (count % STEPS_PER_CLOCK_READ === 0 && performance.now() >= end) break
      }
    } finally {
      if (this.#current === steps) nextTurn(() => this.#sweepSlice(steps))
    }
  }
}

function nextTurn(task: () => void): void {
  if (typeof setImmediate === 'function') setImmediate(task)
  else setTimeout(task, 0)
}
