/**
 * The one table under every public API: an engine's store, the values by slot, and the rules
 * for when an entry counts as expired. A slot is good until user code runs or the table changes.
 */

import { BUSY, NONE, doubtful } from '../engine/engine.js'
import type { Found, Policy, Slot, Store } from '../engine/engine.js'
import { engine } from '../engine/index.js'
import { raise } from '../host.js'
import { dateIsReal, timeIsReal } from './clock.js'
import { Column } from './column.js'
import { FakedTimers } from './faked-timers.js'
import { Horizon } from './horizon.js'
import { Watchers } from './watchers.js'
import type { Notice, Watcher } from './watchers.js'

export type RemovalReason = 'expired' | 'evicted' | 'deleted' | 'replaced' | 'cleared'

export interface TableOptions {
  readonly max?: number | undefined
  readonly maxWeight?: number | undefined
  readonly policy?: Policy | undefined
  /** As in memory-cache, only `get` and `delete` notice an overdue entry before its timer could have fired. */
  readonly countsOverdue?: boolean
  /** Called while the slot can still be read. It must not change the table or run user code. */
  readonly onRemove?: ((slot: Slot, reason: RemovalReason) => void) | undefined
  /** Called at a deadline, under the same rules. Returns how much longer to keep the entry. */
  readonly reprieve?: ((slot: Slot) => number) | undefined
  /** Called after a timer has removed an entry. It may do anything. */
  readonly afterExpiry?: (() => void) | undefined
}

/** The engine checks its time slice between wakes. */
const EXPIRIES_PER_WAKE = 32

/** Past this many overdue entries, `size` counts them and leaves their removal to the timer. */
const EXPIRIES_PER_SIZE = 1000

export class Table<K, V> {
  /** For what the table adds nothing to, such as tags and order. */
  readonly store: Store
  evictions = 0
  expirations = 0
  readonly #options: TableOptions
  readonly #values = new Column<V>()
  readonly #horizon = new Horizon()
  #extras: Column<unknown>[] | undefined
  #watchers: Watchers<K, V> | undefined
  #faked: FakedTimers | undefined
  #holdsProcess = true
  #isWaking = false

