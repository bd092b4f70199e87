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

export interface Timers {
  readonly setTimeout: typeof setTimeout
  readonly clearTimeout: typeof clearTimeout
}

/** `setTimeout` takes a longer delay for one millisecond. */
export const LONGEST_DELAY = 2 ** 31 - 1

/** How far, in milliseconds, a `Date.now` may be from the real clock and still count as telling the truth. */
const TOLERANCE = 2

let builtInNow: (() => number) | undefined
let judgedNow: unknown

let originalTimers: Timers | undefined
/** The latest `setTimeout` that was found to wrap a real one, and what it was mocked with then. */
let wrapped: (Timers & { readonly mock: unknown }) | undefined
const fakeSetTimeouts = new WeakMap<object, unknown>()

export function dateIsBuiltIn(): boolean {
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

/** The real time, for an engine with no clock of its own. It never calls a replaced `Date.now`. */
export function realNow(): number {
  if (builtInNow !== undefined || dateIsBuiltIn()) return builtInNow!()
  return Math.floor(performance.timeOrigin + performance.now())
}

/** The first time that it meets a wrapper, it starts and clears one timer through it. */
export function timersAreReal(): boolean {
  return setTimeout === originalTimers?.setTimeout || judgeTimers()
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
  // A spy of Jest or Vitest keeps its identity when it is given another implementation.
  const mock = (setTimeout as { getMockImplementation?(): unknown }).getMockImplementation?.() ?? null
  if (setTimeout === wrapped?.setTimeout && mock === wrapped.mock) return true
  if (fakeSetTimeouts.get(setTimeout) === mock) return false
  if (noteOriginalTimers()) return true
  const isReal = startsNodeTimers()
  if (isReal) wrapped = { setTimeout, clearTimeout, mock }
  else fakeSetTimeouts.set(setTimeout, mock)
  return isReal
}

function noteOriginalTimers(): boolean {
  if (typeof setTimeout !== 'function') return false
  const isNodes = /^function setTimeout\(.*new Timeout\(/s.test(sourceOf(setTimeout))
  if (!isNodes && !isBuiltIn(setTimeout, 'setTimeout')) return false
  originalTimers = { setTimeout, clearTimeout }
  return true
}

/** The longest delay also exposes a stub that caps or scales delays. */
function startsNodeTimers(): boolean {
  const timer = setTimeout(() => {}, LONGEST_DELAY) as
    (NodeJS.Timeout & { _idleTimeout?: unknown }) | undefined
  const isNodes = timer?._idleTimeout === LONGEST_DELAY
  // `clearTimeout` may be a stub that does nothing.
  timer?.unref?.()
  clearTimeout(timer)
  return isNodes
}

/** Bound functions and proxies also show as native code, but without a name. */
function isBuiltIn(candidate: unknown, name: string): boolean {
  return sourceOf(candidate).replace(/\s/g, '') === `function${name}(){[nativecode]}`
}

function sourceOf(candidate: unknown): string {
  return Function.prototype.toString.call(candidate)
}

// Neither global is called, so importing starts no timer.
dateIsBuiltIn()
noteOriginalTimers()
