/** Errors that have no caller to be thrown to. */

import { node } from './node.js'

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
  const process = node?.process as
    (NodeJS.Process & { _fatalException?(error: unknown): boolean }) | undefined
  const isHandled =
    process?.listenerCount?.('uncaughtException') || process?.hasUncaughtExceptionCaptureCallback?.()
  try {
    // What Node calls for an error in a timer. Waiting for a tick would allow one error a turn,
    // and callbacks that often throw would fall behind for ever.
    if (isHandled && process?._fatalException?.(error)) return
  } catch (errorOfHandler) {
    // A handler that throws ends the process, but only when Node itself has called it.
    process!.prependOnceListener('uncaughtException', () => {
      throw errorOfHandler
    })
  }
  raise(error)
  areErrorsWaiting = true
  void Promise.resolve().then(() => (areErrorsWaiting = false))
}

export function errorIsWaiting(): boolean {
  return areErrorsWaiting
}
