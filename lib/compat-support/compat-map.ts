/**
 * A table as the other packages see theirs: an entry stays until its timer or its owner removes
 * it, and never vanishes between a `has` and a `get`.
 *
 * The engine's timer may be later than the `setTimeout` that the original would have used. So
 * that no result depends on that, a call first expires what is late, and runs `onExpiry` for it.
 */

import { NONE, slotOf } from '../engine/engine.js'
import type { Slot } from '../engine/engine.js'
import { engine } from '../engine/index.js'
import { Context } from '../host/index.js'
import { currentTurn } from '../host/turn.js'
import type { Turn } from '../host/turn.js'
import { FEW } from '../table/expiry.js'
import { isInTimer } from '../table/liveness.js'
import { propertyNamesOf, toPropertyKey } from '../table/property-key.js'
import { Table } from '../table/table.js'
import type { RemovalReason } from '../table/table.js'
import type { Watcher } from '../table/watchers.js'

export interface CompatMapOptions<K, V> {
  /** Keys convert and list as the properties of an object do. Otherwise they are as in a `Map`. */
  propertyKeys?: boolean
  /** Called when an entry's time is up. It may do anything. */
  onExpiry?: (key: K, value: V) => void
  /** Limits `onExpiry` to some values. */
  isWatched?: (value: V) => boolean
  /** With `hasListeners`, an entry is still present in `onExpiry`, which must remove or renew it. */
  keepsEntries?: boolean
  /** With `hasListeners`, an entry that waits for `onExpiry` keeps the process open. */
  holdsProcess?: boolean
  /** For bookkeeping. It must not change the entries or run user code. */
  onRemove?: (reason: RemovalReason) => void
}

export class CompatMap<K, V> {
  readonly #options: CompatMapOptions<K, V>
  readonly #table: Table<unknown, V>
  readonly #watcher: (Watcher<K, V> & { keepsEntry: boolean }) | undefined
  /** The turn of the event loop in which late timers were last run. No more become late within it. */
  #lastRunIn: Turn | undefined

  constructor(options: CompatMapOptions<K, V> = {}) {
    const { onExpiry, onRemove } = options
    this.#options = options
    this.#watcher = onExpiry && { expired: onExpiry, keepsEntry: false, context: new Context() }
    this.#table = new Table({
      policy: 'fifo',
      countsOverdue: true,
      onRemove: onRemove && ((_, reason) => onRemove(reason)),
    })
    this.#table.holdsProcess = false
  }

  get size(): number {
    this.#runLateTimers()
    return this.#table.size
  }

  /** How many entries have expired, whether or not the timer has removed them yet. */
  get expirations(): number {
    return this.#table.unreclaimed + this.#table.expirations
  }

  /** Whether `onExpiry` has any user code to call. */
  set hasListeners(hasListeners: boolean) {
    this.#table.holdsProcess = hasListeners && this.#options.holdsProcess === true
    if (this.#watcher) this.#watcher.keepsEntry = hasListeners && this.#options.keepsEntries === true
  }

  has(key: K): boolean {
    return this.#locate(key) !== NONE
  }

  get(key: K): V | undefined {
    return this.#valueAt(this.#locate(key))
  }

  /** As `get`, but an overdue entry is removed without waiting for the timer. */
  getUnlessOverdue(key: K): V | undefined {
    const slot = this.#locate(key)
    return this.#valueAt(slot === NONE ? slot : this.#table.confirmByClock(slot))
  }

  /** As `get`, and makes the entry the newest. */
  getAndMoveToEnd(key: K): V | undefined {
    const slot = this.#locate(key)
    if (slot !== NONE) this.#table.store.moveToEnd(slot)
    return this.#valueAt(slot)
  }

  /** An overwritten entry keeps its place in the order, and loses its old deadline. */
  set(key: K, value: V, ttl = Infinity): void {
    let slot = this.#locate(key)
    const isNew = slot === NONE
    if (isNew) slot = this.#table.set(this.#convert(key), value, Infinity)
    else this.#table.update(slot, value)
    if (!isNew || ttl !== Infinity) this.#schedule(slot, ttl)
  }

  /** A missing key is ignored. */
  expireIn(key: K, ttl: number): void {
    const slot = this.#locate(key)
    if (slot !== NONE) this.#schedule(slot, ttl)
  }

  hasDeadline(key: K): boolean {
    const slot = this.#locate(key)
    return slot !== NONE && this.#table.store.deadlineAt(slot) !== Infinity
  }

  delete(key: K): boolean {
    const slot = this.#locate(key)
    if (slot !== NONE) this.#table.remove(slot, 'deleted')
    return slot !== NONE
  }

  /** Removes the oldest entries until at most `count` are left. */
  evictDownTo(count: number): void {
    while (this.size > Math.max(0, count)) this.#table.remove(this.#slots().next().value!, 'evicted')
  }

  clear(): void {
    this.#runLateTimers(Infinity)
    this.#table.clear()
  }

  /** Oldest first, and safe under changes as in a `Map`. */
  *[Symbol.iterator](): Generator<[K, V], undefined> {
    for (const slot of this.#slots()) yield [this.#table.keyAt(slot) as K, this.#table.valueAt(slot)]
  }

  keys(): K[] {
    this.#runLateTimers(Infinity)
    if (this.#options.propertyKeys) return propertyNamesOf(this.#table.store) as K[]
    return Array.from(this.#slots(), (slot) => this.#table.keyAt(slot) as K)
  }

  values(): V[] {
    return Array.from(this.#slots(), (slot) => this.#table.valueAt(slot))
  }

  *#slots(): Generator<Slot, undefined> {
    this.#runLateTimers(Infinity)
    const next = this.#table.store.cursor()
    for (let found = next(); found !== NONE; found = next()) yield slotOf(found)
  }

  #convert(key: K): unknown {
    return this.#options.propertyKeys ? toPropertyKey(key) : key
  }

  #locate(key: K): Slot {
    this.#runLateTimers()
    const converted = this.#convert(key)
    const found = this.#table.store.find(converted, false)
    if (!this.#table.isExpired(found)) return slotOf(found)
    this.#table.runLateTimers(slotOf(found))
    return slotOf(this.#table.store.find(converted, false))
  }

  #valueAt(slot: Slot): V | undefined {
    return slot === NONE ? undefined : this.#table.valueAt(slot)
  }

  /** As with `setTimeout`, a TTL that is negative or not a number means the next turn. */
  #schedule(slot: Slot, ttl: number): void {
    const isWatched = this.#options.isWatched?.(this.#table.valueAt(slot)) ?? true
    // `expireIn` keeps an entry's old watcher unless the deadline is removed first.
    if (!isWatched) this.#table.expireIn(slot, Infinity)
    this.#table.expireIn(slot, ttl > 0 ? Number(ttl) : 0, isWatched ? this.#watcher : undefined)
  }

  /** Runs the late timers, unless there are more than `most`. Then each waits until its key is asked for. */
  #runLateTimers(most = FEW): void {
    const turn = currentTurn(engine.now)
    if (turn === this.#lastRunIn || isInTimer()) return
    const late = this.#table.unreclaimed
    if (late > most) return
    this.#lastRunIn = turn
    if (late > 0) this.#table.runLateTimers()
  }
}
