/** What the main entry point needs from Node. */

import { AsyncResource } from 'node:async_hooks'

export { TextDecoder } from 'node:util'

/** Where a callback runs: the `AsyncLocalStorage` context in which this was made. */
export class Context extends AsyncResource {
  constructor() {
    super('memory-cache-rs')
  }

  /** Jest takes every async resource for an open handle, unless this denies it. */
  hasRef(): boolean {
    return false
  }
}

/** Runs `task` once the current callback of the event loop and its microtasks are done. */
export function afterTurn(task: () => void): void {
  void Promise.resolve().then(() => process.nextTick(task))
}

/** Raises `uncaughtException`, as an error in a timer does, without unwinding the caller. */
export function raise(error: unknown): void {
  queueMicrotask(() => {
    throw error
  })
}
