/**
 * Tells real time from faked time. Fakes may be installed before or after this module
 * loads, so each global is judged by what it is, and judged again when it changes.
 */

let judgedNow: unknown
let nowIsReal = false
let judgedSetTimeout: unknown
let setTimeoutIsReal = false

export function dateIsReal(): boolean {
  return Date.now === judgedNow ? nowIsReal : judgeNow()
}

export function timersAreReal(): boolean {
  return setTimeout === judgedSetTimeout ? setTimeoutIsReal : judgeSetTimeout()
}

export function timeIsReal(): boolean {
  return dateIsReal() && timersAreReal()
}

function judgeNow(): boolean {
  nowIsReal = isBuiltIn(Date.now, 'now')
  judgedNow = Date.now
  return nowIsReal
}

function judgeSetTimeout(): boolean {
  const isNodes = /^function setTimeout\(.*new Timeout\(/s.test(sourceOf(setTimeout))
  setTimeoutIsReal = isNodes || isBuiltIn(setTimeout, 'setTimeout') || startsNodeTimers()
  // Last, so that a stack overflow above does not leave a wrong verdict standing.
  judgedSetTimeout = setTimeout
  return setTimeoutIsReal
}

/** Tracing agents wrap `setTimeout` without faking it. */
function startsNodeTimers(): boolean {
  const delay = 1000
  const timer = setTimeout(() => {}, delay)
  const isNodes = (timer as { _idleTimeout?: unknown } | undefined)?._idleTimeout === delay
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
