import { setMaxListeners } from 'node:events'
import { untilAborted } from '../../loading/abort.js'
import type { Supervisor } from './adapter.js'
import { AnswerTimeout } from './answer-timeout.js'
import { noConnection } from './errors.js'

/** The limit on a wait that Redis is not to blame for, so that `timeout` does not apply. */
const APPLICATION_TIMEOUT = 30_000

/** Ends a client object at its first failure or silence, and with it every wait for its answers. */
export class Watchdog implements Supervisor {
  readonly timeout: number
  readonly signal: AbortSignal
  /** Whether it ended while Redis owed answers. */
  leftUnanswered = false
  readonly #ended = new AbortController()
  readonly #answerTimeout: AnswerTimeout

  constructor(timeout: number, onIdle = (): void => {}) {
    this.timeout = timeout
    this.signal = this.#ended.signal
    // Each socket of a cluster client listens.
    setMaxListeners(Infinity, this.signal)
    this.#answerTimeout = new AnswerTimeout(timeout, { onIdle, onSilence: (error) => this.fail(error) })
  }

  get isWaiting(): boolean {
    return this.#answerTimeout.isWaiting
  }

  get answeredUpTo(): number {
    return this.#answerTimeout.answeredUpTo
  }

  /** It does not put off a ping, since only an answer shows how recent the news from Redis is. */
  noteProgress(): void {
    if (this.isWaiting) this.#answerTimeout.restart()
  }

  fail(cause: Error): void {
    if (this.signal.aborted) return
    const error = noConnection(cause)
    this.leftUnanswered = this.isWaiting
    this.#answerTimeout.stop(error)
    this.#ended.abort(error)
  }

  waitForRedis<T>(ask: () => Promise<T>, onError?: (error: Error) => void): Promise<T> {
    return this.signal.aborted ? Promise.reject(this.signal.reason) : this.#answerTimeout.wait(ask(), onError)
  }

  waitForCredentials<T>(credentials: Promise<T>): Promise<T> {
    return this.#answerTimeout.pauseDuring(this.waitForApplication(credentials, 'credentialsProvider'))
  }

  async waitForApplication<T>(answer: Promise<T>, source: string): Promise<T> {
    const giveUp = (): void => this.fail(new Error(`${source} gave no answer in ${APPLICATION_TIMEOUT} ms`))
    const timer = setTimeout(giveUp, APPLICATION_TIMEOUT)
    try {
      return await untilAborted(Promise.resolve(answer), this.signal)
    } finally {
      clearTimeout(timer)
    }
  }
}
