/** What a session's cookie says about its lifetime. */

import type { SessionData } from './express-session.js'

type Cookie = SessionData['cookie']

/** A cookie's expiry goes to the browser in whole seconds. */
const PRECISION = 1000

/** Nothing for a cookie with no expiry, or with an invalid one, which JSON stores as none. */
export function lifetimeOf(session: SessionData): number | undefined {
  const { expires, originalMaxAge } = session.cookie ?? {}
  const left = expires ? new Date(expires).getTime() - Date.now() : NaN
  if (Number.isNaN(left)) return undefined
  // Each request renews its session, but a slow one still holds the expiry that it began with.
  return 'req' in session && Number.isFinite(originalMaxAge) ? originalMaxAge! : left
}

/** Whether two lifetimes are within 100 ms, and within a hundredth, of each other. */
export function areClose(a: number, b: number): boolean {
  return a === b || Math.abs(a - b) <= Math.min(100, a / 100)
}

/** Whether `cookie` is the stored one, or that with its lifetime restarted. */
export function isRenewal(cookie: Cookie | undefined, stored: Cookie | undefined): boolean {
  const [given, kept] = [settingsOf(cookie), settingsOf(stored)]
  // express-session works `originalMaxAge` out anew from the clock, so it can lose a millisecond.
  const isRestarted = restarts(given) && restarts(kept) && areClose(given.originalMaxAge, kept.originalMaxAge)
  const isSame = (name: string): boolean =>
    given[name] === kept[name] || (isRestarted && (name === 'expires' || name === 'originalMaxAge'))
  return Object.keys(given).every(isSame) && Object.keys(kept).every(isSame)
}

/** Brings the expiry of a stored cookie up to date, for a session whose renewals have left it as it was. */
export function catchUp(cookie: Cookie | undefined, left: number): void {
  if (!restarts(cookie)) return
  const end = Date.now() + Math.min(left, cookie.originalMaxAge)
  if (end - new Date(cookie.expires).getTime() > PRECISION) cookie.expires = new Date(end).toJSON()
}

/** As they are stored. */
function settingsOf(cookie: (Cookie & { toJSON?(): object }) | undefined): Cookie & Record<string, unknown> {
  return { ...(cookie?.toJSON?.() ?? cookie) }
}

function restarts(cookie: Cookie | undefined): cookie is { expires: Date | string; originalMaxAge: number } {
  return Boolean(cookie?.expires) && Number.isFinite(cookie!.originalMaxAge)
}
