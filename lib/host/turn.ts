/** Turns of the event loop. No timer can fire in the middle of one. */

import { node } from './node.js'

export interface Turn {
  /** The real time at which a cache first asked for this turn. */
  readonly start: number
  /** What was asked to end it. */
  nextTick?: unknown
}

let open: Turn | undefined

export function turnIsOpen(): boolean {
  return open !== undefined
}

/** The same object until the current callback of the event loop and its microtasks are done. */
export function currentTurn(realClock: () => number): Turn {
  // A fake `nextTick` that has been removed will never end its turn.
  if (open !== undefined && (open.nextTick === undefined || open.nextTick === node?.process.nextTick))
    return open
  const turn: Turn = { start: realClock(), nextTick: undefined }
  const end = (): void => {
    if (open === turn) open = undefined
  }
  void Promise.resolve().then(() => {
    turn.nextTick = node?.process.nextTick
    // Other hosts have only timers for this, which an edge runtime drops with their request.
    if (turn.nextTick === undefined) end()
    else node!.process.nextTick(end)
  })
  return (open = turn)
}
