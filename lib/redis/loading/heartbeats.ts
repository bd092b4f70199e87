/**
 * Who is alive. A lease is trusted while it is young, and then while its handle has a heartbeat key.
 * So a quick load needs no renewal, and any number of slow ones share one.
 */

import { clearInterval, now, setInterval } from '../../loading/real-time.js'
import { inBackground } from '../connection/index.js'
import { heartbeatIdOf, newHeartbeatId } from '../stored/format.js'
import type { Keyspace } from '../stored/keyspace.js'
import { heartbeatKeyOf } from '../stored/names.js'

/** The TTL of every lease, so what is left of it tells the lease's age. */
export const LEASE_TTL = 5 * 60_000

/** How long a lease is young, and how long a heartbeat lasts. */
export const PATIENCE = 4000

const TICK = 500
const FIRST_HEARTBEAT = 1000

/** How much longer a lease with this TTL is young. Zero for one that is not, or that has a TTL of its own. */
export function youngFor(left: number): number {
  return left > LEASE_TTL ? 0 : Math.max(0, left - (LEASE_TTL - PATIENCE))
}

export interface MaintainedLease {
  /** By `now()`. */
  readonly since: number
  /** Runs about twice a second. */
  maintain(): void
}

/** Shows that the leases which start with its `id` are still in use. */
export class Heartbeat {
  readonly id = newHeartbeatId()
  readonly #keys: Keyspace
  /** The oldest first. */
  readonly #leases = new Set<MaintainedLease>()
  #timer: NodeJS.Timeout | undefined
  #isInRedis = false

  constructor(keys: Keyspace) {
    this.#keys = keys
  }

  add(lease: MaintainedLease): void {
    this.#leases.add(lease)
    this.#timer ??= inBackground(() => setInterval(() => this.#tick(), TICK).unref())
  }

  remove(lease: MaintainedLease): void {
    this.#leases.delete(lease)
    if (this.#leases.size > 0 || !this.#isInRedis) return
    this.#isInRedis = false
    this.#keys.delete(heartbeatKeyOf(this.id)).catch(() => {})
  }

  #tick(): void {
    const [oldest] = this.#leases
    if (oldest === undefined) {
      clearInterval(this.#timer)
      this.#timer = undefined
    } else if (now() - oldest.since >= FIRST_HEARTBEAT) {
      this.#isInRedis = true
      // If it fails, the worst outcome is a second load.
      this.#keys.set(heartbeatKeyOf(this.id), { text: '', expiry: PATIENCE }).catch(() => {})
    }
    for (const lease of this.#leases) lease.maintain()
  }
}

export class Heartbeats {
  /** For this handle's next lease. */
  own: Heartbeat
  readonly #keys: Keyspace
  readonly #questions = new Map<string, Promise<number>>()

  constructor(keys: Keyspace) {
    this.#keys = keys
    this.own = new Heartbeat(keys)
  }

  /** For when a lease could not be removed from Redis. Later loads must not keep it alive. */
  retire(heartbeat: Heartbeat): void {
    if (this.own === heartbeat) this.own = new Heartbeat(this.#keys)
  }

  /** For a lease that looks old. Its TTL is asked for again, since `read` may give that of an earlier content. */
  async trustedFor(place: string, lease: string): Promise<number> {
    const [left, heartbeat] = await Promise.all([this.#keys.timeLeft(place), this.timeLeft(lease)])
    return Math.max(youngFor(left), heartbeat)
  }

  /** How much longer the lease's heartbeat lasts. Concurrent callers share one command. */
  timeLeft(lease: string): Promise<number> {
    const id = heartbeatIdOf(lease)
    let answer = this.#questions.get(id)
    if (answer === undefined) {
      answer = this.#keys.timeLeft(heartbeatKeyOf(id)).finally(() => this.#questions.delete(id))
      this.#questions.set(id, answer)
    }
    return answer
  }
}
