import { DeadlineCounts } from '../engine/deadline-counts.js'
import type { Slot } from '../engine/engine.js'
import { Schedule, Scheduled } from '../engine/schedule.js'
import { LONGEST_DELAY, startTimer } from '../host/clock.js'

/** Its `time` is the entry's deadline by `Date.now()`. */
export class EntryTimer extends Scheduled {
  slot: Slot
  readonly holdsProcess: boolean
  /** What to do when it fires. Nothing once it is cancelled. */
  task: ((timer: EntryTimer) => void) | undefined
  #clear: (() => void) | undefined

  constructor(slot: Slot, holdsProcess: boolean, task: (timer: EntryTimer) => void) {
    super()
    this.slot = slot
    this.holdsProcess = holdsProcess
    this.task = task
  }

  /** Returns `false`, with the task not run, if `setTimeout` is a stub that calls back at once. */
  start(delay: number): boolean {
    let isStarted = false
    let hasFired = false
    const fire = (): void => {
      if (hasFired) return
      hasFired = true
      if (!isStarted || this.task === undefined) return
      if (delay <= LONGEST_DELAY || !this.start(delay - LONGEST_DELAY)) this.task(this)
    }
    const clear = clearTimeout
    const { handle, isReal } = startTimer(fire, Math.max(0, Math.min(delay, LONGEST_DELAY)))
    isStarted = true
    if (!this.holdsProcess) handle?.unref?.()
    this.#clear = () => {
      if (isReal) handle?.unref?.()
      // A fake that has been uninstalled since may mistake the handle for a newer one.
      if (isReal || clear === clearTimeout) clear(handle)
    }
    return !hasFired
  }

  cancel(): void {
    this.task = undefined
    this.#clear?.()
  }
}

/**
 * The entries that have a `setTimeout` of their own, because the engine's one timer cannot serve:
 * under fake timers, under a `Date` that lies, and on a host that drops a request's timers.
 *
 * A shared timer could not tell how far timers that are faked without `Date` have advanced, nor
 * keep its place among a test's own timers.
 */
export class EntryTimers {
  readonly #bySlot = new Map<Slot, EntryTimer>()
  readonly #byDeadline = new Schedule<EntryTimer>()
  readonly #counts = new DeadlineCounts()

  get size(): number {
    return this.#bySlot.size
  }

  get(slot: Slot): EntryTimer | undefined {
    return this.#bySlot.get(slot)
  }

  /** Adds the timer, or gives it another deadline. */
  set(timer: EntryTimer, deadline: number): void {
    this.#bySlot.set(timer.slot, timer)
    this.#setDeadline(timer, deadline)
  }

  /** Forgets the entry's timer, and leaves it running. */
  take(slot: Slot): EntryTimer | undefined {
    const timer = this.#bySlot.get(slot)
    if (timer === undefined) return undefined
    this.#bySlot.delete(slot)
    this.#setDeadline(timer, Infinity)
    return timer
  }

  cancelAll(): void {
    for (const slot of this.#bySlot.keys()) this.take(slot)?.cancel()
  }

  move(from: Slot, to: Slot): void {
    const timer = this.#bySlot.get(from)
    if (timer === undefined) return
    this.#bySlot.delete(from)
    this.#bySlot.set((timer.slot = to), timer)
  }

  /** The entry with the earliest deadline, if that is in or before the millisecond of `cutoff`. */
  firstThrough(cutoff: number): Slot | undefined {
    const { first } = this.#byDeadline
    return first !== undefined && first.time <= cutoff ? first.slot : undefined
  }

  countThrough(cutoff: number): number {
    return this.firstThrough(cutoff) === undefined ? 0 : this.#counts.through(cutoff).entries
  }

  #setDeadline(timer: EntryTimer, deadline: number): void {
    if (timer.time !== Infinity) this.#counts.change(timer.time, -1, 0)
    this.#byDeadline.set(timer, deadline)
    if (timer.time !== Infinity) this.#counts.change(timer.time, 1, 0)
  }
}
