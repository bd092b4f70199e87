/**
 * The one answer to "has this entry expired?". It reads only deadlines and clocks, so it is the
 * same whether or not the engine's timer has run yet.
 *
 * A deadline has passed if `Date.now()` is beyond it, or if a `setTimeout` for it could have
 * fired. Such a timer fires between turns of the event loop, and up to a millisecond early.
 *
 * - A read goes by both tests: `isExpiredForRead`.
 * - Other calls do too, or with `countsOverdue` by the timer alone: `isExpired`.
 * - `cutoff` and `ownTimerCutoff` put `isExpired` as a time, for counting and for removing in bulk.
 */

import type { Slot, Store } from '../engine/engine.js'
import { engine } from '../engine/index.js'
import { currentTurn, turnIsOpen } from '../host/turn.js'
import type { Turn } from '../host/turn.js'
import type { EntryTimers } from './entry-timers.js'

export interface LivenessOptions {
  /** As in memory-cache, only a read asks `Date.now()`. To other calls an entry lasts until its timer could have fired. */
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

/** Whether `ttl` can be given to the store without a call of `prepareFor`. */
export function needsNoPreparation(ttl: number): boolean {
  return ttl === Infinity || (ttl >= SHORTEST_ORDINARY_TTL && turnIsOpen())
}

export class Liveness {
  /** In whole milliseconds. */
  readonly staleWindow: number
  /** The entries that have timers of their own, and are not in the store's schedule. */
  timers: EntryTimers | undefined
  readonly #store: Store
  readonly #countsOverdue: boolean
  /** In `#turn` a deadline was set so near that the timer cutoff must stay at or below this. */
  #highestCutoff = Infinity
  #turn: Turn | undefined

  constructor(store: Store, staleWindow: number, countsOverdue: boolean) {
    this.#store = store
    this.staleWindow = staleWindow
    this.#countsOverdue = countsOverdue
  }

  /** Whether the entry is gone for every call. */
  isExpired(slot: Slot): boolean {
    return this.#hasPassed(slot, this.staleWindow, !this.#countsOverdue)
  }

  isExpiredForRead(slot: Slot): boolean {
    return this.#hasPassed(slot, this.staleWindow, true)
  }

  /** For an entry that has not expired. */
  isStale(slot: Slot): boolean {
    return this.staleWindow > 0 && this.#hasPassed(slot, 0, true)
  }

  /** The last millisecond whose deadlines, in the store's schedule, have passed for every call. */
  cutoff(): number {
    if (!this.#store.hasDeadlines()) return -Infinity
    return this.#countsOverdue ? this.#timerCutoff() : Math.max(this.#timerCutoff(), Date.now() - 1)
  }

  /** As `cutoff`, for the entries that have their own timers. */
  ownTimerCutoff(): number {
    return this.#countsOverdue || !this.timers?.size ? -Infinity : Date.now() - 1
  }

  /** The last millisecond for which a timer could have fired. */
  #timerCutoff(): number {
    // The clock may have been set back since the turn began.
    return Math.min(this.#turnCutoff(), engine.now() + 1)
  }

  /**
   * Before the store is given a TTL: notes when the turn began. No timer can fire for the entry in
   * this turn, so a very short TTL lowers the cutoff, after `reclaimAll` if that would revive an entry.
   */
  prepareFor(ttl: number, reclaimAll: () => void): void {
    const turn = currentTurn(engine.now)
    if (ttl >= SHORTEST_ORDINARY_TTL) return
    const highest = engine.now() + Math.floor(Math.max(0, ttl)) - 1
    if (highest >= this.#cutoffOf(turn)) return
    if (this.#store.countAfter(highest) > this.#store.countAfter(this.#timerCutoff())) reclaimAll()
    this.#turn = turn
    this.#highestCutoff = highest
  }

  #turnCutoff(): number {
    if (this.#countsOverdue && runningTimers > 0) return -Infinity
    return this.#cutoffOf(currentTurn(engine.now))
  }

  #cutoffOf(turn: Turn): number {
    return turn === this.#turn ? this.#highestCutoff : turn.start + 1
  }

  #hasPassed(slot: Slot, window: number, asksDate: boolean): boolean {
    const timer = this.timers?.get(slot)
    if (timer !== undefined) return asksDate && timer.time + window < Date.now()
    const end = Math.floor(this.#store.deadlineAt(slot)) + window
    if (end === Infinity) return false
    return (asksDate && end < Date.now()) || (end <= this.#turnCutoff() && end <= this.#timerCutoff())
  }
}
