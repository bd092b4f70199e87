import { KeyMap } from '../host/key-map.js'
import type { Slot } from './engine.js'

/** Stand in for the two keys that a `KeyMap` cannot have as values. */
const UNDEFINED = Symbol('undefined')
const NULL = Symbol('null')

/** Numbers that stand for the keys which Rust cannot compare: all but strings and numbers. */
export class Tokens {
  readonly #tokens = new KeyMap<unknown, number>()
  readonly #keys = new KeyMap<Slot, {}>()
  #last = 0

  /** The token of a stored key, or else the one that `add` would give it. */
  of(key: unknown): number {
    return this.#tokens.get(key) ?? this.#last + 1
  }

  add(key: unknown, slot: Slot): void {
    this.#keys.add(slot, key ?? (key === null ? NULL : UNDEFINED))
    this.#tokens.add(key, ++this.#last)
  }

  keyAt(slot: Slot): unknown {
    const key = this.#keys.get(slot)
    return key === UNDEFINED ? undefined : key === NULL ? null : key
  }

  remove(slot: Slot): void {
    const key = this.keyAt(slot)
    if (this.#keys.delete(slot)) this.#tokens.delete(key)
  }

  move(from: Slot, to: Slot): void {
    const key = this.#keys.get(from)
    if (key === undefined) return
    this.#keys.delete(from)
    this.#keys.add(to, key)
  }
}
