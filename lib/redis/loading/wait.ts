import { startPolling, stopPolling } from '../../loading/polling.js'
import type { Poll } from '../../loading/polling.js'
import type { OtherLease } from '../../loading/source.js'
import type { Parts } from '../parts.js'
import { holdsLease, isSameEntry } from '../stored/format.js'
import type { Stored } from '../stored/format.js'
import { sideKeyOf } from '../stored/names.js'
import { youngFor } from './holders.js'
import type { Holders } from './holders.js'
import { replaceLease } from './hold.js'
import { now } from '../../loading/real-time.js'

/** Without tracking a waiter must ask Redis: soon at first, and then so seldom that all waits cost little. */
const SHORTEST_PAUSE = 5
const USUAL_PAUSE = 100
const PAUSE_PER_WAIT = 0.5

/** Another handle's lease. */
export interface AwaitedLease {
  readonly lease: string
  /** The entry that it is to replace. If there is one, the lease is in the side key. */
  readonly old: Stored | undefined
  /** By `now()`. After that its holder needs a heartbeat. */
  trustedUntil: number
}

/** The waits in progress, of every handle. */
let waits = 0

/** Waits for another handle's lease. While Redis tracks the key, that takes no command but for heartbeats. */
export class Wait implements OtherLease, Poll {
  holdsProcess = false
  /** The current or last claim, which sets `awaited` if it is busy. */
  claimed: Promise<unknown> | undefined
  awaited: AwaitedLease | undefined
  /** Redis has announced a change since the key was last read. */
  mayHaveChanged = false
  readonly #parts: Parts
  readonly #holders: Holders
  readonly #key: string
  #settle: ((error?: Error) => void) | undefined
  #startedAt = 0
  #nextReadAt = Infinity
  #isAsking = false

  constructor(parts: Parts, holders: Holders, key: string) {
    this.#parts = parts
    this.#holders = holders
    this.#key = key
  }

  wait(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#settle = (error) => (error === undefined ? resolve() : reject(error))
      this.#startedAt = now()
      waits++
      this.#planNextRead()
      startPolling(this)
    })
  }

  holdProcess(holds: boolean): void {
    this.holdsProcess = holds
    if (holds && this.#settle !== undefined) startPolling(this)
  }

  async isRunning(): Promise<boolean> {
    await this.claimed?.catch(() => {})
    return this.awaited !== undefined && (await this.#findLease(this.awaited)) !== undefined
  }

  revoke(): Promise<void> {
    const { lease, old } = this.awaited!
    return replaceLease(this.#parts.keys, old ? sideKeyOf(this.#key) : this.#key, lease)
  }

  onChange(): void {
    this.mayHaveChanged = true
    if (this.#settle !== undefined) this.check()
  }

  /** A change during a read waits for the next round, since in a migrating slot every read is announced. */
  check(): boolean {
    const isDue = this.mayHaveChanged || now() >= Math.min(this.#nextReadAt, this.awaited!.trustedUntil)
    if (isDue && !this.#isAsking) void this.#ask(this.awaited!)
    return false
  }

  end(error?: Error): void {
    if (this.#settle === undefined) return
    this.#settle(error)
    this.#settle = undefined
    waits--
    stopPolling(this)
  }

  async #ask(awaited: AwaitedLease): Promise<void> {
    this.#isAsking = true
    // The next claim meets any trouble again, and reports it.
    const isAlive = await this.#isAlive(awaited).catch(() => false)
    this.#isAsking = false
    if (!isAlive) this.end()
  }

  async #isAlive(awaited: AwaitedLease): Promise<boolean> {
    if (this.mayHaveChanged || now() >= this.#nextReadAt) {
      this.mayHaveChanged = false
      const held = await this.#findLease(awaited)
      if (held === undefined) return false
      awaited.trustedUntil = now() + youngFor(held.left)
      this.#planNextRead()
    }
    if (now() < awaited.trustedUntil) return true
    const left = await this.#holders.heartbeatLeft(awaited.lease)
    awaited.trustedUntil = now() + left
    return left > 0
  }

  /** Nothing once the lease has ended, or the entry that it was to replace has changed. */
  async #findLease({ lease, old }: AwaitedLease): Promise<Stored | undefined> {
    const { copies, keys } = this.#parts
    const [{ stored }, beside] = await Promise.all([
      copies.readAgain(this.#key),
      old && keys.read(sideKeyOf(this.#key)),
    ])
    const held = beside ?? stored
    return holdsLease(held, lease) && (old === undefined || isSameEntry(stored, old)) ? held : undefined
  }

  #planNextRead(): void {
    const { keys } = this.#parts
    const isTracked =
      keys.isTracking(this.#key) && (!this.awaited!.old || keys.isTracking(sideKeyOf(this.#key)))
    const usual = Math.min((now() - this.#startedAt) / 4, USUAL_PAUSE)
    this.#nextReadAt = isTracked ? Infinity : now() + Math.max(SHORTEST_PAUSE, usual, PAUSE_PER_WAIT * waits)
  }
}
