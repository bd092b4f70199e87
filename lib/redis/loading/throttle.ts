import { KEYS_AT_ONCE } from '../../loading/loader-queue.js'

/** Limits the checks and releases in flight, since one announcement or failure may concern every key of a batch. */
export class Throttle {
  #running = 0
  /** Steps are taken from the end of `#next`, since `shift` is slow on a long array. */
  #next: (() => void)[] = []
  #later: (() => void)[] = []

  run<T>(step: () => Promise<T>): Promise<T> {
    if (this.#running === KEYS_AT_ONCE)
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
