import { AnswerTimeout } from './answer-timeout.js'
import { inBackground } from './background.js'

const POLL_INTERVAL = 10

/** For a state of the user's client. Polling leaves no listener on it. */
export async function until(isDone: () => boolean, signal: AbortSignal): Promise<void> {
  while (!isDone()) {
    await new Promise((resolve) => setTimeout(resolve, POLL_INTERVAL))
    signal.throwIfAborted()
  }
}

/** Calls `onSilence` once `timeout` has passed, as `AnswerTimeout` counts it, unless the result is called first. */
export function startTimeout(timeout: number, onSilence: (error: Error) => void): () => void {
  const timer = new AnswerTimeout(timeout, { onSilence })
  timer.wait(new Promise(() => {})).catch(() => {})
  return () => timer.stop()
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
      stopTimeout()
      this.queue = undefined
      queue.release()
    }
    const stopTimeout = startTimeout(this.#timeout, release)
    attempt.then(release, release)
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
    const run = (): void => {
      this.#timer = undefined
      attempt()
    }
    this.#timer = inBackground(() => setTimeout(run, pause).unref())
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

/** Makes one trial after another, until one succeeds or the search is cancelled. */
export class Search {
  readonly #backoff: Backoff
  readonly #trial: (signal: AbortSignal) => Promise<boolean>
  readonly #onFound: () => void
  #running: AbortController | undefined

  constructor(backoff: Backoff, trial: (signal: AbortSignal) => Promise<boolean>, onFound: () => void) {
    this.#backoff = backoff
    this.#trial = trial
    this.#onFound = onFound
  }

  /** Does nothing if it has started already. */
  start(): void {
    if (this.#running === undefined) this.#schedule((this.#running = new AbortController()).signal)
  }

  cancel(): void {
    this.#backoff.cancel()
    this.#running?.abort()
  }

  #schedule(signal: AbortSignal): void {
    this.#backoff.schedule(async () => {
      const isFound = await this.#trial(signal).catch(() => false)
      if (signal.aborted) return
      if (isFound) this.#onFound()
      else this.#schedule(signal)
    })
  }
}
