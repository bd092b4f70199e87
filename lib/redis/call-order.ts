/**
 * Makes a handle's calls take effect in order, though none is awaited. A call that takes several round
 * trips has its key's turn, and later calls for that key wait. Otherwise a call starts at once.
 */

import { inSlices } from './slices.js'

type Task<T> = () => Promise<T>

interface Turn {
  readonly start: Promise<unknown> | undefined
  readonly end?: Promise<unknown>
  /** More tasks of this kind may run beside those that have it. */
  sharedBy?: string | undefined
}

export class CallOrder {
  readonly #lastTurns = new Map<string, Turn>()
  /** Resolves just before the last task that concerns any key starts. */
  #barrier: Promise<unknown> | undefined
  #tasks = new Tasks()
  /** Those of `afterAllEnded`, which do not wait for each other's end. */
  readonly #finalTasks = new Tasks()

  /** What a call for this key has to wait for. Callbacks of one promise run in order, so the calls do too. */
  pending(key: string): Promise<unknown> | undefined {
    const turn = this.#lastTurns.get(key)
    if (turn === undefined) return this.#barrier
    turn.sharedBy = undefined
    return turn.end
  }

  /** For a task that has sent its commands for the key by the time it returns. */
  send<T>(key: string, task: Task<T>): Promise<T> {
    return this.#tasks.run(this.pending(key), task)
  }

  /** Later calls for the key wait until the task has ended. */
  hold<T>(key: string, task: Task<T>): Promise<T> {
    return this.#takeTurn([key], task, { start: this.pending(key) })
  }

  /** As `hold`, but tasks of one `kind` run side by side. They must take the same steps, so that none overtakes. */
  share<T>(key: string, kind: string, task: Task<T>): Promise<T> {
    const last = this.#lastTurns.get(key)
    if (last?.sharedBy === kind) return this.#takeTurn([key], task, last)
    return this.#takeTurn([key], task, { start: this.pending(key), sharedBy: kind })
  }

  /** As `hold` for each key, in slices. Every key takes its place in the order now, however late its slice runs. */
  holdMany<T>(keys: readonly string[], task: (key: string, at: number) => Promise<T>): Promise<T[]> {
    return inSlices(keys, task, (slice, ready, run) => {
      const earlier = new Set(slice.map((key) => this.pending(key))).add(ready)
      earlier.delete(undefined)
      const start = earlier.size === 0 ? undefined : Promise.all(earlier)
      return this.#takeTurn(slice, run, { start })
    })
  }

  /** As `send`, for a task that concerns any key. */
  afterAll<T>(task: Task<T>): Promise<T> {
    return this.#tasks.run(this.#barrierAfterTurns(), task)
  }

  /** As `afterAll`, but earlier tasks end first, since even those that have sent may have tags still to check. */
  afterAllEnded<T>(task: Task<T>): Promise<T> {
    const ended = this.#tasks.idle()
    if (ended !== undefined) {
      this.#raiseBarrier([ended])
      this.#tasks = new Tasks()
    }
    return this.#finalTasks.run(this.#barrierAfterTurns(), task)
  }

  /** Resolves once every task has ended. For one caller. */
  idle(): Promise<unknown> | undefined {
    const waits = [this.#tasks.idle(), this.#finalTasks.idle()]
    return waits.some(Boolean) ? Promise.all(waits) : undefined
  }

  #barrierAfterTurns(): Promise<unknown> | undefined {
    if (this.#lastTurns.size > 0) {
      this.#raiseBarrier(new Set(Array.from(this.#lastTurns.values(), ({ end }) => end)))
      this.#lastTurns.clear()
    }
    return this.#barrier
  }

  #raiseBarrier(waits: Iterable<unknown>): void {
    const barrier = (this.#barrier = Promise.all([this.#barrier, ...waits]))
    void barrier.then(() => {
      if (this.#barrier === barrier) this.#barrier = undefined
    })
  }

  /** Given a turn that has an `end`, the task joins it, and the turn ends when both have. */
  #takeTurn<T>(keys: readonly string[], task: Task<T>, { start, end, sharedBy }: Turn): Promise<T> {
    const result = this.#tasks.run(start, task)
    const turn = {
      start,
      end: result.then(
        () => end,
        () => end,
      ),
      sharedBy,
    }
    for (const key of keys) this.#lastTurns.set(key, turn)
    void turn.end.then(() => {
      for (const key of keys) if (this.#lastTurns.get(key) === turn) this.#lastTurns.delete(key)
    })
    return result
  }
}

/** Counts the tasks that are waiting or running. */
class Tasks {
  #count = 0
  #onIdle: (() => void) | undefined

  run<T>(start: Turn['start'], task: Task<T>): Promise<T> {
    const result = start === undefined ? task() : start.then(task)
    this.#count++
    result.then(this.#onEnd, this.#onEnd)
    return result
  }

  /** For one caller. */
  idle(): Promise<void> | undefined {
    return this.#count === 0 ? undefined : new Promise((resolve) => (this.#onIdle = resolve))
  }

  readonly #onEnd = (): void => {
    if (--this.#count === 0) this.#onIdle?.()
  }
}
