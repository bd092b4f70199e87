/**
 * The table as node-cache sees its own. Deadlines are recorded but not scheduled, because an
 * overdue entry stays, and is counted, until a read or a sweep notices it.
 */

import { NONE, slotOf } from '../../engine/engine.js'
import type { Found, Slot } from '../../engine/engine.js'
import { propertyNamesOf } from '../../table/property-key.js'
import { Table, isCertainlyLive } from '../../table/table.js'

export { NONE }

/** From `find`, in place of a slot. */
export const OVERDUE = -2

/** `getTtl` has three answers for "never": 0, `Infinity` and `NaN`. The last two are stored as far-off times. */
const STORED_INFINITY = Number.MAX_VALUE
const STORED_NAN = Number.MAX_VALUE / 2

/** Deadlines are epoch milliseconds, and 0 means never. */
export class Items {
  readonly #table = new Table<string, unknown>({ policy: 'fifo' })
  readonly #store = this.#table.store

  get size(): number {
    return this.#store.size
  }

  /** The key's slot whatever its deadline, or `NONE`. */
  locate(key: string): Slot {
    return slotOf(this.#store.find(key, false))
  }

  /** The key's slot, `NONE` or `OVERDUE`. */
  find(key: string): Slot {
    const found = this.#store.find(key, false)
    if (found === NONE) return NONE
    return this.#isOverdue(found) ? OVERDUE : slotOf(found)
  }

  valueAt(slot: Slot): unknown {
    return this.#table.valueAt(slot)
  }

  deadlineAt(slot: Slot): number {
    const stored = this.#store.deadlineAt(slot)
    if (stored === Infinity) return 0
    return stored === STORED_INFINITY ? Infinity : stored === STORED_NAN ? NaN : stored
  }

  setDeadline(slot: Slot, deadline: number): void {
    const stored = Number.isNaN(deadline) ? STORED_NAN : Math.min(deadline, STORED_INFINITY)
    this.#store.setDeadline(slot, stored === 0 ? Infinity : stored)
  }

  add(key: string, value: unknown, deadline: number): void {
    const slot = this.#table.set(key, value, Infinity)
    if (deadline !== 0) this.setDeadline(slot, deadline)
  }

  replace(slot: Slot, value: unknown, deadline: number): void {
    this.setDeadline(slot, deadline)
    this.#table.replaceValue(slot, value)
  }

  remove(slot: Slot): void {
    this.#table.remove(slot, 'deleted')
  }

  clear(): void {
    this.#table.clear()
  }

  /** As `Object.keys` would order them. */
  keys(): string[] {
    return propertyNamesOf(this.#store)
  }

  /**
   * One step for each entry, in insertion order and safe under changes. A step yields the key if it
   * is overdue. There are no more steps than there are entries now, whatever is added meanwhile.
   */
  *scan(): Generator<string | undefined, undefined> {
    const next = this.#store.cursor()
    for (let left = this.size, found; left > 0 && (found = next()) !== NONE; left--) {
      yield this.#isOverdue(found) ? this.#table.keyAt(slotOf(found)) : undefined
    }
  }

  #isOverdue(found: Found): boolean {
    return !isCertainlyLive(found) && this.#store.deadlineAt(slotOf(found)) < Date.now()
  }
}
