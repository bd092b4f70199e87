/** The work of the engine's timer: expiring what is due, in order, and running the user's callbacks for it. */

import { BUSY, NONE } from '../engine/engine.js'
import type { Slot, Store } from '../engine/engine.js'
import { errorIsWaiting, raise, raiseNow } from '../host/errors.js'
import type { Expiry } from './expiry.js'
import { asTimer } from './liveness.js'
import type { Notice } from './watchers.js'

/** The engine checks its time slice between wakes. */
const STEPS_PER_WAKE = 32

/** Does a share of what is due by `now`, and returns whether there may be more. */
export function deliverDue<K, V>(store: Store, expiry: Expiry<K, V>, now: number): boolean {
  return inTimer(expiry, () => {
    for (let left = STEPS_PER_WAKE; left > 0 && !errorIsWaiting(); left--) {
      const queued = expiry.deadlines.watchers?.dequeue()
      const slot = queued === undefined ? store.nextDue(now) : NONE
      if (slot === BUSY) left -= STEPS_PER_WAKE
      else if (slot === NONE && queued === undefined) return false
      else deliver(expiry, queued ?? expiry.expireDue(slot), raiseNow)
    }
    return true
  })
}

/** For a call that has found the timer late: expires `slot`, or else all that is due by `cutoff`. */
export function deliverInCall<K, V>(store: Store, expiry: Expiry<K, V>, cutoff: number, slot?: Slot): void {
  inTimer(expiry, () => {
    if (slot !== undefined) return deliver(expiry, expiry.expireDue(slot), raise)
    // Bounded, since a watcher may set a deadline that is due as well.
    for (let left = store.size, due; left > 0 && (due = store.nextDue(cutoff)) !== NONE;) {
      if (due === BUSY) continue
      left--
      deliver(expiry, expiry.expireDue(due), raise)
    }
  })
}

function inTimer<K, V, T>(expiry: Expiry<K, V>, work: () => T): T {
  try {
    return asTimer(work)
  } finally {
    expiry.deadlines.finishChange()
  }
}

function deliver<K, V>(expiry: Expiry<K, V>, notice: Notice<K, V> | undefined, report: typeof raise): void {
  try {
    notice?.deliver()
    expiry.afterExpiry?.()
  } catch (error) {
    const context = notice?.watcher.context ?? expiry.context
    if (context === undefined) report(error)
    else context.runInAsyncScope(report, undefined, error)
  }
}
