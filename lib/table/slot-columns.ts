import type { Slot, Store } from '../engine/engine.js'
import { Column } from './column.js'

export type RemovalReason = 'expired' | 'evicted' | 'deleted' | 'replaced' | 'cleared'

/**
 * Called while the slot can still be read. It must not change the table or run user code.
 * `isUnasked` is set when a call about one key removes another key's expired entry.
 */
export type OnRemove = (slot: Slot, reason: RemovalReason, isUnasked: boolean) => void

/** What JavaScript holds for each slot of a store, and the counts of what has left. */
export class SlotColumns<V> {
  readonly values = new Column<V>()
  readonly onRemove: OnRemove | undefined
  evictions = 0
  expirations = 0
  readonly #store: Store
  #attached: Column<unknown>[] | undefined

  constructor(store: Store, onRemove: OnRemove | undefined) {
    this.#store = store
    this.onRemove = onRemove
  }

  attach(column: Column<unknown>): void {
    ;(this.#attached ??= []).push(column)
  }

  announce(slot: Slot, reason: RemovalReason, isUnasked = false): void {
    if (reason === 'expired') this.expirations++
    else if (reason === 'evicted') this.evictions++
    this.onRemove?.(slot, reason, isUnasked)
  }

  /** A value that replaces itself is still in use, so nothing was removed. */
  announceReplacement(slot: Slot, value: V): void {
    if (!Object.is(this.values.at(slot), value)) this.onRemove?.(slot, 'replaced', false)
  }

  unsetAttached(slot: Slot): void {
    if (this.#attached !== undefined) for (const column of this.#attached) column.unset(slot)
  }

  free(slot: Slot): void {
    this.#store.remove(slot)
    this.unsetAttached(slot)
    this.values.unset(slot)
  }

  /** For an entry that the store has evicted by itself. There must be no `onRemove`. */
  forgetEvicted(slot: Slot): void {
    this.evictions++
    this.unsetAttached(slot)
    this.values.unset(slot)
  }

  move(from: Slot, to: Slot): void {
    this.values.move(from, to)
    for (const column of this.#attached ?? []) column.move(from, to)
  }

  truncate(slots: number): void {
    this.values.truncate(slots)
    for (const column of this.#attached ?? []) column.truncate(slots)
  }
}
