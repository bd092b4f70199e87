/**
 * The one table under every public API: an engine's store, the values by slot, and their expiry.
 * A slot is good until user code runs or the table changes.
 */

import { NONE, doubtful } from '../engine/engine.js'
import type { Found, Policy, Slot, Store } from '../engine/engine.js'
import { engine } from '../engine/index.js'
import { Cells } from './cells.js'
import type { OnRemove, RemovalReason } from './cells.js'
import { dateIsReal, timeIsReal } from '../host/clock.js'
import type { Column } from './column.js'
import { Expiry } from './expiry.js'
import type { ExpiryOptions } from './expiry.js'
import { checkKeyLength } from './limits.js'
import type { Watcher } from './watchers.js'

export type { RemovalReason }

export interface TableOptions extends ExpiryOptions {
  readonly max?: number | undefined
  readonly maxWeight?: number | undefined
  readonly policy?: Policy | undefined
  readonly onRemove?: OnRemove | undefined
  /** `false` saves memory in a table that has no `onRemove` and never calls `slots`. */
  readonly hasCursors?: boolean
}

export class Table<K, V> {
  /** For what the table adds nothing to, such as tags and order. */
  readonly store: Store
  readonly #cells: Cells<V>
  readonly #values: Column<V>
  readonly #expiry: Expiry<K, V>
  /** Whether an entry is only its value: there is no `onRemove`, and no column is attached. */
  #isBare: boolean

  constructor(options: TableOptions = {}) {
    const { max = Infinity, maxWeight = Infinity, policy = 'auto', hasCursors, onRemove } = options
    this.store = engine.openStore({ max, maxWeight, policy, hasCursors }, (now) => this.#expiry.wake(now))
    this.#cells = new Cells(this.store, onRemove)
    this.#values = this.#cells.values
    this.#expiry = new Expiry(this.store, this.#cells, options)
    this.#isBare = onRemove === undefined
  }

  get size(): number {
    return this.#expiry.countLive()
  }

  get evictions(): number {
    return this.#cells.evictions
  }

  get expirations(): number {
    return this.#cells.expirations
  }

  /** Whether a waiting watcher keeps the process open. It does by default. */
  set holdsProcess(holds: boolean) {
    this.#expiry.holdsProcess = holds
  }

  /** Keeps a column in step with the slots. An entry's cell is unset when it is removed or `set` again. */
  attach<C extends Column<unknown>>(column: C): C {
    this.#cells.attach(column)
    this.#isBare = false
    return column
  }

  /** The slot of a live entry, or `NONE`. With `use`, the eviction policy hears of the read. */
  find(key: K, use: boolean): Slot {
    return this.confirm(this.store.find(key, use))
  }

  /** Turns an answer of the store into the slot of a live entry, or `NONE`. */
  confirm(found: Found): Slot {
    return (found >= 0 && dateIsReal()) || found === NONE ? found : this.confirmByClock(slotOf(found))
  }

  /** The slot, or `NONE` if its entry has expired. */
  confirmByClock(slot: Slot): Slot {
    return this.#expiry.confirm(slot)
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
    checkKeyLength(key)
    const { store } = this
    const expiry = this.#expiry
    // The common write is kept short, so that V8 inlines it.
    if (
      watcher === undefined &&
      this.#isBare &&
      expiry.isPlain &&
      expiry.horizon.covers(ttl) &&
      timeIsReal()
    ) {
      const slot = store.put(key, ttl, weight, false, false)
      if (slot >= 0) {
        this.#values.set(slot, value)
        if (store.victim !== NONE) this.#evict()
        return slot
      }
    }
    return this.#setInFull(key, value, ttl, watcher, weight)
  }

  /** Changes the value, and keeps the deadline, the watcher and the attached columns. */
  update(slot: Slot, value: V, weight = 0): void {
    this.store.rewrite(slot, weight)
    this.#cells.announceReplacement(slot, value)
    this.#values.set(slot, value)
    this.#evict()
  }

  /** Keeps the entry's watcher unless another is given. */
  expireIn(slot: Slot, ttl: number, watcher?: Watcher<K, V>): void {
    const expiry = this.#expiry
    if (watcher === undefined && expiry.isPlain && expiry.horizon.covers(ttl) && timeIsReal()) {
      this.store.expireIn(slot, ttl, false)
    } else {
      expiry.schedule(slot, Date.now() + ttl, ttl, watcher)
    }
  }

  expireAt(slot: Slot, deadline: number, watcher?: Watcher<K, V>): void {
    this.#expiry.schedule(slot, deadline, deadline - Date.now(), watcher)
  }

  /** Does a bounded share of the timer's work ahead of it. Watchers still run from the event loop. */
  expireReached(): void {
    this.#expiry.catchUp()
  }

  /** Whether the entry was live. Its watcher is cancelled either way. */
  delete(key: K): boolean {
    const found = this.store.find(key, false)
    if (found === NONE) return false
    const isLive = (found >= 0 && dateIsReal()) || !this.#expiry.isExpired(slotOf(found))
    this.remove(slotOf(found), isLive ? 'deleted' : 'expired')
    return isLive
  }

  /** Cancels the entry's watcher. */
  remove(slot: Slot, reason: RemovalReason): void {
    this.#cells.announce(slot, reason)
    this.#cells.free(slot)
    if (this.#expiry.isPlain) return
    this.#expiry.unwatch(slot)
    this.#expiry.updateHold()
  }

  clear(): void {
    const { onRemove } = this.#cells
    if (onRemove !== undefined) for (const slot of this.slots()) onRemove(slot, 'cleared')
    this.store.clear()
    this.#cells.truncate(0)
    this.#expiry.clear()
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
    this.#expiry.catchUp(Infinity)
    return this.store.slotsInPropertyOrder()
  }

  #setInFull(key: K, value: V, ttl: number, watcher: Watcher<K, V> | undefined, weight: number): Slot {
    const expiry = this.#expiry
    const isReal = timeIsReal()
    if (isReal && !expiry.horizon.covers(ttl)) expiry.prepareFor(ttl)
    const slot = isReal ? this.#put(key, ttl, weight, watcher !== undefined) : this.#putUntimed(key, weight)
    if (!this.store.added) {
      if (this.#cells.onRemove !== undefined) this.#cells.announceReplacement(slot, value)
      this.#cells.unsetAttached(slot)
      expiry.unwatch(slot)
    }
    this.#values.set(slot, value)
    if (!isReal) expiry.schedule(slot, Date.now() + ttl, ttl, watcher)
    else if (watcher !== undefined && ttl !== Infinity) expiry.watch(slot, watcher)
    this.#evict()
    expiry.updateHold()
    return slot
  }

  #put(key: K, ttl: number, weight: number, isOrdered: boolean): Slot {
    const found = this.store.put(key, ttl, weight, isOrdered, false)
    if (found >= 0) return found
    this.#dropIfReached(doubtful(found))
    return this.store.put(key, ttl, weight, isOrdered, true)
  }

  /** On faked time, where the store can neither doubt the old entry nor time the new one. */
  #putUntimed(key: K, weight: number): Slot {
    const old = this.locate(key, false)
    if (old !== NONE) this.#dropIfReached(old)
    return this.store.put(key, Infinity, weight, false, true)
  }

  /** So that the key is added anew, at the end of the order. */
  #dropIfReached(slot: Slot): void {
    if (this.#expiry.isReached(slot)) this.remove(slot, 'expired')
  }

  #evict(): void {
    while (this.store.victim !== NONE) this.remove(this.store.victim, 'evicted')
  }
}

export function slotOf(found: Found): Slot {
  return found >= NONE ? found : doubtful(found)
}
