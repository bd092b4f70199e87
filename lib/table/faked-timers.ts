import type { Slot } from '../engine/engine.js'
import { timersAreReal } from '../host/clock.js'

/** `setTimeout` takes a longer delay for one millisecond. */
const LONGEST_DELAY = 2 ** 31 - 1

interface Timer {
  slot: Slot
  readonly deadline: number
  holdsProcess: boolean
  handle?: ReturnType<typeof setTimeout>
  /** The `clearTimeout` that goes with the handle, or nothing if a real one does. */
  fakeClear?: typeof clearTimeout | undefined
}

/**
 * Expiry under fake timers or a fake `Date`, which the engine cannot see.
 *
 * Each entry has a timer of its own. One shared timer could not tell how far timers that are
 * faked without `Date` have advanced, nor keep its place among the test's own timers.
 */
export class FakedTimers {
  readonly #timers = new Map<Slot, Timer>()
  readonly #onFire: (slot: Slot) => void
  /** No deadline is before this. */
  #earliest = Infinity

  constructor(onFire: (slot: Slot) => void) {
    this.#onFire = onFire
  }

  has(slot: Slot): boolean {
    return this.#timers.has(slot)
  }

  start(slot: Slot, deadline: number, delay: number, holdsProcess: boolean): void {
    const timer = { slot, deadline, holdsProcess }
    this.#timers.set(slot, timer)
    this.#earliest = Math.min(this.#earliest, deadline)
    this.#arm(timer, delay)
  }

  cancel(slot: Slot): void {
    const timer = this.#timers.get(slot)
    if (timer === undefined) return
    this.#timers.delete(slot)
    // A fake that has been uninstalled since may mistake the handle for a newer one.
    if (timer.fakeClear === undefined || timer.fakeClear === clearTimeout) clearTimeout(timer.handle)
  }

  cancelAll(): void {
    for (const slot of this.#timers.keys()) this.cancel(slot)
  }

  move(from: Slot, to: Slot): void {
    const timer = this.#timers.get(from)
    if (timer === undefined) return
    timer.slot = to
    this.#timers.delete(from)
    this.#timers.set(to, timer)
  }

  /** The slots due in or before the millisecond of `now`, earliest first. The caller cancels them. */
  due(now: number): Slot[] {
    if (Math.floor(this.#earliest) > now) return []
    const due: Timer[] = []
    this.#earliest = Infinity
    for (const timer of this.#timers.values()) {
      if (Math.floor(timer.deadline) <= now) due.push(timer)
      else this.#earliest = Math.min(this.#earliest, timer.deadline)
    }
    return due.sort((a, b) => a.deadline - b.deadline).map(({ slot }) => slot)
  }

  #arm(timer: Timer, delay: number): void {
    const fire = (): void => {
      if (this.#timers.get(timer.slot) !== timer) return
      if (delay > LONGEST_DELAY) this.#arm(timer, delay - LONGEST_DELAY)
      else this.#onFire(timer.slot)
    }
    timer.fakeClear = timersAreReal() ? undefined : clearTimeout
    timer.handle = setTimeout(fire, Math.max(0, Math.min(delay, LONGEST_DELAY)))
    if (!timer.holdsProcess) timer.handle?.unref?.()
  }
}
