/** The times of a periodic sweep. It needs no interval: each entry is given the TTL that ends at its sweep. */
export class SweepSchedule {
  readonly #start = Date.now()
  readonly #period: number

  /** As with `setInterval`, a period below a millisecond, or not a number, is one millisecond. */
  constructor(period: number) {
    this.#period = period >= 1 ? Math.trunc(period) : 1
  }

  /** The time from now to the first coming sweep that is later than `time`. */
  untilFirstAfter(time: number): number {
    if (time === Infinity || this.#period === Infinity) return Infinity
    const now = Date.now()
    const passed = Math.floor(((time > now ? time : now) - this.#start) / this.#period)
    return this.#start + (passed + 1) * this.#period - now
  }
}
