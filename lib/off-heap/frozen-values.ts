/** The decoded values that a handle with `clone: false` shares between its reads. */

import type { Known } from './calls.js'

/** Of heap, roughly. */
const MAX_BYTES = 64 << 20
const BYTES_PER_ENTRY = 184

export interface Frozen<V> extends Known {
  readonly value: V
  isUsed: boolean
  readonly bytes: number
}

/** Over its bound, it drops the oldest values that have not been used since it last passed them. */
export class FrozenValues<V> {
  readonly #byKey = new Map<string, Frozen<V>>()
  /** Kept from one removal to the next, since a new iterator would first have to pass the deleted keys. */
  #next: Iterator<[string, Frozen<V>]> | undefined
  #deletesSincePass = 0
  #bytes = 0

  get(key: string): Frozen<V> | undefined {
    return this.#byKey.get(key)
  }

  set(key: string, value: V, valueBytes: number, { version, shortcut, place }: Known): void {
    const bytes = BYTES_PER_ENTRY + 2 * key.length + valueBytes
    if (bytes > MAX_BYTES) return this.delete(key)
    this.#bytes += bytes - (this.#byKey.get(key)?.bytes ?? 0)
    this.#byKey.set(key, { value, version, shortcut, place, isUsed: false, bytes })
    while (this.#bytes > MAX_BYTES) this.#passOne()
  }

  delete(key: string): void {
    this.#bytes -= this.#byKey.get(key)?.bytes ?? 0
    this.#byKey.delete(key)
    // An iterator that does not move keeps alive every table that the Map has outgrown.
    if (++this.#deletesSincePass > this.#byKey.size) this.#next = undefined
  }

  clear(): void {
    this.#byKey.clear()
    this.#next = undefined
    this.#bytes = 0
  }

  #passOne(): void {
    this.#deletesSincePass = 0
    const step = (this.#next ??= this.#byKey.entries()).next()
    if (step.done) return void (this.#next = undefined)
    const [key, frozen] = step.value
    if (frozen.isUsed) frozen.isUsed = false
    else this.delete(key)
  }
}
