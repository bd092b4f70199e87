/** One load's dealings with Redis: it finds a value, or another's lease to wait for, or gets a lease of its own. */

import { checkAttempt } from '../../contract/atomic.js'
import type { Claim, CommitOptions, Lease, Prepared, Reader } from '../../loading/source.js'
import type { Reading } from '../copies.js'
import type { Parts } from '../parts.js'
import { TOUCHED_MARK, holdsLease, isSameEntry, isTakeover, liveFor, receiptOf } from '../stored/format.js'
import type { Payload, Stored } from '../stored/format.js'
import { sideKeyOf } from '../stored/names.js'
import { TooLargeError } from '../stored/size-limit.js'
import type { Decoded } from '../stored/values.js'
import { Hold } from './hold.js'
import { youngFor } from './holders.js'
import type { Holders } from './holders.js'
import { now } from '../../loading/real-time.js'
import { Wait } from './wait.js'
import type { AwaitedLease } from './wait.js'

/** The answer of a claim that was released meanwhile. The driver then runs the loader, and stores nothing. */
const RELEASED = { kind: 'granted' } as const

export interface LeaseHost {
  readonly parts: Parts
  readonly holders: Holders
  readonly leases: Set<RedisLease>
}

export class RedisLease implements Lease<unknown> {
  readonly other: Wait
  readonly #host: LeaseHost
  readonly #key: string
  readonly #refresh: boolean
  readonly #onLost: () => void
  #hold: Hold | undefined
  #state: 'claiming' | 'granted' | 'failed' | 'ended' = 'claiming'
  /** A live entry that does not count as found. */
  #passedOver: Stored | undefined
  #hasRead = false
  #hasSeenDeadLease = false
  /** Counts the announcements for the key. */
  #changes = 0
  #tagDeletions = NaN
  #result: { readonly payload: Payload; readonly decoded: Decoded } | undefined
  #tooLarge: TooLargeError | undefined

  constructor(host: LeaseHost, key: string, refresh: boolean, onLost: () => void) {
    this.#host = host
    this.#key = key
    this.#refresh = refresh
    this.#onLost = onLost
    this.other = new Wait(host.parts, host.holders, key)
    host.leases.add(this)
    host.parts.watchers.add(key, this.#onChange)
  }

  claim(): Promise<Claim<unknown>> {
    const claimed = this.#claim().catch((error: unknown) => {
      if (this.#state === 'claiming') this.#state = 'failed'
      throw error
    })
    return (this.other.claimed = claimed)
  }

