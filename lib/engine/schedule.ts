/** What a `Schedule` keeps on each of its items. */
export class Scheduled {
  /** The millisecond in which it is due, or `Infinity` while it is not on the schedule. */
  time = Infinity
  turn = 0
  position = 0
}

/** A binary heap by time, and then by the order of the calls of `set`. */
export class Schedule<T extends Scheduled> {
  readonly #heap: T[] = []
  #turns = 0

  get first(): T | undefined {
    return this.#heap[0]
  }

  /** Adds or moves the item. A time of `Infinity` takes it off. */
  set(item: T, time: number): void {
    const wasOn = item.time !== Infinity
    item.time = Math.floor(time)
    item.turn = this.#turns++
    if (time !== Infinity) {
      this.#settle(item, wasOn ? item.position : this.#heap.length)
    } else if (wasOn) {
      const last = this.#heap.pop()!
      if (last !== item) this.#settle(last, item.position)
    }
  }

  /** Moves the vacancy at `hole` up or down to where `item` belongs. */
  #settle(item: T, hole: number): void {
    const heap = this.#heap
    for (;;) {
      const parent = hole === 0 ? undefined : heap[(hole - 1) >> 1]
      const left = heap[2 * hole + 1]
      const right = heap[2 * hole + 2]
      const child = precedes(right, left) ? right : left
      const other = precedes(item, parent) ? parent : precedes(child, item) ? child : undefined
      const placed = other ?? item
      const next = placed.position
      heap[(placed.position = hole)] = placed
      if (other === undefined) return
      hole = next
    }
  }
}

function precedes(a: Scheduled | undefined, b: Scheduled | undefined): boolean {
  return a !== undefined && b !== undefined && (a.time < b.time || (a.time === b.time && a.turn < b.turn))
}
