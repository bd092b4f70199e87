/** Time is counted in ticks, so a blocked event loop costs one tick and does not pass for a silent server. */
const TICKS_PER_TIMEOUT = 8
const IDLE_TICKS = TICKS_PER_TIMEOUT / 2

/** Notices when Redis owes answers and none come. It holds the process open only while one is owed. */
export class AnswerTimeout {
  readonly #timeout: number
  readonly #tickLength: number
  readonly #onIdle: () => void
  readonly #onSilence: (error: Error) => void
  /** Each one rejects a wait. */
  readonly #waits = new Set<(error: Error) => void>()
  #timer: ReturnType<typeof setInterval> | undefined
  #quietTicks = 0
  #lastTickAt = 0
  #isPaused = false

  constructor(timeout: number, onIdle: () => void, onSilence: (error: Error) => void) {
    this.#timeout = timeout
    this.#tickLength = Math.ceil(timeout / TICKS_PER_TIMEOUT)
    this.#onIdle = onIdle
    this.#onSilence = onSilence
    this.#timer = setInterval(() => this.#tick(), this.#tickLength).unref()
  }

  get isWaiting(): boolean {
    return this.#waits.size > 0
  }

  /** Settles as `answer` does, or rejects at `stop`. */
  wait<T>(answer: Promise<T>): Promise<T> {
    if (!this.isWaiting) {
      this.#timer?.ref()
      this.#restartAtNextWrite()
    }
    return new Promise((resolve, reject) => {
      const end = (): void => {
        this.restart()
        this.#waits.delete(reject)
        if (!this.isWaiting) this.#timer?.unref()
      }
      this.#waits.add(reject)
      answer.then(end, end)
      answer.then(resolve, reject)
    })
  }

  /** For a step within a wait during which Redis has not been asked anything. */
  async pauseDuring<T>(step: Promise<T>): Promise<T> {
    this.#isPaused = true
    try {
      return await step
    } finally {
      this.#isPaused = false
      this.#restartAtNextWrite()
    }
  }

  /** Gives Redis the whole timeout from now. For anything that it sends. */
  restart(): void {
    this.#quietTicks = 0
    this.#timer?.refresh()
  }

  stop(error: Error): void {
    clearInterval(this.#timer)
    this.#timer = undefined
    for (const reject of this.#waits) reject(error)
    this.#waits.clear()
  }

  /** The client writes its commands in an immediate, and Redis owes nothing before that. */
  #restartAtNextWrite(): void {
    this.restart()
    setImmediate(() => this.restart())
  }

  #tick(): void {
    const now = performance.now()
    const isLate = now - this.#lastTickAt > this.#tickLength + 1
    this.#lastTickAt = now
    if (this.#isPaused) return
    this.#quietTicks++
    if (!this.isWaiting) {
      if (this.#quietTicks >= IDLE_TICKS) this.#onIdle()
    } else if (this.#quietTicks >= TICKS_PER_TIMEOUT) {
      // After a blocked event loop the answer may be in the socket, which is read before immediates run.
      if (isLate) setImmediate(() => this.#reportIfSilent())
      else this.#reportIfSilent()
    }
  }

  #reportIfSilent(): void {
    if (this.#quietTicks < TICKS_PER_TIMEOUT) return
    this.#onSilence(new Error(`timed out after ${this.#timeout} ms without an answer`))
  }
}
