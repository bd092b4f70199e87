import type { Slot, Store } from '../engine/engine.js'
import { Column } from './column.js'

/** Hears of an entry's expiry: after the entry is gone, and never inside a call of the table. */
export interface Watcher<K, V> {
  expired(key: K, value: V): void
  /** The timer leaves the entry in place, with no deadline, for `expired` to remove or renew. */
  readonly keepsEntry?: boolean
}

export type Notice = () => void

/** As an unreferenced timer does, these outlive their owner's last reference but do not hold the process. */
const waitingUnheld = new Set<object>()

/** Who waits for which entry, the notices not yet delivered, and the hold on the process for both. */
export class Watchers<K, V> {
  readonly bySlot = new Column<Watcher<K, V>>()
  readonly #store: Store
  /** Watchers on real time. Fake timers must not keep a process open. */
  #waiting = 0
  #notices: (Notice | undefined)[] = []
  #delivered = 0
  #isHeld = false
  #isKept = false

  constructor(store: Store) {
    this.#store = store
  }

  add(slot: Slot, watcher: Watcher<K, V>, onRealTime: boolean): void {
    this.bySlot.set(slot, watcher)
    if (onRealTime) this.#waiting++
  }

  take(slot: Slot, onRealTime: boolean): Watcher<K, V> | undefined {
    const watcher = this.bySlot.get(slot)
    if (watcher === undefined) return undefined
    this.bySlot.unset(slot)
    if (onRealTime) this.#waiting--
    return watcher
  }

  post(notice: Notice): void {
    if (this.#notices.push(notice) === 1) this.#store.wakeSoon()
  }

  nextNotice(): Notice | undefined {
    const notice = this.#notices[this.#delivered]
    if (notice === undefined) return undefined
    this.#notices[this.#delivered++] = undefined
    if (this.#delivered === this.#notices.length) this.#dropNotices()
    return notice
  }

  clear(): void {
    this.bySlot.truncate(0)
    this.#waiting = 0
    this.#dropNotices()
  }

  updateHold(mayHold: boolean): void {
    const isWaiting = this.#waiting > 0 || this.#notices.length > 0
    const hold = isWaiting && mayHold
    const keep = isWaiting && !mayHold
    if (hold !== this.#isHeld) this.#store.hold(hold)
    this.#isHeld = hold
    if (keep === this.#isKept) return
    this.#isKept = keep
    if (keep) waitingUnheld.add(this)
    else waitingUnheld.delete(this)
  }

  #dropNotices(): void {
    this.#notices = []
    this.#delivered = 0
  }
}
