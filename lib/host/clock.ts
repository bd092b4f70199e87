/**
 * The one seam to the host's time. It answers two separate questions.
 *
 * Who tells the time? `Date.now`, always. While that is the built-in one, an engine may read its
 * own clock instead. Any other is asked each time, since a spy may start lying at any moment.
 *
 * Who runs timers? The engine, with one timer for all entries, unless `setTimeout` is a fake.
 * A wrapper that starts real timers, as a tracing agent's does, is no fake.
 *
 * Either global may be replaced before or after this module loads.
 */

import { currentTurn } from './turn.js'
import type { Turn } from './turn.js'

export interface Timers {
  readonly setTimeout: typeof setTimeout
  readonly clearTimeout: typeof clearTimeout
}

/** `setTimeout` takes a longer delay for one millisecond. */
export const LONGEST_DELAY = 2 ** 31 - 1

/** How far, in milliseconds, a `Date.now` may be from the real clock and still count as telling the truth. */
const TOLERANCE = 2

/** The delay of the timer with which a replaced `setTimeout` is tried. It exposes a stub that shortens delays. */
const TRIAL_DELAY = 1000

/** In each turn of the event loop, a spy must start this many real timers to count as a wrapper. */
const TRIALS_OF_A_SPY = 3

/** If it was the built-in one. V8 compares with a constant as it compiles, and so at no cost. */
const nowAtLoad = isBuiltIn(Date.now, 'now') ? Date.now : Symbol('replaced')

let builtInNow: (() => number) | undefined
let judgedNow: unknown

let originalTimers: Timers | undefined
/** The latest `setTimeout` that was seen to start a real timer. */
let wrapped: Timers | undefined
const fakeSetTimeouts = new WeakSet<object>()
let spyTrials: { readonly turn: Turn; passed: number } | undefined

export function dateIsBuiltIn(): boolean {
  return Date.now === nowAtLoad || judgeDate()
}

function judgeDate(): boolean {
  if (Date.now !== judgedNow) judgeNow(Date.now)
  return judgedNow === builtInNow
}

/** Calls `Date.now`. Returns its answer, and whether that agrees with `realClock`. */
export function askDate(realClock: () => number): { now: number; isReal: boolean } {
  if (dateIsBuiltIn()) return { now: Date.now(), isReal: true }
  const before = realClock()
  const now = Date.now()
  // The second reading allows for a pause between the first two.
  return { now, isReal: now >= before - TOLERANCE && (now <= before || now <= realClock() + TOLERANCE) }
}

/**
 * The real time, for an engine with no clock of its own. It never calls a replaced `Date.now`.
 * While every clock has been a fake it gives `-Infinity`, with which no `Date` agrees.
 */
export function realNow(): number {
  if (builtInNow !== undefined || dateIsBuiltIn()) return builtInNow!()
  if (Object.hasOwn(performance, 'now')) return -Infinity
  return Math.floor(performance.timeOrigin + performance.now())
}

/** The first time that it meets a replacement other than a spy, it starts and clears one timer through it. */
export function timersAreReal(): boolean {
  return setTimeout === originalTimers?.setTimeout || judgeTimers()
}

/** Calls `setTimeout`, and tells whether the result is a real timer. */
export function startTimer(
  task: () => void,
  delay: number,
): { handle: NodeJS.Timeout | undefined; isReal: boolean } {
  const timers = { setTimeout, clearTimeout }
  const handle = setTimeout(task, delay) as (NodeJS.Timeout & { _idleTimeout?: unknown }) | undefined
  if (timers.setTimeout === originalTimers?.setTimeout) return { handle, isReal: true }
  const isReal = handle?._idleTimeout === Math.max(1, delay)
  const wasWrapped = timers.setTimeout === wrapped?.setTimeout
  if (isReal !== wasWrapped) [wrapped, spyTrials] = [isReal ? timers : undefined, undefined]
  if (isReal && isSpy(timers.setTimeout)) trialsOfThisTurn().passed++
  return { handle, isReal }
}

/** Real timer functions, even while fakes are installed, unless none has ever been seen. */
export function realTimers(): Timers | undefined {
  if (originalTimers === undefined) judgeTimers()
  return originalTimers ?? wrapped
}

function judgeNow(candidate: () => number): void {
  if (isBuiltIn(candidate, 'now')) builtInNow = candidate
  // Last, so that a stack overflow above does not leave a wrong verdict standing.
  judgedNow = candidate
}

function judgeTimers(): boolean {
  const candidate = setTimeout
  // A test may look at a spy's calls, or make it a fake at any time. So it is tried only with the
  // timers of entries, and again and again.
  if (isSpy(candidate))
    return candidate === wrapped?.setTimeout && trialsOfThisTurn().passed >= TRIALS_OF_A_SPY
  if (candidate === wrapped?.setTimeout) return true
  if (fakeSetTimeouts.has(candidate)) return false
  if (noteOriginalTimers()) return true
  const { handle, isReal } = startTimer(() => {}, TRIAL_DELAY)
  // `clearTimeout` may be a stub that does nothing.
  handle?.unref?.()
  clearTimeout(handle)
  if (!isReal) fakeSetTimeouts.add(candidate)
  return isReal
}

/** Of Jest, Vitest, `node:test` or Sinon, whose fake timers have a `clock`. */
function isSpy(candidate: object): boolean {
  const { mock, isSinonProxy, clock } = candidate as Record<string, unknown>
  return Boolean(mock ?? isSinonProxy ?? clock)
}

function trialsOfThisTurn(): { passed: number } {
  const turn = currentTurn(realNow)
  if (spyTrials?.turn !== turn) spyTrials = { turn, passed: 0 }
  return spyTrials
}

function noteOriginalTimers(): boolean {
  if (typeof setTimeout !== 'function') return false
  const isNodes = /^function setTimeout\(.*new Timeout\(/s.test(sourceOf(setTimeout))
  if (!isNodes && !isBuiltIn(setTimeout, 'setTimeout')) return false
  originalTimers = { setTimeout, clearTimeout }
  return true
}

/** Bound functions and proxies also show as native code, but without a name. */
function isBuiltIn(candidate: unknown, name: string): boolean {
  return sourceOf(candidate).replace(/\s/g, '') === `function${name}(){[nativecode]}`
}

function sourceOf(candidate: unknown): string {
  return Function.prototype.toString.call(candidate)
}

// Neither global is called, so importing starts no timer.
judgeDate()
noteOriginalTimers()
