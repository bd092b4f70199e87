import type { Store } from '../engine/engine.js'
import type { Context } from '../host/index.js'
import { Column } from './column.js'

/** Hears of an entry's expiry, after the entry is gone. */
export interface Watcher<K, V> {
  expired(key: K, value: V): void
  /** The timer leaves the entry in place, with no deadline, for `expired` to remove or renew. */
  readonly keepsEntry?: boolean
  /** Where an error that `expired` throws is raised. */
  readonly context?: Context
}

/** A call of a watcher that has yet to be made, for an entry that has expired. */
export class Notice<K, V> {
  readonly watcher: Watcher<K, V>
  readonly key: K
  readonly value: V

  constructor(watcher: Watcher<K, V>, key: K, value: V) {
    this.watcher = watcher
    this.key = key
    this.value = value
  }

  deliver(): void {
    this.watcher.expired(this.key, this.value)
  }
}

/** Keeps watchers that do not hold the process from being collected. They must still run, as an unref'd timer does. */
const waitingUnheld = new Set<object>()

/** A table's watchers and undelivered notices. It keeps the process open while any is waiting. */
export class Watchers<K, V> {
  /** If a call removes an expired entry before the timer does, a notice replaces its watcher until the slot comes due. */
  readonly bySlot = new Column<Watcher<K, V> | Notice<K, V>>()
  /** How many of them wait for the engine's timer. An entry's own timer holds the process by itself. */
  onEngineTimer = 0
  readonly #store: Store
  /** Notices whose slots have been freed. They are delivered before any entry that is still scheduled. */
  #queue: (Notice<K, V> | undefined)[] = []
  #delivered = 0
  #isHeld = false
  #isKept = false

  constructor(store: Store) {
    this.#store = store
  }

  get areWaiting(): boolean {
    return this.onEngineTimer > 0 || this.#queue.length > 0
  }

  enqueue(notice: Notice<K, V>): void {
    if (this.#queue.push(notice) === 1) this.#store.wakeSoon()
  }

  dequeue(): Notice<K, V> | undefined {
    const notice = this.#queue[this.#delivered]
    if (notice === undefined) return undefined
    this.#queue[this.#delivered++] = undefined
    if (this.#delivered === this.#queue.length) this.#emptyQueue()
    return notice
  }

  clear(): void {
    this.bySlot.truncate(0)
    this.onEngineTimer = 0
    this.#emptyQueue()
  }

  updateHold(mayHold: boolean): void {
    const hold = this.areWaiting && mayHold
    const keep = this.areWaiting && !mayHold
    if (hold !== this.#isHeld) this.#store.hold(hold)
    this.#isHeld = hold
    if (keep === this.#isKept) return
    this.#isKept = keep
    if (keep) waitingUnheld.add(this)
    else waitingUnheld.delete(this)
  }

  #emptyQueue(): void {
    this.#queue = []
    this.#delivered = 0
  }
}
