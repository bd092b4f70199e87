/** Gives an entry its deadline and its watcher, on the engine's timer or on one of its own. */

import type { Slot, Store } from '../engine/engine.js'
import { engine } from '../engine/index.js'
import { askDate, timersAreReal } from '../host/clock.js'
import { EntryTimer, EntryTimers } from './entry-timers.js'
import type { Liveness } from './liveness.js'
import { Watchers } from './watchers.js'
import type { Notice, Watcher } from './watchers.js'

export interface DeadlineHooks {
  /** Whether user code hears of every expiry, and not only of those with a watcher. */
  readonly hasListener: boolean
  /** Removes the entry, and tells whoever waits for it. */
  expireByOwnTimer(slot: Slot): void
  /** Removes every expired entry. */
  reclaimAll(): void
}

export class Deadlines<K, V> {
  /** Whether no entry has a watcher or its own timer, so that changing the store is all that a write has to do. */
  allInStore = true
  watchers: Watchers<K, V> | undefined
  readonly #store: Store
  readonly #liveness: Liveness
  readonly #hooks: DeadlineHooks
  #holdsProcess = true

  constructor(store: Store, liveness: Liveness, hooks: DeadlineHooks) {
    this.#store = store
    this.#liveness = liveness
    this.#hooks = hooks
  }

  set holdsProcess(holds: boolean) {
    this.#holdsProcess = holds
    this.finishChange()
  }

  /** Updates the hold on the process. It waits for the end of a change, so that replacing a watcher costs no native call. */
  finishChange(): void {
    this.watchers?.updateHold(this.#holdsProcess)
    this.allInStore = !this.watchers?.areWaiting && !this.#liveness.timers?.size
  }

  /** Whether the engine's timer can serve an entry, provided that `Date.now()` tells the real time. */
  canShareTimer(hasWatcher: boolean): boolean {
    return timersAreReal() && (engine.timerIsLasting || !(hasWatcher || this.#hooks.hasListener))
  }

  /** Before the store is given a TTL, with `now` if the clock has been read for it. It may remove expired entries. */
  prepareFor(ttl: number, now: number | undefined): void {
    this.#liveness.prepareFor(ttl, now, () => this.#hooks.reclaimAll())
  }

  /**
   * `time` is a TTL, or with `isAbsolute` a deadline. The entry keeps its watcher unless another is given.
   * If `setTimeout` calls back at once, the entry lives on, as in memory-cache, and the watcher is
   * taken off and returned.
   */
  set(slot: Slot, time: number, isAbsolute: boolean, newWatcher?: Watcher<K, V>): Watcher<K, V> | undefined {
    const oldWatcher = this.cancel(slot) as Watcher<K, V> | undefined
    if (time === Infinity) {
      this.#store.expireAt(slot, Infinity, false)
      return undefined
    }
    const watcher = newWatcher ?? oldWatcher
    const { now, isReal } = askDate(engine.now)
    const [deadline, ttl] = isAbsolute ? [time, time - now] : [now + time, time]
    if (isReal && this.canShareTimer(watcher !== undefined)) {
      this.setOnEngineTimer(slot, deadline, now, watcher)
      return undefined
    }
    if (this.#setOnOwnTimer(slot, deadline, ttl, watcher)) return undefined
    this.watchers?.bySlot.unset(slot)
    if (isReal) this.setOnEngineTimer(slot, deadline, now, undefined)
    return watcher
  }

  setOnEngineTimer(slot: Slot, deadline: number, now: number, watcher: Watcher<K, V> | undefined): void {
    this.cancel(slot)
    this.prepareFor(deadline - now, now)
    this.#store.expireAt(slot, deadline, watcher !== undefined)
    if (watcher !== undefined) this.watchOnEngineTimer(slot, watcher)
  }

  watchOnEngineTimer(slot: Slot, watcher: Watcher<K, V>): void {
    this.#watch(slot, watcher).onEngineTimer++
  }

  /** For an entry on the engine's timer. This is the whole change, so it needs no `finishChange`. */
  replaceWatcher(slot: Slot, watcher: Watcher<K, V> | undefined): void {
    if (watcher === undefined) {
      if (this.cancel(slot) !== undefined) this.finishChange()
    } else if (this.watchers?.bySlot.get(slot) === undefined) {
      this.watchOnEngineTimer(slot, watcher)
      this.finishChange()
    } else {
      this.watchers.bySlot.set(slot, watcher)
    }
  }

  /** Takes away the entry's watcher and its own timer. Its deadline stays. */
  cancel(slot: Slot): Watcher<K, V> | Notice<K, V> | undefined {
    return this.allInStore === true ? undefined : this.#takeAway(slot)
  }

  cancelAll(): void {
    this.#liveness.timers?.cancelAll()
    this.watchers?.clear()
  }

  #takeAway(slot: Slot): Watcher<K, V> | Notice<K, V> | undefined {
    const timer = this.#liveness.timers?.take(slot)
    timer?.cancel()
    const watcher = this.watchers?.bySlot.get(slot)
    if (watcher === undefined) return undefined
    this.watchers!.bySlot.unset(slot)
    if (timer === undefined) this.watchers!.onEngineTimer--
    return watcher
  }

  #watch(slot: Slot, watcher: Watcher<K, V>): Watchers<K, V> {
    this.allInStore = false
    this.watchers ??= new Watchers(this.#store)
    this.watchers.bySlot.set(slot, watcher)
    return this.watchers
  }

  /** Returns whether the timer is running. */
  #setOnOwnTimer(slot: Slot, deadline: number, ttl: number, watcher: Watcher<K, V> | undefined): boolean {
    const holdsProcess = watcher !== undefined && this.#holdsProcess
    const timer = new EntryTimer(slot, holdsProcess, () => this.#endTtl(timer))
    this.#store.setDeadline(slot, deadline)
    this.allInStore = false
    ;(this.#liveness.timers ??= new EntryTimers()).set(timer, deadline)
    if (watcher !== undefined) this.#watch(slot, watcher)
    return timer.start(ttl)
  }

  #endTtl(timer: EntryTimer): void {
    const { staleWindow, timers } = this.#liveness
    const expire = (): void => this.#hooks.expireByOwnTimer(timer.slot)
    if (staleWindow === 0) return expire()
    // The timer has fired, so the deadline has passed, whatever `Date` says.
    const now = Date.now()
    this.#store.setDeadline(timer.slot, Math.min(this.#store.deadlineAt(timer.slot), now))
    timers!.set(timer, Math.min(timer.time, now - 1))
    timer.task = expire
    if (staleWindow !== Infinity && !timer.start(staleWindow)) expire()
  }
}
