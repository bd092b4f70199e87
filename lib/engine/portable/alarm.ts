/** Wakes the stores. They share one real timer, which keeps callbacks in deadline order across caches. */

import { Context } from '../../host/index.js'
import { timeIsReal } from '../../host/clock.js'
import { Schedule, Scheduled } from './schedule.js'

/** How long one ring may keep the event loop. */
const SLICE = 4

/** Timers do not follow the wall clock when it is stepped, and an edge runtime drops them with their request. */
const RESYNC = 1000

const LONGEST_DELAY = 2 ** 31 - 1

/** As a time: at once. */
export const SOON = 0

interface Sleeper {
  /** A `Wake` that returns when to be woken next. */
  wake(now: number): number
}

type Clock = Pick<typeof globalThis, 'setTimeout' | 'clearTimeout'> & { now(): number }

let realClock: Clock | undefined

/** Kept from the first moment at which nothing is faked. No deadline reaches a store before then. */
function clock(): Clock {
  if (realClock !== undefined) return realClock
  const current = { setTimeout, clearTimeout, now: Date.now }
  return timeIsReal() ? (realClock = current) : current
}
clock()

/** A timer would otherwise keep the async context of whichever call started it. */
const outside = new Context()
const agenda = new Schedule<Alarm>()
const held = new Set<Sleeper>()
let timer: { handle: ReturnType<typeof setTimeout>; clock: Clock; time: number; setAt: number } | undefined
let isRinging = false

const collected =
  typeof FinalizationRegistry === 'function'
    ? new FinalizationRegistry<Alarm>((alarm) => agenda.set(alarm, Infinity))
    : undefined

/** One store's place on the agenda. It does not keep the store alive. */
export class Alarm extends Scheduled {
  readonly sleeper: { deref(): Sleeper | undefined }

  constructor(sleeper: Sleeper) {
    super()
    this.sleeper = typeof WeakRef === 'function' ? new WeakRef(sleeper) : { deref: () => sleeper }
    collected?.register(sleeper, this)
  }

  /** Has the store woken no later than `time`. */
  ringBy(time: number): void {
    if (time === Infinity) return
    if (Math.floor(time) < this.time) agenda.set(this, time)
    arm()
  }

  cancel(): void {
    agenda.set(this, Infinity)
    if (agenda.first === undefined) disarm()
  }
}

/** While held, a store is not collected and the process stays open. */
export function hold(sleeper: Sleeper, isHeld: boolean): void {
  if (isHeld) held.add(sleeper)
  else held.delete(sleeper)
  updateRef()
}

function arm(): void {
  const time = agenda.first?.time
  if (isRinging || time === undefined) return
  const current = clock()
  const now = current.now()
  const isCurrent = timer?.clock === current && Math.abs(now - timer.setAt) < RESYNC
  // A timer that is due is left to fire, or a stream of writes could put it off for ever.
  if (isCurrent && timer!.time <= Math.max(time, now)) return
  disarm()
  const delay = Math.min(Math.max(time - now, 0), LONGEST_DELAY)
  const handle = outside.runInAsyncScope(() => (0, current.setTimeout)(ring, delay), undefined)
  timer = { handle, clock: current, time, setAt: now }
  updateRef()
}

function disarm(): void {
  // Browsers refuse a timer function that is called as a method.
  if (timer !== undefined) (0, timer.clock.clearTimeout)(timer.handle)
  timer = undefined
}

function updateRef(): void {
  if (held.size > 0) timer?.handle?.ref?.()
  else timer?.handle?.unref?.()
}

function ring(): void {
  const { now: readClock } = clock()
  const started = readClock()
  timer = undefined
  isRinging = true
  for (let now = started; Math.abs(now - started) < SLICE; now = readClock()) {
    const alarm = agenda.first
    if (alarm === undefined || alarm.time > now) break
    agenda.set(alarm, Infinity)
    // No further than the next store's time, so that its callbacks get their turn.
    const until = Math.min(agenda.first?.time ?? now, now)
    alarm.ringBy(alarm.sleeper.deref()?.wake(until) ?? Infinity)
  }
  isRinging = false
  arm()
}
