/** The API of timehash 2.1.1. */

import { CompatMap } from '../compat-support/compat-map.js'
import { SweepSchedule } from '../compat-support/sweep-schedule.js'

const DEFAULT_TTL = 60_000
const DEFAULT_SCAN_INTERVAL = 10_000

type Key = string | number

class TimeHash<V = unknown> {
  readonly #entries = new CompatMap<
    Key,
    { value: V; ttl: number; onExpire: ((value: V) => void) | undefined }
  >({
    propertyKeys: true,
    holdsProcess: true,
    isWatched: ({ onExpire }) => onExpire !== undefined,
    onExpiry: (_, { value, onExpire }) => onExpire?.(value),
  })
  readonly #scanInterval: number
  readonly #refreshesOnGet: boolean
  #scans: SweepSchedule | undefined

  constructor(options?: TimeHash.Options | null) {
    this.#scanInterval = options?.scan_interval || DEFAULT_SCAN_INTERVAL
    this.#refreshesOnGet = Boolean(options?.refresh_on_get)
  }

  /** Returns the previous value. `ttl` is in milliseconds: 60000 by default. */
  put = (
    id: Key,
    value: V,
    ttl?: number | string | null,
    onExpire?: ((value: V) => void) | null,
  ): V | undefined => {
    const previous = this.#entries.get(id)
    const entry = {
      value,
      ttl: Number.parseInt(String(ttl)) || DEFAULT_TTL,
      onExpire: typeof onExpire === 'function' ? onExpire : undefined,
    }
    if (entry.onExpire) this.#entries.hasListeners = true
    this.#entries.set(id, entry, this.#untilScan(entry.ttl))
    return previous?.value
  }

  /** An expired entry is returned until a scan removes it. */
  get = (id: Key): V | undefined => {
    const entry = this.#entries.get(id)
    if (entry && this.#refreshesOnGet) this.#entries.expireIn(id, this.#untilScan(entry.ttl))
    return entry?.value
  }

  /** Removes the entry, and returns its value. */
  rem = (id: Key): V | undefined => {
    const entry = this.#entries.get(id)
    this.#entries.delete(id)
    return entry?.value
  }

  keys = (): string[] => this.#entries.keys() as string[]

  /** Scans count from the first entry of an empty hash. One that falls on the deadline removes the entry. */
  #untilScan(ttl: number): number {
    if (!this.#scans || this.#entries.size === 0) this.#scans = new SweepSchedule(this.#scanInterval)
    return this.#scans.untilFirstAfter(Date.now() + ttl - 1)
  }
}

declare namespace TimeHash {
  interface Options {
    /** Milliseconds between scans for expired entries: 10000 by default. */
    scan_interval?: number | undefined
    /** Whether `get` restarts a lifetime. Off by default. */
    refresh_on_get?: boolean | undefined
  }
}

export = TimeHash
