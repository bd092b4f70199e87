import { describe } from '../checks/describe.js'
import { LONGEST_DELAY } from '../host/clock.js'

export class TimeoutError extends Error {
  override readonly name = 'TimeoutError'

  constructor(key: unknown, timeout: number) {
    super(`The load of key ${describe(key)} took longer than its timeout of ${timeout} ms`)
  }
}

/** Settles as `promise` does, or rejects with a `TimeoutError`. */
export function withinTimeout<T>(promise: Promise<T>, timeout: number | undefined, key: unknown): Promise<T> {
  if (timeout === undefined) return promise
  return new Promise((resolve, reject) => {
    const limit = new TimeLimit(() => reject(new TimeoutError(key, timeout)))
    limit.add(timeout)
    void promise.then(resolve, reject).finally(() => limit.cancel())
  })
}

/** The timeouts of the callers that share a load. The first to pass ends it, so nobody waits too long. */
export class TimeLimit {
  readonly #onTimeout: (timeout: number) => void
  /** Kept, because fake timers may come or go during the load. */
  readonly #setTimeout = setTimeout.bind(globalThis)
  readonly #clearTimeout = clearTimeout.bind(globalThis)
  /** Browsers and stubs of `setTimeout` return no object. */
  readonly #timers: (NodeJS.Timeout | undefined)[] = []
  #shortest = Infinity
  #holdsProcess = false

  constructor(onTimeout: (timeout: number) => void) {
    this.#onTimeout = onTimeout
  }

  add(timeout: number): void {
    // One that starts later and is no shorter cannot pass first.
    if (timeout >= this.#shortest) return
    this.#shortest = timeout
    this.#wait(timeout, timeout)
  }

  /** For when a caller awaits the load. Otherwise a loader that hangs could end the process with no error. */
  holdProcess(): void {
    if (this.#holdsProcess) return
    this.#holdsProcess = true
    for (const timer of this.#timers) timer?.ref?.()
  }

  cancel(): void {
    for (const timer of this.#timers) this.#clearTimeout(timer)
  }

  #wait(left: number, timeout: number): void {
    const timer: NodeJS.Timeout | undefined = this.#setTimeout(
      () => (left > LONGEST_DELAY ? this.#wait(left - LONGEST_DELAY, timeout) : this.#onTimeout(timeout)),
      Math.min(left, LONGEST_DELAY),
    )
    if (!this.#holdsProcess) timer?.unref?.()
    this.#timers.push(timer)
  }
}
