/** Wakes the stores. They share one real timer, which keeps callbacks in deadline order across caches. */

import { LONGEST_DELAY, realNow, realTimers } from '../../host/clock.js'
import type { Timers } from '../../host/clock.js'
import { Context } from '../../host/index.js'
import { Schedule, Scheduled } from '../schedule.js'

/** For how many milliseconds one round of wakes may keep the event loop. */
const SLICE = 4

/** Timers do not follow the wall clock when it is stepped, and an edge runtime drops them with their request. */
const RESYNC = 1000

/** As a time: at once. */
export const SOON = 0

interface Target {
  /** A `Wake` that returns when to be woken next. */
  wake(now: number): number
}

/** A timer would otherwise keep the async context of whichever call started it. */
const outside = new Context()
const alarms = new Schedule<Alarm>()
const held = new Set<Target>()
let timer: { handle?: ReturnType<typeof setTimeout>; timers: Timers; time: number; setAt: number } | undefined
let isInRound = false
/** Whether the last round needed more than its slice. */
let isBusy = false
/** Expiries that the next round makes on top of its slice. See `src/node/wake_schedule.rs`. */
let owed = 0

const collected =
  typeof FinalizationRegistry === 'function'
    ? new FinalizationRegistry<Alarm>((alarm) => alarms.set(alarm, Infinity))
    : undefined

/** When one store is next to be woken. It does not keep the store alive. */
export class Alarm extends Scheduled {
  readonly target: { deref(): Target | undefined }

  constructor(target: Target) {
    super()
    this.target = typeof WeakRef === 'function' ? new WeakRef(target) : { deref: () => target }
    collected?.register(target, this)
  }

  /** Has the store woken no later than `time`. */
  wakeBy(time: number): void {
    if (time === Infinity) return
    if (Math.floor(time) < this.time) alarms.set(this, time)
    startTimer()
  }

  cancel(): void {
    alarms.set(this, Infinity)
    if (alarms.first === undefined) stopTimer()
  }
}

/** While held, a store is not collected and the process stays open. */
export function hold(target: Target, isHeld: boolean): void {
  if (isHeld) held.add(target)
  else held.delete(target)
  updateRef()
}

export function countWrite(): void {
  if (isBusy) owed += isInRound ? 1 : 2
}

export function countExpiry(): void {
  if (owed > 0) owed--
}

/** If there have only ever been fake timers, it is left to a later call. */
function startTimer(): void {
  const time = alarms.first?.time
  const timers = isInRound || time === undefined ? undefined : realTimers()
  if (time === undefined || timers === undefined) return
  const now = realNow()
  const isCurrent = timer?.timers === timers && Math.abs(now - timer.setAt) < RESYNC
  // A timer that is due is left to fire, or a stream of writes could put it off for ever.
  if (isCurrent && timer!.time <= Math.max(time, now)) return
  stopTimer()
  const started: typeof timer & object = { timers, time, setAt: now }
  const fire = (): void => void (timer === started && runRound())
  const delay = Math.min(Math.max(time - now, 0), LONGEST_DELAY)
  // Browsers refuse a timer function that is called as a method.
  started.handle = outside.runInAsyncScope(() => (0, timers.setTimeout)(fire, delay), undefined)
  timer = started
  updateRef()
}

function stopTimer(): void {
  // `clearTimeout` may be a stub that does nothing.
  timer?.handle?.unref?.()
  if (timer !== undefined) (0, timer.timers.clearTimeout)(timer.handle)
  timer = undefined
}

function updateRef(): void {
  if (held.size > 0) timer?.handle?.ref?.()
  else timer?.handle?.unref?.()
}

function runRound(): void {
  const started = realNow()
  timer = undefined
  isInRound = true
  try {
    for (let left = SLICE; left > 0;) {
      const [alarm, now, owedBefore] = [alarms.first, realNow(), owed]
      if (alarm === undefined || alarm.time > now) return void (owed = 0)
      alarms.set(alarm, Infinity)
      // No further than the next store's time, so that its callbacks get their turn.
      const until = Math.min(alarms.first?.time ?? now, now)
      alarm.wakeBy(alarm.target.deref()?.wake(until) ?? Infinity)
      if (owed >= owedBefore) left -= Math.abs(realNow() - now)
    }
  } finally {
    isInRound = false
    isBusy = realNow() - started >= SLICE
    startTimer()
  }
}
