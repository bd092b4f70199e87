import { setTimeout } from 'node:timers'

/** Taken now, since Node's own mock timers replace the module's export. Other processes run on real time. */
const realSetTimeout = setTimeout

const LONGEST = 16

/** The growing pauses of a load that waits for another process. */
export class Pauses {
  #milliseconds = 1
  #timer: NodeJS.Timeout | undefined
  #callers = 0

  next(): Promise<void> {
    return new Promise((resolve) => {
      this.#timer = realSetTimeout(resolve, this.#milliseconds)
      if (this.#callers === 0) this.#timer.unref()
      this.#milliseconds = Math.min(2 * this.#milliseconds, LONGEST)
    })
  }

  /** Pauses hold the process open only while a caller waits. */
  async holdingProcess<T>(wait: Promise<T>): Promise<T> {
    this.#callers++
    this.#timer?.ref()
    try {
      return await wait
    } finally {
      if (--this.#callers === 0) this.#timer?.unref()
    }
  }
}
