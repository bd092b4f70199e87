import { NONE } from '../engine/engine.js'
import type { Slot, Store } from '../engine/engine.js'

/** Anything that JavaScript keeps by slot. */
export interface BySlot {
  move(from: Slot, to: Slot): void
  /** Frees what belongs to the slots from `slots` up. */
  truncate?(slots: number): void
}

/**
 * Moves a share of the entries to lower slots, if most slots are free, so that memory is given back.
 * Only for a wake, when no caller holds a slot. Returns whether there was anything to do.
 */
export function compact(store: Store, followers: readonly (BySlot | undefined)[]): boolean {
  const slots = store.compact((from, to) => {
    for (const follower of followers) follower?.move(from, to)
  })
  if (slots === NONE) return false
  for (const follower of followers) follower?.truncate?.(slots)
  return true
}
