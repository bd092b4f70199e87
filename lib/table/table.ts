/**
 * The one table under every public API: an engine's store, the values by slot, and their expiry.
 * A slot is good until user code runs or the table changes.
 */

import { NONE, Owed, slotOf } from '../engine/engine.js'
import type { Found, Policy, Slot, Store } from '../engine/engine.js'
import { engine } from '../engine/index.js'
import { askDate, dateIsBuiltIn } from '../host/clock.js'
import type { Column } from './column.js'
import { compact } from './compaction.js'
import type { Deadlines } from './deadlines.js'
import { deliverDue, deliverInCall } from './delivery.js'
import { Expiry } from './expiry.js'
import { checkKeyLength } from './limits.js'
import { Liveness, needsNoPreparation } from './liveness.js'
import type { LivenessOptions } from './liveness.js'
import { propertyNamesOf } from './property-key.js'
import { SlotColumns } from './slot-columns.js'
import type { OnRemove, RemovalReason } from './slot-columns.js'
import type { Watcher } from './watchers.js'

export type { RemovalReason }

export interface TableOptions extends LivenessOptions {
  /** A table with bounds must have no watchers. */
  readonly max?: number | undefined
  readonly maxWeight?: number | undefined
  readonly policy?: Policy | undefined
  readonly onRemove?: OnRemove | undefined
  /** Called after a timer has removed an entry. It may do anything. */
  readonly afterExpiry?: (() => void) | undefined
  /** `false` saves memory in a table that has no `onRemove` and never calls `slots`. */
  readonly hasCursors?: boolean
  /** Promises that the table has no watchers and no `afterExpiry`, which lets its timer run less often. */
  readonly isQuiet?: boolean
}

/** So that `preview` stays quick where many entries are overdue or stale. */
const MOST_PASSED_IN_PREVIEW = 10_000

export class Table<K, V> {
  /** Callers use it directly for tags and order, where the table has nothing to keep in step. */
  readonly store: Store
  readonly #columns: SlotColumns<V>
  readonly #values: Column<V>
  readonly #liveness: Liveness
  readonly #expiry: Expiry<K, V>
  readonly #deadlines: Deadlines<K, V>
  #hasOnlyValues = true
  /** Whether the store may evict without showing the victim to `replaceVictim`. */
  #mayEvict = true

  constructor(options: TableOptions = {}) {
    const { max = Infinity, maxWeight = Infinity, policy = 'auto', hasCursors, isQuiet, onRemove } = options
    const staleWindow = Math.ceil(options.staleWindow ?? 0)
    this.store = engine.openStore({ max, maxWeight, policy, hasCursors, staleWindow, isQuiet }, (now) =>
      this.#wake(now),
    )
    this.#columns = new SlotColumns(this.store, onRemove)
    this.#values = this.#columns.values
    this.#liveness = new Liveness(this.store, staleWindow, options.countsOverdue ?? false)
    this.#expiry = new Expiry(this.store, this.#columns, this.#liveness, options.afterExpiry)
    this.#deadlines = this.#expiry.deadlines
  }

