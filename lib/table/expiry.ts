/** Removes expired entries: when a call finds one, after a write, and when a timer fires. */

import { BUSY, NONE, Owed, unmark } from '../engine/engine.js'
import type { Slot, Store } from '../engine/engine.js'
import { dateIsBuiltIn } from '../host/clock.js'
import { Context } from '../host/index.js'
import { Deadlines } from './deadlines.js'
import type { DeadlineHooks } from './deadlines.js'
import type { Liveness } from './liveness.js'
import type { SlotColumns } from './slot-columns.js'
import { Notice } from './watchers.js'

/** A call that counts entries also removes the expired ones if there are at most this many. */
export const FEW = 128

/** How many expired entries with timers of their own a write removes. The store has the same rule for the rest. */
const EXPIRIES_PER_WRITE = 2

export class Expiry<K, V> implements DeadlineHooks {
  readonly deadlines: Deadlines<K, V>
  /** Called after a timer has removed an entry. It may do anything. */
  readonly afterExpiry: (() => void) | undefined
  /** Where an error of `afterExpiry` is raised: in the async context and domain that made the table. */
  readonly context: Context | undefined
  /** See `Table.replaceVictim`. */
  replaceVictim: ((victim: Slot) => Slot) | undefined
  /** See `Table.leavingExpired`. */
  leavesExpired = false
  readonly #store: Store
  readonly #columns: SlotColumns<V>
  readonly #liveness: Liveness

  constructor(
    store: Store,
    columns: SlotColumns<V>,
    liveness: Liveness,
    afterExpiry: (() => void) | undefined,
  ) {
    this.#store = store
    this.#columns = columns
    this.#liveness = liveness
    this.afterExpiry = afterExpiry
    this.context = afterExpiry && new Context()
    this.deadlines = new Deadlines(store, liveness, this)
  }

  get hasListener(): boolean {
    return this.afterExpiry !== undefined
  }

  /** Removes an entry that a call has found expired or overdue. Its watcher still runs from the timer, in deadline order. */
  expireFound(slot: Slot): void {
    this.#columns.announce(slot, 'expired')
    const notice = this.#noticeFor(slot)
    const timer = notice && this.#liveness.timers?.take(slot)
    if (notice !== undefined && timer === undefined) {
      this.deadlines.watchers!.bySlot.set(slot, notice)
      this.#store.retire(slot)
      return
    }
    if (timer !== undefined) {
      timer.task = () => notice!.deliver()
      this.deadlines.watchers!.bySlot.unset(slot)
    }
    this.free(slot)
    this.deadlines.finishChange()
  }

  /** Removes an entry that has come due, and returns the call to make to its watcher. */
  expireDue(slot: Slot, isUnasked = false): Notice<K, V> | undefined {
    const retired = this.deadlines.watchers?.bySlot.get(slot)
    const notice = retired instanceof Notice ? retired : this.#noticeFor(slot)
    if (notice === retired && notice !== undefined) {
      this.free(slot)
    } else if (notice?.watcher.keepsEntry) {
      this.deadlines.set(slot, Infinity, true)
    } else {
      this.#columns.announce(slot, 'expired', isUnasked)
      this.free(slot)
    }
    return notice
  }

  expireByOwnTimer(slot: Slot): void {
    const notice = this.expireDue(slot)
    this.deadlines.finishChange()
    notice?.deliver()
    this.afterExpiry?.()
  }

  /** Makes the removals that the store asks of the write to `written`. */
  reclaimAfterWrite(written: Slot): void {
    const store = this.#store
    if (!this.deadlines.allInStore) {
      const share = this.leavesExpired ? 0 : EXPIRIES_PER_WRITE
      this.#reclaimOwnTimers(this.#owesRemoval() ? Infinity : share, written)
    }
    if (!this.#owesRemoval()) return
    const isNoneDue = store.owed === Owed.Eviction && dateIsBuiltIn()
    const cutoff = isNoneDue ? -Infinity : this.#liveness.cutoff()
    do {
      const found = store.nextRemoval(cutoff)
      if (found === NONE) return
      if (found >= 0) {
        const victim = this.replaceVictim?.(found) ?? found
        if (victim === NONE) return
        this.#columns.announce(victim, 'evicted')
        this.free(victim)
      } else if (this.deadlines.watchers?.areWaiting) {
        // A watcher must not run inside a write, so the timer removes these. A table with watchers has no bounds.
        return
      } else {
        this.expireDue(unmark(found), true)
      }
    } while (this.#owesRemoval())
  }

  /** How many entries have expired and are still in the store. It visits none of them. */
  countUnreclaimed(): number {
    const { staleWindow, timers } = this.#liveness
    const onOwnTimers = timers?.countThrough(this.#liveness.ownTimerCutoff() - staleWindow) ?? 0
    return onOwnTimers + this.#store.size - this.#store.countAfter(this.#liveness.cutoff() - staleWindow)
  }

  /** The weight of the entries that have not expired. */
  weighUnexpired(): number {
    if (this.#store.weighAfter(-Infinity) === 0) return 0
    // The store does not know when an entry with its own timer expires, and would weigh it.
    this.#reclaimOwnTimers()
    return this.#store.weighAfter(this.#liveness.cutoff() - this.#liveness.staleWindow)
  }

  reclaimFew(): void {
    if (this.leavesExpired) return
    const count = this.countUnreclaimed()
    if (count > 0 && count <= FEW) this.reclaimAll()
  }

  /** Removes every expired entry. Their watchers run later, from the event loop. */
  reclaimAll(): void {
    this.#reclaimOwnTimers()
    const cutoff = this.#liveness.cutoff()
    for (let slot; (slot = this.#store.nextDue(cutoff)) !== NONE;) {
      if (slot !== BUSY) this.#expireUnasked(slot)
    }
    this.deadlines.finishChange()
  }

  /** Cancels the entry's watcher. */
  free(slot: Slot): void {
    this.#columns.free(slot)
    this.deadlines.cancel(slot)
  }

  #owesRemoval(): boolean {
    const { owed } = this.#store
    return owed !== Owed.Nothing && !(owed === Owed.Expiries && this.leavesExpired)
  }

  #reclaimOwnTimers(most = Infinity, spare = NONE): void {
    const { timers, staleWindow } = this.#liveness
    if (!timers?.size) return
    const cutoff = this.#liveness.ownTimerCutoff() - staleWindow
    for (let slot; most-- > 0 && (slot = timers.firstThrough(cutoff)) !== undefined && slot !== spare;) {
      this.#expireUnasked(slot)
    }
    this.deadlines.finishChange()
  }

  #expireUnasked(slot: Slot): void {
    const notice = this.expireDue(slot, true)
    if (notice !== undefined) this.deadlines.watchers!.enqueue(notice)
  }

  /** For a live slot. */
  #noticeFor(slot: Slot): Notice<K, V> | undefined {
    const watcher = this.deadlines.watchers?.bySlot.get(slot)
    if (watcher === undefined || watcher instanceof Notice) return watcher
    return new Notice(watcher, this.#store.keyAt(slot) as K, this.#columns.values.at(slot))
  }
}
