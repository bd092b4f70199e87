/**
 * Makes a handle's calls take effect in order, though none is awaited. A call that takes several round
 * trips has its key's turn, and later calls for that key wait. Otherwise a call starts at once.
 */

type Task<T> = () => Promise<T>

interface Turn {
  readonly start: Promise<unknown> | undefined
  readonly end?: Promise<unknown>
  /** More calls may run beside those that have it. */
  isShared: boolean
}

export class CallOrder {
  readonly #lastTurns = new Map<string, Turn>()
  /** Resolves just before the last task of `afterAll` starts. */
  #barrier: Promise<unknown> | undefined
  #running = 0
  #onIdle: (() => void) | undefined

  /** What a call for this key has to wait for. Callbacks of one promise run in order, so the calls do too. */
  pending(key: string): Promise<unknown> | undefined {
    const turn = this.#lastTurns.get(key)
    if (turn === undefined) return this.#barrier
    turn.isShared = false
    return turn.end
  }

  /** For a task that has sent its commands for the key by the time it returns. */
  send<T>(key: string, task: Task<T>): Promise<T> {
    return this.#after(this.pending(key), task)
  }

  /** Later calls for the key wait until the task has ended. */
  hold<T>(key: string, task: Task<T>): Promise<T> {
    return this.#takeTurn(key, task, { start: this.pending(key), isShared: false })
  }

  /** As `hold`, for tasks whose order among themselves does not matter. */
  share<T>(key: string, task: Task<T>): Promise<T> {
    const last = this.#lastTurns.get(key)
    if (last?.isShared) return this.#takeTurn(key, task, last)
    return this.#takeTurn(key, task, { start: this.pending(key), isShared: true })
  }

  /** As `send`, for a task that concerns any key. */
  afterAll<T>(task: Task<T>): Promise<T> {
    if (this.#lastTurns.size > 0) {
      const barrier = Promise.all([this.#barrier, ...Array.from(this.#lastTurns.values(), ({ end }) => end)])
      this.#lastTurns.clear()
      this.#barrier = barrier
      void barrier.then(() => {
        if (this.#barrier === barrier) this.#barrier = undefined
      })
    }
    return this.#after(this.#barrier, task)
  }

  /** Resolves once every task has ended. For one caller. */
  idle(): Promise<void> | undefined {
    return this.#running === 0 ? undefined : new Promise((resolve) => (this.#onIdle = resolve))
  }

  /** Given a turn that has an `end`, the task joins it, and the turn ends when both have. */
  #takeTurn<T>(key: string, task: Task<T>, { start, end, isShared }: Turn): Promise<T> {
    const result = this.#after(start, task)
    const turn = {
      start,
      end: result.then(
        () => end,
        () => end,
      ),
      isShared,
    }
    this.#lastTurns.set(key, turn)
    void turn.end.then(() => {
      if (this.#lastTurns.get(key) === turn) this.#lastTurns.delete(key)
    })
    return result
  }

  #after<T>(start: Turn['start'], task: Task<T>): Promise<T> {
    const result = start === undefined ? task() : start.then(task)
    this.#running++
    result.then(this.#onEnd, this.#onEnd)
    return result
  }

  readonly #onEnd = (): void => {
    if (--this.#running === 0) this.#onIdle?.()
  }
}
