/**
 * A `Map` in which deleting and adding one key over and over stays O(1). V8 leaves each deleted
 * key in its bucket until the table is full, so here a deleted key keeps its place, with no value.
 */
export class Keys<T> {
  #map = new Map<unknown, T | undefined>()
  #size = 0

  get(key: unknown): T | undefined {
    return this.#map.get(key)
  }

  add(key: unknown, value: T): void {
    this.#map.set(key, value)
    this.#size++
  }

  delete(key: unknown): void {
    this.#size--
    // Any other key may be all that keeps an object alive.
    if (typeof key === 'string' || typeof key === 'number') this.#map.set(key, undefined)
    else this.#map.delete(key)
    if (this.#map.size > 2 * this.#size) this.#sweep()
  }

  #sweep(): void {
    const live = new Map<unknown, T>()
    for (const [key, value] of this.#map) if (value !== undefined) live.set(key, value)
    this.#map = live
  }
}
