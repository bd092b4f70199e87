/** Tells how many entries are overdue, and what they weigh, without visiting them. */

export class Count {
  entries = 0
  weight = 0

  add(entries: number, weight: number): void {
    this.entries += entries
    this.weight += weight
  }
}

const GROUP = 1024

export class DeadlineCounts {
  readonly #byMillisecond = new Map<number, Count>()
  readonly #byGroup = new Map<number, Count>()

  /** `entries` is 1 or -1. */
  change(millisecond: number, entries: number, weight: number): void {
    changeIn(this.#byMillisecond, millisecond, entries, entries * weight)
    changeIn(this.#byGroup, Math.floor(millisecond / GROUP), entries, entries * weight)
  }

  /** The entries whose deadlines are in or before the millisecond of `time`. */
  through(time: number): Count {
    const sum = new Count()
    const last = Math.floor(time / GROUP)
    for (const [group, { entries, weight }] of this.#byGroup) if (group < last) sum.add(entries, weight)
    for (let offset = 0; offset <= time - last * GROUP; offset++) {
      const count = this.#byMillisecond.get(last * GROUP + offset)
      if (count !== undefined) sum.add(count.entries, count.weight)
    }
    return sum
  }
}

function changeIn(counts: Map<number, Count>, key: number, entries: number, weight: number): void {
  let count = counts.get(key)
  if (count === undefined) counts.set(key, (count = new Count()))
  count.add(entries, weight)
  if (count.entries === 0) counts.delete(key)
}
