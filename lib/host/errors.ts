/** Errors that have no caller to be thrown to. */

import { node } from './node.js'

interface Process extends NodeJS.Process {
  /** What Node calls for an error in a timer. It runs the monitors and handlers. */
  _fatalException?(error: unknown): boolean | undefined
}

let areErrorsWaiting = false

/** Raises `uncaughtException` once the current call has ended, in the current async context and domain. */
export function raise(error: unknown): void {
  const rethrow = (): never => {
    throw error
  }
  // Node leaves a microtask's async context before it reports the error, and a tick's after.
  if (node === undefined) queueMicrotask(rethrow)
  else node.process.nextTick(rethrow)
}

/**
 * As `raise`, for a callback that the event loop ran, and before the next callback runs.
 * The caller must run no more of them while `errorIsWaiting`.
 */
export function raiseNow(error: unknown): void {
  if (node !== undefined && wasHandled(node.process, error)) return
  raise(error)
  areErrorsWaiting = true
  void Promise.resolve().then(() => (areErrorsWaiting = false))
}

/**
 * Gives the error to the process's handlers at once, if it has any. Waiting for a tick would allow
 * one error a turn, and callbacks that often throw would fall behind for ever.
 *
 * If a handler throws, or none takes the error, the process must end. Only Node's own call of
 * `_fatalException` ends it, so that call is given the same outcome, without running the handlers again.
 */
function wasHandled(process: Process, error: unknown): boolean {
  if (!process.listenerCount?.('uncaughtException') && !process.hasUncaughtExceptionCaptureCallback?.())
    return false
  try {
    const isHandled = process._fatalException?.(error)
    // Node runs no more ticks once `_exiting` is set, and the error needs one.
    if (isHandled === false) Object.assign(process, { _fatalException: () => false, _exiting: false })
    return isHandled === true
  } catch (errorOfHandler) {
    process._fatalException = () => {
      throw errorOfHandler
    }
    return false
  }
}

export function errorIsWaiting(): boolean {
  return areErrorsWaiting
}
