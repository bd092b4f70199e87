/**
 * Tells the state of an entry from its deadline and the clocks alone, so that no answer depends on
 * whether the engine's timer has run yet.
 *
 * | State   | Its deadline                           | `size` counts it | A read finds it |
 * | ------- | -------------------------------------- | ---------------- | --------------- |
 * | live    | has not passed                         | yes              | yes             |
 * | overdue | has not passed, but `Date` is past it  | yes              | no              |
 * | stale   | has passed, and the stale window not   | no               | only `fetch`    |
 * | expired | has passed, and the stale window too   | no               | no              |
 *
 * A deadline has *passed* once a `setTimeout` for it could have fired: between two turns of the
 * event loop, and up to a millisecond early. Most tables also take it as passed once `Date.now()`
 * is beyond it, so only a table with `countsOverdue` has overdue entries.
 */

import type { Slot, Store } from '../engine/engine.js'
import { engine } from '../engine/index.js'
import { currentTurn, turnIsOpen } from '../host/turn.js'
import type { Turn } from '../host/turn.js'
import type { EntryTimers } from './entry-timers.js'

export interface LivenessOptions {
  /** As in memory-cache, counts and writes see an entry until its timer could have fired. Not with a `staleWindow`. */
  readonly countsOverdue?: boolean
  /** How long past its deadline an entry stays, as stale. */
  readonly staleWindow?: number
}

/** A shorter TTL could end within the millisecond by which a timer may be early. */
const SHORTEST_ORDINARY_TTL = 2

/** While callbacks run, entries due later must still look live, as they would to a `setTimeout` callback. */
let runningTimers = 0

export function asTimer<T>(work: () => T): T {
  runningTimers++
  try {
    return work()
  } finally {
    runningTimers--
  }
}

export function isInTimer(): boolean {
  return runningTimers > 0
}

/** Whether a finite `ttl` can be given to the store without a call of `prepareFor`. */
export function needsNoPreparation(ttl: number): boolean {
  return ttl >= SHORTEST_ORDINARY_TTL && turnIsOpen()
}

export class Liveness {
  /** In whole milliseconds. */
  readonly staleWindow: number
  /** The entries that have timers of their own, and are not in the store's schedule. */
  timers: EntryTimers | undefined
  readonly #store: Store
  readonly #countsOverdue: boolean
  /** The last turn that set a very short TTL, and the cutoff that keeps that entry live until the turn ends. */
  #shortTtlTurn: Turn | undefined
  #shortTtlCutoff = Infinity

  constructor(store: Store, staleWindow: number, countsOverdue: boolean) {
    this.#store = store
    this.staleWindow = staleWindow
    this.#countsOverdue = countsOverdue
  }

  isExpired(slot: Slot): boolean {
    return this.#hasPassed(slot, this.staleWindow)
  }

  /** For an entry that has not expired. */
  isStale(slot: Slot): boolean {
    return this.staleWindow > 0 && this.#hasPassed(slot, 0)
  }

  /** For an entry that has not expired. */
  isOverdue(slot: Slot): boolean {
    if (!this.#countsOverdue) return false
    const deadline = this.#store.deadlineAt(slot)
    return deadline !== Infinity && Math.floor(deadline) < Date.now()
  }

  /** The last millisecond whose deadlines have passed, of those on the engine's timer. */
  cutoff(): number {
    return this.#store.hasDeadlines() ? this.#engineTimerCutoff() : -Infinity
  }

  /** The same for entries with timers of their own. Such a timer is punctual, so only `Date` can be ahead of it. */
  ownTimerCutoff(): number {
    return this.timers?.size ? this.#dateCutoff() : -Infinity
  }

  /**
   * Notes when the turn began, before the store is given a TTL that counts from `now`, or else from
   * the present. No timer could fire for the new entry in this turn, so a very short TTL lowers the
   * cutoff. That would bring back entries that have expired, so `reclaimAll` removes them first.
   */
  prepareFor(ttl: number, now: number | undefined, reclaimAll: () => void): void {
    const turn = currentTurn(engine.now)
    if (now === undefined && ttl >= SHORTEST_ORDINARY_TTL) return
    const lowered = (now ?? engine.now()) + Math.floor(Math.max(0, ttl)) - 1
    if (lowered >= this.#cutoffOf(turn)) return
    if (this.#store.countAfter(lowered) > this.#store.countAfter(this.#firedCutoff())) reclaimAll()
    this.#shortTtlTurn = turn
    this.#shortTtlCutoff = lowered
  }

  /** Whether the time `window` after the entry's deadline has passed. */
  #hasPassed(slot: Slot, window: number): boolean {
    const timer = this.timers?.get(slot)
    if (timer !== undefined) return timer.time + window <= this.#dateCutoff()
    const end = Math.floor(this.#store.deadlineAt(slot)) + window
    return end !== Infinity && end <= this.#engineTimerCutoff()
  }

  #engineTimerCutoff(): number {
    return Math.max(this.#firedCutoff(), this.#dateCutoff())
  }

  #dateCutoff(): number {
    return this.#countsOverdue ? -Infinity : Date.now() - 1
  }

  /** The last millisecond for which a `setTimeout` could have fired. */
  #firedCutoff(): number {
    if (this.#countsOverdue && isInTimer()) return -Infinity
    // The clock may have been set back since the turn began.
    return Math.min(this.#cutoffOf(currentTurn(engine.now)), engine.now() + 1)
  }

  #cutoffOf(turn: Turn): number {
    return turn === this.#shortTtlTurn ? this.#shortTtlCutoff : turn.start + 1
  }
}
