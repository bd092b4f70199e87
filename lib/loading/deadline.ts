/** The one deadline of a call of `fetch` or `fetchMany`. Every step that waits does so through `race`. */

import { describe } from '../checks/describe.js'
import { LONGEST_DELAY } from '../host/clock.js'
import { onAbort } from './abort.js'

export class TimeoutError extends Error {
  override readonly name = 'TimeoutError'

  constructor(key: unknown, timeout: number) {
    super(`The load of key ${describe(key)} took longer than its timeout of ${timeout} ms`)
  }
}

/** What passes during a call. They combine as bits. */
export const enum Limit {
  /** For an answer that the cache owes. It passes at half of the timeout, and again at three quarters. */
  Cache = 1,
  Soft = 2,
  Timeout = 4,
  /** The signal has aborted, or the call has settled. */
  End = 8,
}

/** How long a call waits for an answer of the cache that it can do without. */
export const CACHE_LIMIT = Limit.Cache | Limit.Timeout

/** What `race` gives when a limit passes first. */
export const LATE = Symbol('late')

export interface DeadlineListener {
  onLimit(limit: Limit): void
}

export class CallDeadline {
  readonly timeout: number
  readonly hasSoftLimit: boolean
  /** By `Date.now()`. It serves only to tell which of two deadlines comes first. */
  readonly at: number = Infinity
  /** Absent if nothing limits the call. */
  readonly #listeners: Set<DeadlineListener> | undefined
  readonly #timers: Timer[] = []
  readonly #stopListening: (() => void) | undefined
  #passed = 0
  #reason: unknown
  /** The call itself, and each load that has this deadline and a caller. */
  #waiting = 1

  constructor(timeout: number, softTimeout: number, signal: AbortSignal | undefined, limitsCache: boolean) {
    this.timeout = timeout
    this.hasSoftLimit = softTimeout < timeout
    if (timeout === Infinity && softTimeout === Infinity && signal === undefined) return
    this.#listeners = new Set()
    if (this.hasSoftLimit) this.#passAfter(softTimeout, Limit.Soft)
    if (timeout < Infinity) {
      this.at = Date.now() + timeout
      if (limitsCache) for (const share of [0.5, 0.75]) this.#passAfter(share * timeout, Limit.Cache)
      this.#passAfter(timeout, Limit.Timeout)
    }
    this.#stopListening = signal && onAbort(signal, () => this.end(signal.reason))
  }

  get isOver(): boolean {
    return (this.#passed & (Limit.Timeout | Limit.End)) !== 0
  }

  throwIfEnded(): void {
    if (this.#passed & Limit.End) throw this.#reason
  }

  /** The result of `work`, or `LATE` if one of `limits` passes first. It rejects if the call ends first. */
  race<T>(work: Promise<T>, limits: Limit): Promise<T | typeof LATE> {
    if (this.#listeners === undefined) return work
    return new Promise((resolve, reject) => {
      const onLimit = (passed: Limit): void => {
        if (passed & Limit.End) reject(this.#reason)
        else if (passed & limits) resolve(LATE)
        else return
        this.unlisten(listener)
      }
      const listener = { onLimit }
      this.listen(listener)
      onLimit(this.#passed)
      work.then(
        (result) => (this.unlisten(listener), resolve(result)),
        (error: unknown) => (this.unlisten(listener), reject(error)),
      )
    })
  }

  /** The timers outlast the call while anyone listens, so that its timeout still frees a load that it has left. */
  listen(listener: DeadlineListener): void {
    this.#listeners!.add(listener)
  }

  unlisten(listener: DeadlineListener): void {
    this.#listeners!.delete(listener)
    this.#stopIfUnused()
  }

  /** While someone waits, the timers hold the process open, or a loader that hangs could end it with no error. */
  addWaiting(change: 1 | -1): void {
    this.#waiting += change
    for (const timer of this.#timers) timer.holdProcess(this.#waiting > 0)
  }

  end(reason?: unknown): void {
    if (this.#passed & Limit.End) return
    this.#reason = reason
    this.#stopListening?.()
    this.#pass(Limit.End)
    this.#stopIfUnused()
    this.addWaiting(-1)
  }

  #passAfter(delay: number, limit: Limit): void {
    this.#timers.push(new Timer(delay, () => this.#pass(limit)))
  }

  #pass(limit: Limit): void {
    // The cache's limit concerns only the answers that are owed at that moment.
    if (limit !== Limit.Cache) this.#passed |= limit
    for (const listener of this.#listeners ?? []) listener.onLimit(limit)
  }

  #stopIfUnused(): void {
    if (this.#passed & Limit.End && this.#listeners?.size === 0) {
      for (const timer of this.#timers.splice(0)) timer.cancel()
    }
  }
}

/** A `setTimeout` of any length. */
class Timer {
  /** Kept, because fake timers may come or go meanwhile. */
  readonly #clearTimeout = clearTimeout
  /** Browsers and stubs of `setTimeout` return no object. */
  #handle: Partial<NodeJS.Timeout> | undefined

  constructor(delay: number, task: () => void) {
    this.#start(delay, task, setTimeout)
  }

  holdProcess(holds: boolean): void {
    this.#handle?.[holds ? 'ref' : 'unref']?.()
  }

  cancel(): void {
    this.#clearTimeout.call(globalThis, this.#handle as NodeJS.Timeout)
  }

  #start(delay: number, task: () => void, start: typeof setTimeout): void {
    const holdsProcess = this.#handle?.hasRef?.() ?? true
    const rest = delay - LONGEST_DELAY
    this.#handle = rest > 0 ? start(() => this.#start(rest, task, start), LONGEST_DELAY) : start(task, delay)
    if (!holdsProcess) this.holdProcess(false)
  }
}