  /** A late tag may have been deleted since the load began, by a deletion that has yet to be announced. */
  addTags(tags: readonly string[], isLate: boolean): Promise<void> {
    const hasNoDeletions = async () => (await this.#host.parts.tags.deletionsSoFar()) === this.#tagDeletions
    return this.#hold!.addTags(tags, isLate ? hasNoDeletions : undefined)
  }

  isValid(): boolean {
    return this.#state !== 'ended'
  }

  /** Asks Redis whether the lease is still valid, if that is in doubt. */
  confirm(): Promise<boolean> | undefined {
    return this.#hold?.confirm()
  }

  /** The value is decoded again, so that the caller who loads gets what every later reader will. */
  prepare(value: unknown): Prepared<unknown> {
    if (value === undefined) return { readBack: () => () => undefined, isEmpty: true }
    const { values } = this.#host.parts
    let payload: Payload
    try {
      payload = values.encode(value, this.#key)
    } catch (error) {
      if (!(error instanceof TooLargeError)) throw error
      this.#tooLarge = error
      return { readBack: () => () => value }
    }
    const readBack = (): Reader<unknown> => {
      const decoded = values.decode(payload, this.#key)
      this.#result = { payload, decoded }
      return () => decoded.read()
    }
    return { readBack }
  }

  async commit(options: CommitOptions): Promise<void> {
    await this.#store(options)
    if (this.#tooLarge !== undefined && options.ttl > 0) throw this.#tooLarge
  }

  release(): Promise<void> | undefined {
    this.#end()
    return this.#releaseHold()
  }

  /** Ends a wait with `reason`. If the lease was granted, the result is the hold that must still be released. */
  close(reason: Error): Hold | undefined {
    const hold = this.#state === 'granted' ? this.#hold : undefined
    if (hold !== undefined) this.#hold = undefined
    this.other.end(reason)
    return hold
  }

  readonly #onChange = (key: string | null): void => {
    this.#changes++
    // Redis is back, and others may have written since this load began.
    if (key === null && this.#state === 'failed') this.#end()
    this.other.onChange()
  }

  async #claim(): Promise<Claim<unknown>> {
    const { copies, keys, watchers } = this.#host.parts
    const [key, sideKey, awaited] = [this.#key, sideKeyOf(this.#key), this.other.awaited]
    this.other.awaited = undefined
    this.other.mayHaveChanged = false
    // If the awaited load stored a value, the read that ended the wait has left a copy.
    const copy = awaited && this.#passedOver === undefined ? copies.local.peek(key) : undefined
    if (copy !== undefined) return { kind: 'found', read: () => copy.read() }

    let reading = await (this.#refresh || this.#hasRead ? copies.readAgain(key) : copies.read(key))
    if (this.#refresh && !this.#hasRead && reading.value !== undefined) this.#passedOver = reading.stored
    this.#hasRead = true

    for (let attempt = 0; ; attempt++) {
      checkAttempt(attempt, key)
      const found = this.#foundIn(reading)
      if (found !== undefined || this.#state === 'ended') return found ?? RELEASED

      // A stale, unreadable or refreshed entry stays in the key, so its lease goes beside it.
      const old = reading.value && reading.stored
      const place = old ? sideKey : key
      if (old) watchers.add(sideKey, this.#onChange)
      const held = old ? await keys.read(sideKey) : reading.stored
      if (awaited && old && this.#passedOver && String(held.bytes) === receiptOf(awaited.lease)) {
        // The awaited load has stored the same value again, which now counts as new.
        this.#passedOver = undefined
        continue
      }
      const busy =
        held.lease === undefined ? undefined : await this.#busyUnlessDead(place, held, old, awaited)
      if (busy !== undefined) return busy
      if (!this.isValid()) return RELEASED

      const outcome = await this.#offer(place, held)
      if ('kind' in outcome) return outcome
      reading = outcome
    }
  }

  #foundIn({ stored, value, error }: Reading): Claim<unknown> | undefined {
    if (value === undefined || !this.#isNewAndLive(stored)) return undefined
    if (error === undefined) return { kind: 'found', read: () => value.read() }
    this.#passedOver = stored
    return { kind: 'unreadable', error }
  }

  async #busyUnlessDead(
    place: string,
    held: Stored,
    old: Stored | undefined,
    last: AwaitedLease | undefined,
  ) {
    const lease = held.lease!.replace(TOUCHED_MARK, '')
    const trustedFor = youngFor(held.left) || (await this.#host.holders.trustedFor(place, lease))
    if (trustedFor <= 0) {
      this.#hasSeenDeadLease = true
      return undefined
    }
    this.other.awaited = { lease, old, trustedUntil: now() + trustedFor }
    // The lease last awaited may only have moved into its key, and is then worth waiting for again.
    return { kind: 'busy', isTakeover: isTakeover(lease) || lease === last?.lease } as const
  }

  /** Tries to put a lease in `place`. Gives the grant, or else what the key holds now. */
  async #offer(place: string, held: Stored): Promise<Claim<unknown> | Reading> {
    const { copies, keys, tags } = this.#host.parts
    const key = this.#key
    const hold = new Hold(this.#host.parts, this.#host.holders.own, key, this.#hasSeenDeadLease, this.#onLost)
    this.#hold = hold
    const isBeside = place !== key
    const offered = Promise.all([hold.offer(place, held), isBeside && keys.sync(key), tags.trackDeletions()])
    if (isBeside) {
      // Another load may have ended just before this offer, so the key is read only afterwards.
      await offered
      hold.forgetChanges()
    }
    this.other.mayHaveChanged = false
    const [reading, beside] = await Promise.all([
      copies.readAgain(key),
      isBeside && keys.read(place),
      offered,
    ])

    const old = reading.value && reading.stored
    if (!holdsLease(beside || reading.stored, hold.lease)) {
      hold.withdraw()
    } else if (isBeside && (old === undefined || this.#isNewAndLive(old))) {
      await this.#releaseHold()
    } else {
      if (this.#state === 'claiming') this.#state = 'granted'
      this.#tagDeletions = tags.deletions
      hold.grant(old)
      return { kind: 'granted', oldTags: old?.entry!.head.tags?.map(([tag]) => tag!) ?? [] }
    }
    return reading
  }

  /** With no result, it leaves the key empty. */
  async #store(options: CommitOptions): Promise<void> {
    const { copies, keys } = this.#host.parts
    const key = this.#key
    const result = options.ttl > 0 ? this.#result : undefined
    const keepUntracked = (): void => {
      if (this.#state === 'ended' || keys.isTracking(key)) return
      if (result === undefined) copies.forget(key)
      else copies.keepUntracked(key, result.decoded, options.ttl, options.tags)
    }
    if (this.#state !== 'granted') return keepUntracked()

    const changes = this.#changes
    const isStored = await this.#hold!.commit(result?.payload, options).catch((error: unknown) => {
      keepUntracked()
      throw error
    })
    if (!isStored) return
    copies.forget(key)
    if (result === undefined) return
    // The announcement of this write would drop the copy.
    if (this.#changes === changes && keys.isTracking(key)) await keys.sync(key)
    await copies.read(key)
  }

  #isNewAndLive(stored: Stored): boolean {
    return liveFor(stored) >= 0 && !(this.#passedOver !== undefined && isSameEntry(stored, this.#passedOver))
  }

  #releaseHold(): Promise<void> | undefined {
    const hold = this.#hold
    return hold?.release().then(
      () => {},
      (error: unknown) => {
        this.#host.holders.disown(hold.holder)
        throw error
      },
    )
  }

  #end(): void {
    const { leases, parts } = this.#host
    this.#state = 'ended'
    leases.delete(this)
    parts.watchers.delete(this.#key, this.#onChange)
    parts.watchers.delete(sideKeyOf(this.#key), this.#onChange)
    this.other.end()
  }
}