  constructor(options: TableOptions = {}) {
    const { max = Infinity, maxWeight = Infinity, policy = 'auto' } = options
    this.#options = options
    this.store = engine.openStore({ max, maxWeight, policy }, (now) => this.#wake(now))
  }

  get size(): number {
    const reached = this.#reached()
    const budget = this.#options.reprieve === undefined ? EXPIRIES_PER_SIZE : Infinity
    return this.#catchUp(reached, budget) ? this.store.size : this.store.size - this.store.countDue(reached)
  }

  /** Whether a waiting watcher keeps the process open. It does by default. */
  set holdsProcess(holds: boolean) {
    this.#holdsProcess = holds
    this.#watchers?.updateHold(holds)
  }

  /** Keeps a column in step with the slots. An entry's cell is unset when it is removed or `set` again. */
  attach<C extends Column<unknown>>(column: C): C {
    ;(this.#extras ??= []).push(column)
    return column
  }

  /** The slot of a live entry, or `NONE`. With `use`, the eviction policy hears of the read. */
  find(key: K, use: boolean): Slot {
    return this.confirm(this.store.find(key, use))
  }

  /** Turns an answer of the store into the slot of a live entry, or `NONE`. */
  confirm(found: Found): Slot {
    return found === NONE || (found >= 0 && dateIsReal()) ? found : this.confirmByClock(slotOf(found))
  }

  /** As `find`, but an overdue entry is found until its timer removes it. */
  locate(key: K, use: boolean): Slot {
    return slotOf(this.store.find(key, use))
  }

  keyAt(slot: Slot): K {
    return this.store.keyAt(slot) as K
  }

  valueAt(slot: Slot): V {
    return this.#values.at(slot)
  }

  /** Cancels the old entry's watcher, and evicts until the bounds hold. */
  set(key: K, value: V, ttl: number, watcher?: Watcher<K, V>, weight = 0): Slot {
    if (!timeIsReal()) return this.#setOnFakedTime(key, value, ttl, watcher, weight)
    if (!this.#horizon.covers(ttl)) this.#noteTtl(ttl)
    let slot = this.store.put(key, ttl, weight, watcher !== undefined, false)
    if (slot < 0) {
      this.#dropIfReached(doubtful(slot))
      slot = this.store.put(key, ttl, weight, watcher !== undefined, true)
    }
    this.#fill(slot, value)
    if (watcher !== undefined && ttl !== Infinity) this.#watch(slot, watcher)
    this.#settle()
    return slot
  }

  /** Changes the value, and keeps the deadline, the watcher and its attached columns. */
  update(slot: Slot, value: V, weight = 0): void {
    this.store.rewrite(slot, weight)
    this.#announceReplacement(slot, value)
    this.#values.set(slot, value)
    this.#settle()
  }

  /** Keeps the entry's watcher unless another is given. */
  expireIn(slot: Slot, ttl: number, watcher?: Watcher<K, V>): void {
    if (this.#watchers === undefined && this.#faked === undefined && watcher === undefined) {
      if (timeIsReal() && this.#horizon.covers(ttl)) return this.store.expireIn(slot, ttl, false)
    }
    const now = Date.now()
    this.#schedule(slot, now + ttl, ttl, watcher)
  }

  expireAt(slot: Slot, deadline: number, watcher?: Watcher<K, V>): void {
    this.#schedule(slot, deadline, deadline - Date.now(), watcher)
  }

  /** Whether the entry was live. Its watcher is cancelled either way. */
  delete(key: K): boolean {
    const found = this.store.find(key, false)
    if (found === NONE) return false
    const isLive = (found >= 0 && dateIsReal()) || !this.#isExpired(slotOf(found))
    this.remove(slotOf(found), isLive ? 'deleted' : 'expired')
    return isLive
  }

  /** Does a bounded share of the timer's work ahead of it. Watchers still run from the event loop. */
  expireReached(): void {
    this.#catchUp(this.#reached(), EXPIRIES_PER_SIZE)
  }

  /** Cancels the entry's watcher. */
  remove(slot: Slot, reason: RemovalReason): void {
    this.#announce(slot, reason)
    this.#free(slot)
    this.#watchers?.updateHold(this.#holdsProcess)
  }

  clear(): void {
    const { onRemove } = this.#options
    if (onRemove !== undefined) for (const slot of this.slots()) onRemove(slot, 'cleared')
    this.store.clear()
    this.#faked?.cancelAll()
    this.#watchers?.clear()
    this.#watchers?.updateHold(false)
    for (const column of this.#columns()) column.truncate(0)
  }

  /** The live entries in insertion order, safe under changes as in a `Map`. */
  *slots(): Generator<Slot, undefined> {
    const next = this.store.cursor()
    for (let found = next(); found !== NONE; found = next()) {
      const slot = this.confirm(found)
      if (slot !== NONE) yield slot
    }
  }

  /** The entries that `size` counts and that have string keys, as `Object.keys` would order them. */
  slotsInPropertyOrder(): Uint32Array {
    this.#catchUp(this.#reached(), Infinity)
    return this.store.slotsInPropertyOrder()
  }

  #setOnFakedTime(key: K, value: V, ttl: number, watcher: Watcher<K, V> | undefined, weight: number): Slot {
    const old = this.locate(key, false)
    if (old !== NONE) this.#dropIfReached(old)
    const slot = this.store.put(key, Infinity, weight, false, true)
    this.#fill(slot, value)
    this.#schedule(slot, Date.now() + ttl, ttl, watcher)
    this.#settle()
    return slot
  }

  /** After a `put`. */
  #fill(slot: Slot, value: V): void {
    if (!this.store.added) {
      this.#announceReplacement(slot, value)
      this.#forget(slot)
    }
    this.#values.set(slot, value)
  }

  /** After a write. */
  #settle(): void {
    while (this.store.victim !== NONE) this.remove(this.store.victim, 'evicted')
    this.#watchers?.updateHold(this.#holdsProcess)
  }

  #schedule(slot: Slot, deadline: number, delay: number, newWatcher?: Watcher<K, V>): void {
    const oldWatcher = this.#unwatch(slot)
    const watcher = deadline === Infinity ? undefined : (newWatcher ?? oldWatcher)
    if (deadline === Infinity || timeIsReal()) {
      if (!this.#horizon.covers(delay)) this.#horizon.note(delay)
      this.store.expireAt(slot, deadline, watcher !== undefined)
    } else {
      this.store.setDeadline(slot, deadline)
      this.#faked ??= new FakedTimers((due) => this.#expireFromTimer(due, true))
      this.#faked.start(slot, deadline, delay, watcher !== undefined && this.#holdsProcess)
    }
    if (watcher !== undefined) this.#watch(slot, watcher)
    this.#watchers?.updateHold(this.#holdsProcess)
  }

  #noteTtl(ttl: number): void {
    // So short a TTL pulls the horizon back, over older entries whose timers may have fired.
    if (ttl < 2) this.expireReached()
    this.#horizon.note(ttl)
  }

  #watch(slot: Slot, watcher: Watcher<K, V>): void {
    ;(this.#watchers ??= new Watchers(this.store)).add(slot, watcher, !this.#faked?.has(slot))
  }

  /** Also stops the entry's faked timer. */
  #unwatch(slot: Slot): Watcher<K, V> | undefined {
    const watcher = this.#watchers?.take(slot, !this.#faked?.has(slot))
    this.#faked?.cancel(slot)
    return watcher
  }