  /** The entries that are neither expired nor stale. Like the other counts, it visits none of them. */
  get size(): number {
    if (this.#expiry.hasListener || this.#liveness.timers?.size) this.#expiry.reclaimFew()
    return this.#countLive()
  }

  /** Of the entries that count towards the bounds: the live and the stale. */
  get totalWeight(): number {
    return this.#expiry.weighUnexpired()
  }

  /** Expired entries that are still in the store. */
  get unreclaimed(): number {
    return this.#expiry.countUnreclaimed()
  }

  get evictions(): number {
    return this.#columns.evictions
  }

  /** How many entries were removed as expired. Add `unreclaimed` for all that have expired. */
  get expirations(): number {
    return this.#columns.expirations
  }

  /** Whether a waiting watcher keeps the process open. It does by default. */
  set holdsProcess(holds: boolean) {
    this.#deadlines.holdsProcess = holds
  }

  /**
   * Lets the caller overrule the policy: `replace` is given each victim, and returns the entry to evict.
   * It must not change the table. If it returns `NONE`, the write stops evicting, and the caller must
   * bring the table within its bounds.
   */
  set replaceVictim(replace: ((victim: Slot) => Slot) | undefined) {
    this.#expiry.replaceVictim = replace
    this.#mayEvict = replace === undefined
  }

  /** During `work`, writes and `size` leave other keys' expired entries alone, unless the bounds need their room. */
  leavingExpired(work: () => void): void {
    this.#expiry.leavesExpired = true
    try {
      work()
    } finally {
      this.#expiry.leavesExpired = false
    }
  }

  /** Keeps a column in step with the slots. An entry's cell is unset when it is removed or `set` again. */
  attach<C extends Column<unknown>>(column: C): C {
    this.#columns.attach(column)
    this.#hasOnlyValues = false
    return column
  }

  /** The slot of a live or stale entry, or `NONE`. With `use`, the eviction policy hears of the read. */
  find(key: K, use: boolean): Slot {
    return this.confirm(this.store.find(key, use))
  }

  /** Turns an answer of the store into the slot of a live or stale entry, or `NONE`. */
  confirm(found: Found): Slot {
    return isCertainlyLive(found) || found === NONE ? found : this.confirmByClock(slotOf(found))
  }

  /** The slot of a live or stale entry. Any other entry is removed, and gives `NONE`. */
  confirmByClock(slot: Slot): Slot {
    if (this.#isReadable(slot)) return slot
    this.#expiry.expireFound(slot)
    return NONE
  }

  /** An overdue entry has not expired yet. This removes nothing. */
  isExpired(found: Found): boolean {
    return found !== NONE && !isCertainlyLive(found) && this.#liveness.isExpired(slotOf(found))
  }

  /** For an entry that `find` gave. */
  isStale(slot: Slot): boolean {
    return this.#liveness.isStale(slot)
  }

  /** As `find`, but it also finds an overdue entry. */
  locate(key: K, use: boolean): Slot {
    const found = this.store.find(key, use)
    if (!this.isExpired(found)) return slotOf(found)
    this.#expiry.expireFound(slotOf(found))
    return NONE
  }

  /** The key's slot even if it has expired, or `NONE`. It removes nothing, so other slots stay good. */
  slotFor(key: K, use: boolean): Slot {
    return slotOf(this.store.find(key, use))
  }

  keyAt(slot: Slot): K {
    return this.store.keyAt(slot) as K
  }

  valueAt(slot: Slot): V {
    return this.#values.at(slot)
  }

  /** Cancels the old entry's watcher, and makes room until the bounds hold. */
  set(key: K, value: V, ttl: number, watcher?: Watcher<K, V>, weight = 0): Slot {
    checkKeyLength(key)
    const { store } = this
    const slot =
      this.#columns.onRemove === undefined && this.#storeCanTime(ttl, watcher)
        ? store.put(key, ttl, weight, watcher !== undefined, false, this.#mayEvict)
        : NONE
    if (slot < 0) return this.#setInFull(key, value, ttl, watcher, weight)
    this.#values.set(slot, value)
    // The rest is in a method of its own, so that V8 inlines the common write.
    const isPlain =
      watcher === undefined && this.#hasOnlyValues === true && this.#deadlines.allInStore === true
    if (!isPlain || store.owed !== Owed.Nothing) this.#finishSet(slot, ttl, watcher)
    else if (store.evicted !== NONE) this.#columns.forgetEvicted(store.evicted)
    return slot
  }

  /** Changes the value, and keeps the deadline, the watcher and the attached columns. */
  update(slot: Slot, value: V, weight = 0): void {
    this.store.rewrite(slot, weight)
    this.#columns.announceReplacement(slot, value)
    this.#values.set(slot, value)
    this.#expiry.reclaimAfterWrite(slot)
    this.#deadlines.finishChange()
  }

  /** As `update`, without a call of the engine, for a table that has no bounds, tags or `onRemove`. */
  replaceValue(slot: Slot, value: V): void {
    this.#values.set(slot, value)
  }

  /** Keeps the entry's watcher unless another is given. */
  expireIn(slot: Slot, ttl: number, watcher?: Watcher<K, V>): void {
    if (watcher === undefined && this.#deadlines.allInStore && this.#storeCanTime(ttl, undefined)) {
      this.store.expireIn(slot, ttl, false)
    } else {
      this.#setDeadline(slot, ttl, false, watcher)
    }
  }

  expireAt(slot: Slot, deadline: number, watcher?: Watcher<K, V>): void {
    this.#setDeadline(slot, deadline, true, watcher)
  }

  /**
   * Removes one expired entry, or all, and runs their watchers now instead of waiting for the timer.
   * A watcher's error does not reach the caller: it is uncaught, as it would be in the timer.
   */
  runLateTimers(slot?: Slot): void {
    deliverInCall(this.store, this.#expiry, this.#liveness.cutoff(), slot)
  }

  /** Whether the entry was live. Its watcher is cancelled either way. */
  delete(key: K): boolean {
    const found = this.store.find(key, false)
    if (found === NONE) return false
    const slot = slotOf(found)
    const isLive = isCertainlyLive(found) || this.#isReadable(slot)
    this.remove(slot, isLive ? 'deleted' : 'expired')
    return isLive
  }

  /** Cancels the entry's watcher. */
  remove(slot: Slot, reason: RemovalReason): void {
    this.#columns.announce(slot, reason)
    this.#expiry.free(slot)
    if (this.#deadlines.allInStore === false) this.#deadlines.finishChange()
  }

  clear(): void {
    const { onRemove } = this.#columns
    if (onRemove !== undefined) this.#expiry.reclaimAll()
    else this.#columns.expirations += this.unreclaimed
    if (onRemove !== undefined) for (const slot of this.slots()) onRemove(slot, 'cleared', false)
    this.store.clear()
    this.#columns.truncate(0)
    this.#deadlines.cancelAll()
    this.#deadlines.finishChange()
  }

  /** The live and stale entries in insertion order, safe under changes as in a `Map`. */
  *slots(): Generator<Slot, undefined> {
    const next = this.store.cursor()
    for (let found = next(); found !== NONE; found = next()) {
      const slot = this.confirm(found)
      if (slot !== NONE) yield slot
    }
  }

  /** The entries that `size` counts and whose keys are strings or numbers, as `Object.keys` would order them. */
  slotsInPropertyOrder(): Uint32Array {
    this.#expiry.reclaimAll()
    return this.store.slotsInPropertyOrder()
  }

  /** What `Object.keys` would give. */
  propertyNames(): string[] {
    this.#expiry.reclaimAll()
    return propertyNamesOf(this.store)
  }

  /** The size, and at most `limit` of the first live entries. It changes nothing. */
  preview(limit: number): { size: number; entries: [K, V][] } {
    const entries: [K, V][] = []
    const next = this.store.cursor()
    for (let passed = 0; entries.length < limit && passed < MOST_PASSED_IN_PREVIEW;) {
      const slot = slotOf(next())
      if (slot === NONE) break
      if (this.#liveness.isExpired(slot) || this.isStale(slot)) passed++
      else entries.push([this.keyAt(slot), this.valueAt(slot)])
    }
    return { size: this.#countLive(), entries }
  }

  #isReadable(slot: Slot): boolean {
    return !this.#liveness.isExpired(slot) && !this.#liveness.isOverdue(slot)
  }

  #countLive(): number {
    const liveness = this.#liveness
    const pastOwnTimers = liveness.timers?.countThrough(liveness.ownTimerCutoff()) ?? 0
    return this.store.countAfter(liveness.cutoff()) - pastOwnTimers
  }

  #wake(now: number): boolean {
    return (
      deliverDue(this.store, this.#expiry, now) ||
      compact(this.store, [this.#columns, this.#deadlines.watchers?.bySlot, this.#liveness.timers])
    )
  }

  /** Whether the store's own clock and timer can serve this TTL, and no entry has a timer of its own to cancel. */
  #storeCanTime(ttl: number, watcher: Watcher<K, V> | undefined): boolean {
    return (
      !this.#liveness.timers?.size &&
      dateIsBuiltIn() &&
      (ttl === Infinity || (needsNoPreparation(ttl) && this.#deadlines.canShareTimer(watcher !== undefined)))
    )
  }

  #setDeadline(slot: Slot, time: number, isAbsolute: boolean, watcher: Watcher<K, V> | undefined): void {
    const firedAtOnce = this.#deadlines.set(slot, time, isAbsolute, watcher)
    // A stub of `setTimeout` has fired already. The watcher could invalidate the caller's slot, so it runs later.
    if (firedAtOnce !== undefined) {
      const now = engine.now()
      this.#deadlines.setOnEngineTimer(slot, now, now, firedAtOnce)
    }
    this.#deadlines.finishChange()
  }

  #finishSet(slot: Slot, ttl: number, watcher: Watcher<K, V> | undefined): void {
    const { store } = this
    if (!store.added) this.#columns.unsetAttached(slot)
    else if (store.evicted !== NONE) this.#columns.forgetEvicted(store.evicted)
    this.#deadlines.replaceWatcher(slot, ttl === Infinity ? undefined : watcher)
    if (store.owed !== Owed.Nothing) this.#expiry.reclaimAfterWrite(slot)
  }

  #setInFull(key: K, value: V, ttl: number, watcher: Watcher<K, V> | undefined, weight: number): Slot {
    const deadlines = this.#deadlines
    const isTimed = ttl !== Infinity
    const date = isTimed && !dateIsBuiltIn() ? askDate(engine.now) : undefined
    const isShared = isTimed && date?.isReal !== false && deadlines.canShareTimer(watcher !== undefined)
    if (isShared) deadlines.prepareFor(ttl, date?.now)

    const slot = this.#put(key, isShared ? ttl : Infinity, weight, watcher !== undefined, date?.isReal)
    if (!this.store.added) {
      if (this.#columns.onRemove !== undefined) this.#columns.announceReplacement(slot, value)
      this.#columns.unsetAttached(slot)
      deadlines.cancel(slot)
    }
    this.#values.set(slot, value)

    if (isShared && date !== undefined && this.store.deadlineAt(slot) !== date.now + ttl) {
      this.store.expireAt(slot, date.now + ttl, watcher !== undefined)
    }
    if (isShared && watcher !== undefined) deadlines.watchOnEngineTimer(slot, watcher)
    const firedAtOnce = isTimed && !isShared ? deadlines.set(slot, ttl, false, watcher) : undefined
    this.#expiry.reclaimAfterWrite(slot)
    deadlines.finishChange()
    firedAtOnce?.expired(key, value)
    return slot
  }

  /** An expired entry is removed first, so that the key is added anew, at the end of the order. */
  #put(key: K, ttl: number, weight: number, isOrdered: boolean, dateIsReal = dateIsBuiltIn()): Slot {
    const { store } = this
    // The store tells near deadlines by the real clock. Under a fake one, the table must look for itself.
    const isMarkRight = dateIsReal && !this.#liveness.timers?.size
    const found = isMarkRight ? store.put(key, ttl, weight, isOrdered, false) : store.find(key, false)
    if (isMarkRight && found >= 0) return found
    if (found !== NONE && this.#liveness.isExpired(slotOf(found))) this.remove(slotOf(found), 'expired')
    return store.put(key, ttl, weight, isOrdered, true)
  }
}

/** Whether an answer of the store is an entry whose deadline is far off. */
export function isCertainlyLive(found: Found): boolean {
  return found >= 0 && dateIsBuiltIn()
}
