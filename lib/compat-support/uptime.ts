/** The clock of node-ttl. Its users write `os.uptime()` into their entries, and fake timers do not move that. */

import os from 'node:os'
import { dateIsBuiltIn } from '../host/clock.js'

/** In seconds of uptime. */
export interface Stamps {
  createTime: number
  lastUsage: number
}

const lastSeen = new WeakMap<Stamps, { date: number; uptime: number }>()

/** The uptime. Under a fake `Date`, it first moves the stamps so that they have aged by the faked time. */
export function uptimeFor(stamps: Stamps, uptime = os.uptime()): number {
  if (dateIsBuiltIn()) return uptime
  const date = Date.now()
  const last = lastSeen.get(stamps)
  const fakedSeconds = last ? (date - last.date) / 1000 - (uptime - last.uptime) : 0
  stamps.createTime -= fakedSeconds
  stamps.lastUsage -= fakedSeconds
  lastSeen.set(stamps, { date, uptime })
  return uptime
}

/** Milliseconds since a stamp, rounded so that float error cannot move an entry past its TTL. */
export function ageOf(stamps: Stamps, stamp: keyof Stamps): number {
  const uptime = uptimeFor(stamps)
  return Math.round((uptime - stamps[stamp]) * 1000)
}

export function stamped<T extends object>(fields: T): Stamps & T {
  const uptime = os.uptime()
  const record = { createTime: uptime, lastUsage: uptime, ...fields }
  uptimeFor(record, uptime)
  return record
}
