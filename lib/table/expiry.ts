/** When an entry counts as expired, and what happens then: on a read, on a count, and from a timer. */

import { BUSY, NONE } from '../engine/engine.js'
import type { Slot, Store } from '../engine/engine.js'
import { raise } from '../host/index.js'
import type { Cells } from './cells.js'
import { timeIsReal } from '../host/clock.js'
import { FakedTimers } from './faked-timers.js'
import { Horizon } from './horizon.js'
import { Watchers } from './watchers.js'
import type { Notice, Watcher } from './watchers.js'

export interface ExpiryOptions {
  /** As in memory-cache, only `get` and `delete` notice an overdue entry before its timer could have fired. */
  readonly countsOverdue?: boolean
  /** Called at a deadline, and bound as `onRemove` is. Returns how much longer to keep the entry. */
  readonly reprieve?: ((slot: Slot) => number) | undefined
  /** Called after a timer has removed an entry. It may do anything. */
  readonly afterExpiry?: (() => void) | undefined
}

/** The engine checks its time slice between wakes. */
const EXPIRIES_PER_WAKE = 32

/** How many overdue entries one call removes. The rest are left to the timer. */
const EXPIRIES_PER_CALL = 1000

/** In place of the watcher of an entry that is gone already. */
class Retired {
  readonly expired: Notice

  constructor(notice: Notice) {
    this.expired = notice
  }
}

export class Expiry<K, V> {
  readonly horizon = new Horizon()
  /** Whether no entry has ever had a watcher or a faked timer, so that the store has all there is to know. */
  isPlain = true
  readonly #store: Store
  readonly #cells: Cells<V>
  readonly #options: ExpiryOptions
  #watchers: Watchers<K, V> | undefined
  #faked: FakedTimers | undefined
  #holdsProcess = true
  #isWaking = false

  constructor(store: Store, cells: Cells<V>, options: ExpiryOptions) {
    this.#store = store
    this.#cells = cells
    this.#options = options
  }

  set holdsProcess(holds: boolean) {
    this.#holdsProcess = holds
    this.updateHold()
  }

  /** Called once a change is complete, so that replacing a watcher does not release and hold again. */
  updateHold(): void {
    this.#watchers?.updateHold(this.#holdsProcess)
  }

  /** Before the store is given a TTL that the horizon does not cover. */
  prepareFor(ttl: number): void {
    // So short a TTL pulls the horizon back, over older entries whose timers may have fired.
    if (ttl < 2) this.catchUp()
    this.horizon.note(ttl)
  }

  /** On whichever clock is in charge. The entry keeps its watcher unless another is given. */
  schedule(slot: Slot, deadline: number, delay: number, newWatcher?: Watcher<K, V>): void {
    const oldWatcher = this.unwatch(slot)
    const watcher = deadline === Infinity ? undefined : (newWatcher ?? oldWatcher)
    if (deadline === Infinity || timeIsReal()) {
      if (!this.horizon.covers(delay)) this.horizon.note(delay)
      this.#store.expireAt(slot, deadline, watcher !== undefined)
    } else {
      this.#store.setDeadline(slot, deadline)
      this.isPlain = false
      this.#faked ??= new FakedTimers((due) => this.#expireFromTimer(due, true))
      this.#faked.start(slot, deadline, delay, watcher !== undefined && this.#holdsProcess)
    }
    if (watcher !== undefined) this.watch(slot, watcher)
    this.updateHold()
  }

  watch(slot: Slot, watcher: Watcher<K, V>): void {
    this.isPlain = false
    this.#watchers ??= new Watchers(this.#store)
    this.#watchers.add(slot, watcher, !this.#faked?.has(slot))
  }

  /** Also stops the entry's faked timer. */
  unwatch(slot: Slot): Watcher<K, V> | undefined {
    const watcher = this.#watchers?.take(slot, !this.#faked?.has(slot))
    this.#faked?.cancel(slot)
    return watcher
  }

  clear(): void {
    this.#faked?.cancelAll()
    this.#watchers?.clear()
    this.updateHold()
  }

