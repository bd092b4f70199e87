/**
 * Keeps a snapshot from evicting the writes made since its `load` was called. The file's entries count
 * as older than those, but are stored after them, so the eviction policy takes them for newer.
 */

import { NONE, slotOf } from '../engine/engine.js'
import type { Found, Slot } from '../engine/engine.js'
import { KeyMap } from '../host/key-map.js'
import type { Table } from '../table/table.js'

export class NewerWrites<K, V> {
  readonly #table: Table<K, V>
  /** Each with the number of its latest write. */
  readonly #keys = new KeyMap<K, { number: number }>()
  #writes = 0
  /** These two find the older entries, oldest first. Each passes an entry once. */
  #cursor: (() => Found) | undefined
  readonly #restoredKeys: K[] = []
  #nextRestored = 0
  #beingRestored: { readonly key: K; isOverBound: boolean } | undefined

  constructor(table: Table<K, V>) {
    this.#table = table
  }

  add(key: K): void {
    const write = this.#keys.get(key)
    if (write === undefined) this.#keys.add(key, { number: this.#writes++ })
    else write.number = this.#writes++
  }

  startProtecting(): void {
    this.#cursor ??= this.#table.store.cursor()
    this.#table.replaceVictim = (victim) => this.#replace(victim)
  }

  /** Runs `store`, which writes an entry of the file. If only newer writes could make room, it is evicted. */
  restore(key: K, store: () => void): void {
    this.#keys.delete(key)
    const restoring = (this.#beingRestored = { key, isOverBound: false })
    try {
      store()
    } finally {
      this.#beingRestored = undefined
    }
    if (restoring.isOverBound) this.#table.remove(this.#table.slotFor(key, false), 'evicted')
    else this.#restoredKeys.push(key)
  }

  /** Tells the policy that the newer writes are the most recent. `'fifo'` knows only the insertion order. */
  stopProtecting(movesToEnd: boolean): void {
    if (this.#cursor === undefined) return
    this.#table.replaceVictim = undefined
    for (const [key] of this.#keys.entries().sort(([, a], [, b]) => a.number - b.number)) {
      const slot = this.#table.slotFor(key, true)
      if (slot !== NONE && movesToEnd) this.#table.store.moveToEnd(slot)
    }
  }

  #replace(victim: Slot): Slot {
    if (this.#keys.size === 0 || this.#isOlder(victim)) return victim
    const older = this.#nextOlder()
    if (older !== NONE) return older
    if (this.#beingRestored === undefined) return victim
    this.#beingRestored.isOverBound = true
    return NONE
  }

  #nextOlder(): Slot {
    for (let found; (found = this.#cursor!()) !== NONE;)
      if (this.#isOlder(slotOf(found))) return slotOf(found)
    while (this.#nextRestored < this.#restoredKeys.length) {
      const slot = this.#table.slotFor(this.#restoredKeys[this.#nextRestored++] as K, false)
      if (slot !== NONE && this.#isOlder(slot)) return slot
    }
    return NONE
  }

  #isOlder(slot: Slot): boolean {
    const key = this.#table.keyAt(slot)
    // `includes` compares as a `Map` does.
    const isBeingRestored = this.#beingRestored !== undefined && [this.#beingRestored.key].includes(key)
    return !isBeingRestored && this.#keys.get(key) === undefined
  }
}
