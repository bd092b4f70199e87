import type { Slot } from './engine.js'

/** Numbers that stand for the keys which Rust cannot compare: all but strings and numbers. */
export class Tokens {
  readonly #tokens = new Map<unknown, number>()
  readonly #keys = new Map<Slot, unknown>()
  #last = 0

  /** The token of a stored key, or else the one that `add` would give it. */
  of(key: unknown): number {
    return this.#tokens.get(key) ?? this.#last + 1
  }

  add(key: unknown, slot: Slot): void {
    this.#tokens.set(key, ++this.#last)
    this.#keys.set(slot, key)
  }

  keyAt(slot: Slot): unknown {
    return this.#keys.get(slot)
  }

  remove(slot: Slot): void {
    if (!this.#keys.has(slot)) return
    this.#tokens.delete(this.#keys.get(slot))
    this.#keys.delete(slot)
  }

  move(from: Slot, to: Slot): void {
    if (!this.#keys.has(from)) return
    this.#keys.set(to, this.#keys.get(from))
    this.#keys.delete(from)
  }
}