  /** Whether the entry is gone even for calls that do not read it. */
  isReached(slot: Slot): boolean {
    return Math.floor(this.#store.deadlineAt(slot)) <= this.#reached(Date.now())
  }

  isExpired(slot: Slot): boolean {
    const deadline = this.#store.deadlineAt(slot)
    const now = Date.now()
    return deadline < now || Math.floor(deadline) <= this.#reached(now)
  }

  /** For a read: the slot, or `NONE` once its expired entry is removed. */
  confirm(slot: Slot): Slot {
    while (this.isExpired(slot)) {
      if (this.#reprieve(slot, false)) continue
      this.#cells.announce(slot, 'expired')
      const watchers = this.#watchers?.bySlot
      if (watchers?.get(slot) === undefined) {
        this.#free(slot)
      } else {
        // The entry goes now, and its slot stays so that the watcher runs in its turn.
        watchers.set(slot, new Retired(this.#noticeFor(slot, watchers.at(slot))))
        this.#store.retire(slot)
      }
      return NONE
    }
    return slot
  }

  /** How many entries are not reached. When many are, it counts them instead of stalling to remove them. */
  countLive(): number {
    const budget = this.#options.reprieve === undefined ? EXPIRIES_PER_CALL : Infinity
    const isCaughtUp = this.catchUp(budget)
    return this.#store.size - (isCaughtUp ? 0 : this.#store.countDue(this.#reached(Date.now())))
  }

  /** Expires what is reached from inside a call, where no watcher may run. Returns whether it finished. */
  catchUp(budget = EXPIRIES_PER_CALL): boolean {
    const reached = this.#reached(Date.now())
    if (reached === -Infinity) return true
    // A reprieved entry may be due again.
    for (let due; (due = this.#faked?.due(reached))?.length;) {
      for (const slot of due) this.#expireFromCall(slot)
    }
    for (let left = budget; left > 0; left--) {
      const slot = this.#store.nextDue(reached)
      if (slot === NONE) return true
      if (slot === BUSY) left -= EXPIRIES_PER_WAKE
      else this.#expireFromCall(slot)
    }
    return false
  }

  /** The store's `Wake`. */
  wake(now: number): boolean {
    this.#isWaking = true
    try {
      for (let left = EXPIRIES_PER_WAKE; left > 0; left--) {
        const notice = this.#watchers?.nextNotice()
        if (notice !== undefined) {
          notice()
          continue
        }
        const slot = this.#store.nextDue(now)
        if (slot === NONE) return this.#compact()
        if (slot === BUSY) break
        this.#expireFromTimer(slot, false)
      }
    } catch (error) {
      raise(error)
    } finally {
      this.#isWaking = false
      this.updateHold()
    }
    return true
  }

  /** The last millisecond whose entries are gone, even for calls that do not read them. */
  #reached(now: number): number {
    const overdue = this.#options.countsOverdue ? -Infinity : now - 1
    // A watcher stands for a timer, and the timers after it have not fired.
    return this.#isWaking || !timeIsReal() ? overdue : Math.max(overdue, this.horizon.at(now))
  }

  #expireFromCall(slot: Slot): void {
    const notice = this.#expire(slot, false)
    if (notice !== undefined) this.#watchers?.post(notice)
  }

  #expireFromTimer(slot: Slot, isFaked: boolean): void {
    this.#expire(slot, isFaked)?.()
    this.#options.afterExpiry?.()
  }

  /** For a slot that has come due. Returns what its watcher is to be told. */
  #expire(slot: Slot, byFakedTimer: boolean): Notice | undefined {
    const watcher = this.#watchers?.bySlot.get(slot)
    if (watcher instanceof Retired) {
      this.#free(slot)
      return watcher.expired
    }
    if (this.#reprieve(slot, byFakedTimer)) return undefined
    const notice = watcher && this.#noticeFor(slot, watcher)
    if (watcher?.keepsEntry) {
      this.unwatch(slot)
      this.#store.expireAt(slot, Infinity, false)
    } else {
      this.#cells.announce(slot, 'expired')
      this.#free(slot)
    }
    return notice
  }

  #reprieve(slot: Slot, byFakedTimer: boolean): boolean {
    const extra = this.#options.reprieve?.(slot) ?? 0
    if (extra === 0) return false
    const deadline = this.#store.deadlineAt(slot) + extra
    // A faked timer has fired on time, whatever `Date` says.
    this.schedule(slot, deadline, byFakedTimer ? extra : deadline - Date.now())
    return true
  }

  #noticeFor(slot: Slot, watcher: Watcher<K, V>): Notice {
    const key = this.#store.keyAt(slot) as K
    const value = this.#cells.values.at(slot)
    return () => watcher.expired(key, value)
  }

  #free(slot: Slot): void {
    this.#cells.free(slot)
    this.unwatch(slot)
  }

  /** A wake is the one time when no caller holds a slot. Returns whether there was anything to do. */
  #compact(): boolean {
    const slots = this.#store.compact((from, to) => {
      this.#cells.move(from, to)
      this.#watchers?.bySlot.move(from, to)
      this.#faked?.move(from, to)
    })
    if (slots === NONE) return false
    this.#cells.truncate(slots)
    this.#watchers?.bySlot.truncate(slots)
    return true
  }
}
