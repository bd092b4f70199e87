/** Waits for what other threads or processes do, on one timer for any number of conditions. */

import { clearTimeout, now, setTimeout } from './real-time.js'

/** In milliseconds. The pause between rounds starts at 1, and doubles up to this. */
const USUAL_PAUSE = 16
/** With many conditions, the pause is this many times the work of a round, so that waiting stays nearly free. */
const PAUSE_PER_WORK = 30
/** Even then, a dead loader is noticed within a second. */
const LONGEST_PAUSE = 700

export interface Poll {
  /** Runs in each round, and returns whether the poll is over. It must not throw. */
  check(): boolean
  readonly holdsProcess: boolean
}

const polls = new Set<Poll>()
let timer: NodeJS.Timeout | undefined
let pause = 1
/** The least pause that the last round's work allows. */
let leastPause = 0

/** Call it again when `holdsProcess` has become true. */
export function startPolling(poll: Poll): void {
  polls.add(poll)
  if (timer === undefined || (pause > 1 && leastPause < 1)) {
    pause = 1
    schedule(timer?.hasRef() ?? false)
  }
  if (poll.holdsProcess) timer!.ref()
}

export function stopPolling(poll: Poll): void {
  if (!polls.delete(poll) || polls.size > 0) return
  clearTimeout(timer)
  timer = undefined
  leastPause = 0
}

function schedule(holdsProcess: boolean): void {
  clearTimeout(timer)
  timer = setTimeout(runRound, Math.max(pause, leastPause))
  if (!holdsProcess) timer.unref()
}

function runRound(): void {
  const start = now()
  let holdsProcess = false
  for (const poll of polls) {
    if (poll.check()) stopPolling(poll)
    else holdsProcess ||= poll.holdsProcess
  }
  if (polls.size === 0) return
  pause = Math.min(2 * pause, USUAL_PAUSE)
  // The work of a few conditions is too short to time: one pause of the process would pass for it.
  leastPause = polls.size < 100 ? 0 : Math.min(PAUSE_PER_WORK * (now() - start), LONGEST_PAUSE)
  schedule(holdsProcess)
}
