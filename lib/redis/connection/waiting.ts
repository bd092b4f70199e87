import { AnswerTimeout } from './answer-timeout.js'

const POLL_INTERVAL = 10

/** For a state of the user's client. Polling leaves no listener on it. */
export async function until(isDone: () => boolean, signal: AbortSignal): Promise<void> {
  while (!isDone()) {
    await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL))
    signal.throwIfAborted()
  }
}

/** Calls that wait, and then start in order with nothing between them. */
export class CallQueue {
  #calls: (() => void)[] = []

  get isEmpty(): boolean {
    return this.#calls.length === 0
  }

  add<T>(call: () => Promise<T>): Promise<T> {
    return new Promise((resolve) => this.#calls.push(() => resolve(call())))
  }

  release(): void {
    for (const call of this.#calls.splice(0)) call()
  }
}

/** Keeps calls waiting during an attempt to connect, for at most `timeout`. */
export class ConnectWait {
  readonly #timeout: number
  /** Present while calls must wait. */
  queue: CallQueue | undefined

  constructor(timeout: number) {
    this.#timeout = timeout
  }

  during(attempt: Promise<unknown>): void {
    const queue = (this.queue = new CallQueue())
    const release = (): void => {
      timer.stop()
      this.queue = undefined
      queue.release()
    }
    const timer = new AnswerTimeout(this.#timeout, { onSilence: release })
    timer.wait(attempt).then(release, release)
  }

  /** Resolves once the calls that are waiting have started. */
  async released(): Promise<void> {
    if (this.queue?.isEmpty === false) await this.queue.add(async () => {})
  }
}

/** Runs one attempt at a time, after pauses that double. It does not hold the process open. */
export class Backoff {
  readonly #first: number
  readonly #longest: number
  #next: number
  #timer: ReturnType<typeof setTimeout> | undefined

  constructor(first = 50, longest = 1000) {
    this.#first = this.#next = first
    this.#longest = longest
  }

  /** Does nothing if an attempt is scheduled already. */
  schedule(attempt: () => void): void {
    if (this.#timer !== undefined) return
    // Spread out, so that the processes which lost a server do not all return at once.
    const pause = this.#next * (0.5 + Math.random() / 2)
    this.#next = Math.min(2 * this.#next, this.#longest)
    this.#timer = setTimeout(() => {
      this.#timer = undefined
      attempt()
    }, pause).unref()
  }

  cancel(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
  }

  /** The next pause is the shortest again. */
  reset(): void {
    this.#next = this.#first
  }
}
