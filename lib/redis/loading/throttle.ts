/** A step in flight holds several kB, so a batch of any size has only this many at once. */
const MAX_RUNNING = 2500

/** Runs steps in the order given. A step may wait for an earlier one, but not for a later one. */
export class Throttle {
  #running = 0
  /** Steps are taken from the end of `#next`, since `shift` is slow on a long array. */
  #next: (() => void)[] = []
  #later: (() => void)[] = []

  run<T>(step: () => Promise<T>): Promise<T> {
    if (this.#running === MAX_RUNNING)
      return new Promise((resolve) => this.#later.push(() => resolve(this.run(step))))
    const result = step()
    this.#running++
    result.then(this.#onEnd, this.#onEnd)
    return result
  }

  readonly #onEnd = (): void => {
    this.#running--
    if (this.#next.length === 0 && this.#later.length > 0)
      [this.#next, this.#later] = [this.#later.reverse(), []]
    this.#next.pop()?.()
  }
}
