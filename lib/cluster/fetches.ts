/**
 * One load of a key for the callers of all processes. `Loads` merges the callers of this handle.
 * Their load then gets the key's lease and runs the loader, or waits for whoever has the lease.
 */

import { Float, Int } from '../engine/mailbox.js'
import { untilAborted } from '../loading/abort.js'
import { Loads } from '../loading/loads.js'
import type { Loader } from '../loading/loads.js'
import { ttlOf } from '../loading/options.js'
import type { LoadOptions, LoadedTtl } from '../loading/options.js'
import { Kind, WriteFlag, answeredYes, mail } from '../off-heap/calls.js'
import { copyOf, decode, encode, room } from '../off-heap/values.js'
import { Claim } from './calls.js'
import type { ClusterEntryCalls } from './calls.js'
import type { Handle } from './handle.js'
import { Pauses } from './pauses.js'

/** One load of this handle. */
class Attempt {
  readonly ticket: number
  readonly pauses = new Pauses()
  hasLease = false
  /** The key needs this load no more. */
  hasEnded = false

  constructor(ticket: number) {
    this.ticket = ticket
  }
}

export class Fetches<V> {
  readonly #handle: Handle
  readonly #ttl: number
  readonly #loads = new Loads<string, V>((key) => this.#end(key))
  readonly #attempts = new Map<string, Attempt>()
  #lastTicket = 0

  constructor(handle: Handle, ttl: number) {
    this.#handle = handle
    this.#ttl = ttl
  }

  async fetch(key: string, loader: Loader<string, V>, options: LoadOptions<V>): Promise<V> {
    const { ttl = this.#ttl, timeout, refresh, signal } = options
    if (signal?.aborted) throw signal.reason
    if (!refresh) {
      const payload = this.#handle.select().get(key, room)
      if (mail.ints[Int.Slot] !== Kind.Absent) return decode(payload, key) as V
    }

    const attempt = this.#attemptFor(key)
    const result = this.#loads.join(
      key,
      () => this.#obtain(key, attempt, loader, refresh),
      (value) => this.#store(key, attempt, value, ttl),
      { timeout },
    )
    return copyOf(await attempt.pauses.holdingProcess(untilAborted(result, signal)), key)
  }

  /** A load that a write or delete has overtaken, in any process, takes no more callers. */
  #attemptFor(key: string): Attempt {
    const running = this.#attempts.get(key)
    if (running !== undefined) {
      if (!running.hasLease) return running
      this.#select(running).hasLease(key)
      if (answeredYes()) return running
      this.#loads.invalidate(key)
    }
    const attempt = new Attempt(++this.#lastTicket)
    this.#attempts.set(key, attempt)
    return attempt
  }

  async #obtain(key: string, attempt: Attempt, loader: Loader<string, V>, refresh = false): Promise<V> {
    const unwanted = refresh ? this.#handle.select().stamp(key) : 0
    while (!attempt.hasEnded) {
      mail.floats[Float.Number] = unwanted
      const payload = this.#select(attempt).claim(key, room)
      attempt.hasLease = mail.ints[Int.Slot] === Claim.Granted
      if (attempt.hasLease) return loader(key)
      if (mail.ints[Int.Slot] !== Claim.Busy) return this.#found(key, decode(payload, key) as V)
      await attempt.pauses.next()
    }
    throw new Error('The wait has timed out, and its callers have been told')
  }

  /** The load ends at once, since nothing would tell a later caller that the key had changed since. */
  #found(key: string, value: V): V {
    this.#loads.invalidate(key)
    return value
  }

  #store(key: string, attempt: Attempt, value: V, loadedTtl: LoadedTtl<V>): void {
    const ttl = ttlOf(loadedTtl, value, key)
    // The callers still get a value whose loader outlived the handle.
    if (this.#handle.isClosed) return
    const payload = ttl > 0 ? encode(value, key) : undefined
    const calls = this.#select(attempt)
    mail.ints[Int.Flags] = WriteFlag.IfLeased
    mail.floats[Float.Time] = ttl
    if (ttl > 0) calls.put(key, payload)
    else calls.release(key)
    attempt.hasLease = false
  }

  #end(key: string): void {
    const attempt = this.#attempts.get(key)!
    this.#attempts.delete(key)
    attempt.hasEnded = true
    if (attempt.hasLease) void this.#release(key, attempt)
  }

  /** Other processes wait for as long as the lease lasts, so this tries until the shard can be locked. */
  async #release(key: string, attempt: Attempt): Promise<void> {
    while (!this.#handle.isClosed) {
      try {
        mail.ints[Int.Flags] = WriteFlag.None
        return this.#select(attempt).release(key)
      } catch {
        await attempt.pauses.next()
      }
    }
  }

  #select({ ticket }: Attempt): ClusterEntryCalls {
    mail.floats[Float.Stamp] = ticket
    return this.#handle.select()
  }
}
