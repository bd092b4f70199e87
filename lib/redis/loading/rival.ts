import { startPolling, stopPolling } from '../../loading/polling.js'
import type { Poll } from '../../loading/polling.js'
import { now } from '../../loading/real-time.js'
import type { Rival } from '../../loading/source.js'
import { inBackground } from '../connection/index.js'
import type { Copies } from '../copies.js'
import { holdsLease, isSameEntry } from '../stored/format.js'
import type { Stored } from '../stored/format.js'
import type { Keyspace } from '../stored/keyspace.js'
import { sideKeyOf } from '../stored/names.js'
import { youngFor } from './heartbeats.js'
import type { Heartbeats } from './heartbeats.js'
import { replaceLease } from './own-lease.js'
import type { Throttle } from './throttle.js'

/** Without tracking a waiter must ask Redis: soon at first, and then so seldom that all waits cost little. */
const SHORTEST_PAUSE = 5
const USUAL_PAUSE = 100
const PAUSE_PER_WAIT = 0.5

export interface RivalParts {
  readonly checks: Throttle
  readonly copies: Copies
  readonly heartbeats: Heartbeats
  readonly keys: Keyspace
}

/** The waits in progress, of every handle. */
let waits = 0

/** Another handle's lease. While Redis tracks the key, waiting for it takes no command but for heartbeats. */
export class RedisRival implements Rival, Poll {
  readonly text: string
  holdsProcess = false
  readonly #parts: RivalParts
  readonly #key: string
  /** The entry that it is to replace. If there is one, the lease is in the side key. */
  readonly #old: Stored | undefined
  readonly #since = now()
  /** By `now()`. After that it needs a heartbeat. */
  #trustedUntil: number
  #nextReadAt = Infinity
  #settle: ((error?: Error) => void) | undefined
  #isAsking = false

  constructor(parts: RivalParts, key: string, text: string, old: Stored | undefined, trustedUntil: number) {
    this.#parts = parts
    this.#key = key
    this.text = text
    this.#old = old
    this.#trustedUntil = trustedUntil
    this.#planNextRead()
  }

  wait(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#settle = (error) => (error === undefined ? resolve() : reject(error))
      waits++
      inBackground(() => startPolling(this))
    })
  }

  holdProcess(holds: boolean): void {
    this.holdsProcess = holds
    if (holds && this.#settle !== undefined) inBackground(() => startPolling(this))
  }

  async isRunning(): Promise<boolean> {
    return (await this.#find()) !== undefined
  }

  revoke(): Promise<void> {
    const { checks, keys } = this.#parts
    return checks.run(() => replaceLease(keys, this.#old ? sideKeyOf(this.#key) : this.#key, this.text))
  }

  /** Called when Redis announces a change of the key, or may have failed to. */
  onChange(): void {
    this.#nextReadAt = 0
    if (this.#settle !== undefined) this.check()
  }

  /** A change during a read waits for the next round, since in a migrating slot every read is announced. */
  check(): boolean {
    if (!this.#isAsking && now() >= Math.min(this.#nextReadAt, this.#trustedUntil)) void this.#ask()
    return false
  }

  end(error?: Error): void {
    if (this.#settle === undefined) return
    this.#settle(error)
    this.#settle = undefined
    waits--
    stopPolling(this)
  }

  async #ask(): Promise<void> {
    this.#isAsking = true
    // The next claim meets any trouble again, and reports it.
    const isAlive = await this.#isAlive().catch(() => false)
    this.#isAsking = false
    if (!isAlive) this.end()
  }

  async #isAlive(): Promise<boolean> {
    if (now() >= this.#nextReadAt) {
      this.#nextReadAt = Infinity
      const held = await this.#find()
      if (held === undefined) return false
      this.#trustedUntil = now() + youngFor(held.left)
      this.#planNextRead()
    }
    if (now() < this.#trustedUntil) return true
    const left = await this.#parts.heartbeats.timeLeft(this.text)
    this.#trustedUntil = now() + left
    return left > 0
  }

  /** Nothing once the lease has ended, or the entry that it was to replace has changed. */
  async #find(): Promise<Stored | undefined> {
    const [{ checks, copies, keys }, key, old] = [this.#parts, this.#key, this.#old]
    const [{ stored }, beside] = await checks.run(() =>
      Promise.all([copies.readAgain(key), old && keys.read(sideKeyOf(key))]),
    )
    const held = beside ?? stored
    return holdsLease(held, this.text) && (old === undefined || isSameEntry(stored, old)) ? held : undefined
  }

  #planNextRead(): void {
    const { keys } = this.#parts
    if (keys.isTracking(this.#key) && (!this.#old || keys.isTracking(sideKeyOf(this.#key)))) return
    const usual = Math.min((now() - this.#since) / 4, USUAL_PAUSE)
    this.#nextReadAt = Math.min(
      this.#nextReadAt,
      now() + Math.max(SHORTEST_PAUSE, usual, PAUSE_PER_WAIT * waits),
    )
  }
}
