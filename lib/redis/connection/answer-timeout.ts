import { engine } from '../../engine/index.js'
import { Silence } from './errors.js'

/** Time is counted in ticks, so a blocked event loop costs one tick and does not pass for a silent server. */
const TICKS_PER_TIMEOUT = 8
const IDLE_TICKS = TICKS_PER_TIMEOUT / 2

export interface TimeoutListener {
  /** Nothing has been owed or heard for half the timeout. */
  onIdle?(): void
  onSilence(error: Error): void
}

/** Notices when Redis owes answers and none come. It holds the process open only while one is owed. */
export class AnswerTimeout {
  /** When the latest question that has been answered was asked, by `engine.now`. */
  answeredUpTo = -Infinity
  readonly #timeout: number
  readonly #tickLength: number
  readonly #listener: TimeoutListener
  /** Each one rejects a wait. */
  readonly #waits = new Set<(error?: Error) => void>()
  #timer: ReturnType<typeof setInterval> | undefined
  #quietTicks = 0
  #lastTickAt = 0
  #isPaused = false

  constructor(timeout: number, listener: TimeoutListener) {
    this.#timeout = timeout
    this.#tickLength = Math.ceil(timeout / TICKS_PER_TIMEOUT)
    this.#listener = listener
    this.#timer = setInterval(() => this.#tick(), this.#tickLength).unref()
  }

  get isWaiting(): boolean {
    return this.#waits.size > 0
  }

  /** Settles as `answer` does, or rejects at `stop`. */
  wait<T>(answer: Promise<T>, onError?: (error: Error) => void): Promise<T> {
    if (!this.isWaiting) {
      this.#timer?.ref()
      this.#restartAtNextWrite()
    }
    const askedAt = engine.now()
    return new Promise((resolve, reject) => {
      this.#waits.add(reject)
      answer.then(
        (reply) => {
          this.#endWait(reject, askedAt)
          resolve(reply)
        },
        (error: Error) => {
          this.#endWait(reject, askedAt)
          reject(error)
          onError?.(error)
        },
      )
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

  stop(error?: Error): void {
    clearInterval(this.#timer)
    this.#timer = undefined
    for (const reject of this.#waits) reject(error)
    this.#waits.clear()
  }

  #endWait(reject: () => void, askedAt: number): void {
    this.restart()
    if (this.#waits.delete(reject)) this.answeredUpTo = askedAt
    if (!this.isWaiting) this.#timer?.unref()
  }

  /** A client may write its commands in an immediate, and Redis owes nothing before that. */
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
      if (this.#quietTicks >= IDLE_TICKS) this.#listener.onIdle?.()
    } else if (this.#quietTicks >= TICKS_PER_TIMEOUT) {
      // After a blocked event loop the answer may be in the socket, which is read before immediates run.
      if (isLate) setImmediate(() => this.#reportIfSilent())
      else this.#reportIfSilent()
    }
  }

  #reportIfSilent(): void {
    if (this.#quietTicks < TICKS_PER_TIMEOUT || !this.isWaiting) return
    this.#listener.onSilence(new Silence(this.#timeout))
  }
}