  #forget(slot: Slot): void {
    this.#unwatch(slot)
    if (this.#extras !== undefined) for (const column of this.#extras) column.unset(slot)
  }

  #announce(slot: Slot, reason: RemovalReason): void {
    if (reason === 'expired') this.expirations++
    else if (reason === 'evicted') this.evictions++
    this.#options.onRemove?.(slot, reason)
  }

  /** A value that replaces itself is still in use, so nothing was removed. */
  #announceReplacement(slot: Slot, value: V): void {
    const { onRemove } = this.#options
    if (onRemove !== undefined && !Object.is(this.valueAt(slot), value)) onRemove(slot, 'replaced')
  }

  #free(slot: Slot): void {
    this.store.remove(slot)
    this.#forget(slot)
    this.#values.unset(slot)
  }

  #columns(): Column<unknown>[] {
    return [this.#values, ...(this.#extras ?? []), ...(this.#watchers ? [this.#watchers.bySlot] : [])]
  }

  /** The last millisecond whose entries are gone, even for calls that do not name them. */
  #reached(now = Date.now()): number {
    const overdue = this.#options.countsOverdue ? -Infinity : now - 1
    // A watcher stands for a timer, and the timers after it have not fired.
    return this.#isWaking || !timeIsReal() ? overdue : Math.max(overdue, this.#horizon.at(now))
  }

  #isExpired(slot: Slot): boolean {
    const deadline = this.store.deadlineAt(slot)
    const now = Date.now()
    return deadline < now || Math.floor(deadline) <= this.#reached(now)
  }

  #dropIfReached(slot: Slot): void {
    if (Math.floor(this.store.deadlineAt(slot)) <= this.#reached()) this.remove(slot, 'expired')
  }

  /** The slot, or `NONE` if its entry has expired. */
  confirmByClock(slot: Slot): Slot {
    while (this.#isExpired(slot)) {
      if (this.#reprieve(slot)) continue
      if (this.#watchers?.bySlot.get(slot) === undefined) this.remove(slot, 'expired')
      else this.#retire(slot, this.#watchers.bySlot)
      return NONE
    }
    return slot
  }

  /** Removes the entry now, and leaves its watcher to run in its turn. */
  #retire(slot: Slot, watchers: Column<Watcher<K, V>>): void {
    watchers.set(slot, new Retired(this.#noticeFor(slot, watchers.at(slot))))
    this.#announce(slot, 'expired')
    this.store.retire(slot)
  }

  #noticeFor(slot: Slot, watcher: Watcher<K, V>): Notice {
    const key = this.keyAt(slot)
    const value = this.valueAt(slot)
    return () => watcher.expired(key, value)
  }

  /** `isOnTime` is for a faked timer that has fired, whatever `Date` says. */
  #reprieve(slot: Slot, isOnTime = false): boolean {
    const extra = this.#options.reprieve?.(slot) ?? 0
    if (extra === 0) return false
    const deadline = this.store.deadlineAt(slot) + extra
    this.#schedule(slot, deadline, isOnTime ? extra : deadline - Date.now())
    return true
  }

  /** For a slot that has come due. Returns what its watcher is to be told. */
  #expire(slot: Slot, isOnTime = false): Notice | undefined {
    const watcher = this.#watchers?.bySlot.get(slot)
    if (watcher instanceof Retired) {
      this.#free(slot)
      return watcher.expired
    }
    if (this.#reprieve(slot, isOnTime)) return undefined
    const notice = watcher && this.#noticeFor(slot, watcher)
    if (watcher?.keepsEntry) {
      this.#unwatch(slot)
      this.store.expireAt(slot, Infinity, false)
    } else {
      this.#announce(slot, 'expired')
      this.#free(slot)
    }
    return notice
  }

  /** Expires what is due from inside a call, where no watcher may run. Returns whether it finished. */
  #catchUp(reached: number, budget: number): boolean {
    if (reached === -Infinity) return true
    const expire = (slot: Slot): void => {
      const notice = this.#expire(slot)
      if (notice !== undefined) this.#watchers?.post(notice)
    }
    for (let due = this.#faked?.due(reached); due?.length; due = this.#faked?.due(reached))
      due.forEach(expire)
    for (let left = budget; left > 0; left--) {
      const slot = this.store.nextDue(reached)
      if (slot === NONE) return true
      if (slot === BUSY) left -= EXPIRIES_PER_WAKE
      else expire(slot)
    }
    return false
  }

  #expireFromTimer(slot: Slot, isOnTime: boolean): void {
    this.#expire(slot, isOnTime)?.()
    this.#options.afterExpiry?.()
  }

  #wake(now: number): boolean {
    this.#isWaking = true
    try {
      for (let left = EXPIRIES_PER_WAKE; left > 0; left--) {
        const notice = this.#watchers?.nextNotice()
        if (notice !== undefined) {
          notice()
          continue
        }
        const slot = this.store.nextDue(now)
        if (slot === NONE) return this.#compact()
        if (slot === BUSY) break
        this.#expireFromTimer(slot, false)
      }
    } catch (error) {
      raise(error)
    } finally {
      this.#isWaking = false
      this.#watchers?.updateHold(this.#holdsProcess)
    }
    return true
  }

  /** Returns whether there was anything to do. */
  #compact(): boolean {
    const columns = this.#columns()
    const slots = this.store.compact((from, to) => {
      for (const column of columns) column.move(from, to)
      this.#faked?.move(from, to)
    })
    if (slots !== NONE) for (const column of columns) column.truncate(slots)
    return slots !== NONE
  }
}

/** In place of the watcher of an entry that is gone already. */
class Retired {
  readonly expired: Notice

  constructor(notice: Notice) {
    this.expired = notice
  }
}

export function slotOf(found: Found): Slot {
  return found >= NONE ? found : doubtful(found)
}
