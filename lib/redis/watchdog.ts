/** Time is counted in ticks, so a stalled event loop costs one tick and does not pass for a silent server. */
const TICKS_PER_TIMEOUT = 8
const IDLE_TICKS = TICKS_PER_TIMEOUT / 2

/** Notices when answers are owed and none come. It holds the process open only while one is owed. */
export class Watchdog {
  readonly #timer: ReturnType<typeof setInterval>
  /** Each one rejects a wait. */
  readonly #waits = new Set<(error: Error) => void>()
  #quietTicks = 0

  constructor(timeout: number, onIdle: () => void, onSilence: (error: Error) => void) {
    this.#timer = setInterval(() => {
      this.#quietTicks++
      if (!this.isWaiting) {
        if (this.#quietTicks >= IDLE_TICKS) onIdle()
      } else if (this.#quietTicks >= TICKS_PER_TIMEOUT) {
        onSilence(new Error(`timed out after ${timeout} ms without an answer`))
      }
    }, timeout / TICKS_PER_TIMEOUT).unref()
  }

  get isWaiting(): boolean {
    return this.#waits.size > 0
  }

  /** Settles as `answer` does, or rejects at `stop`. */
  wait<T>(answer: Promise<T>): Promise<T> {
    if (!this.isWaiting) {
      this.reset()
      this.#timer.ref()
    }
    return new Promise((resolve, reject) => {
      const end = (): void => {
        this.reset()
        this.#waits.delete(reject)
        if (!this.isWaiting) this.#timer.unref()
      }
      this.#waits.add(reject)
      answer.then(end, end)
      answer.then(resolve, reject)
    })
  }

  /** For any sign of life. */
  reset(): void {
    this.#quietTicks = 0
  }

  stop(error: Error): void {
    clearInterval(this.#timer)
    for (const reject of this.#waits) reject(error)
    this.#waits.clear()
  }
}
