/** One load's dealings with Redis: it finds a value, or a rival to wait for, or gets a lease of its own. */

import { checkAttempt } from '../../contract/atomic.js'
import { now } from '../../loading/real-time.js'
import type { Claim, CommitOptions, Lease, LeaseOwner, Prepared, Reader } from '../../loading/source.js'
import type { CallOrder } from '../call-order.js'
import type { Reading } from '../copies.js'
import { TOUCHED_MARK, holdsLease, isSameEntry, isTakeover, liveFor, receiptOf } from '../stored/format.js'
import type { Payload, Stored } from '../stored/format.js'
import { sideKeyOf } from '../stored/names.js'
import { TooLargeError } from '../stored/size-limit.js'
import type { Decoded, Values } from '../stored/values.js'
import { youngFor } from './heartbeats.js'
import { OwnLease } from './own-lease.js'
import type { OwnLeaseParts } from './own-lease.js'
import { RedisRival } from './rival.js'
import type { RivalParts } from './rival.js'

export interface LeaseParts extends OwnLeaseParts, RivalParts {
  readonly leases: Set<RedisLease>
  readonly order: CallOrder
  readonly values: Values
}

type State =
  | { readonly name: 'claiming' | 'failed' | 'ended' }
  /** Two readings of how many tags have been deleted: by anyone, and if more tags are to come, by others. */
  | { readonly name: 'granted'; readonly deletions: number; otherDeletions?: number }

export class RedisLease implements Lease<unknown> {
  /** The last one that made a claim busy. */
  rival: RedisRival | undefined
  readonly #parts: LeaseParts
  readonly #key: string
  readonly #load: LeaseOwner
  #state: State = { name: 'claiming' }
  /** The last one that it offered. */
  #own: OwnLease | undefined
  /** A live entry that does not count as found. */
  #passedOver: Stored | undefined
  /** Counts the announcements for the key and its side key. */
  #changes = 0
  #result: { readonly payload: Payload; readonly decoded: Decoded } | TooLargeError | undefined

  constructor(parts: LeaseParts, key: string, load: LeaseOwner) {
    this.#parts = parts
    this.#key = key
    this.#load = load
    parts.leases.add(this)
    parts.watchers.add(key, this.#onChange)
  }

  claim(passOver: boolean): Promise<Claim<unknown> | undefined> {
    const claimed = this.#claim(passOver)
    claimed.catch(() => (this.#state = this.#state.name === 'claiming' ? { name: 'failed' } : this.#state))
    return claimed
  }

  async addTags(names: readonly string[], expectsMore: boolean): Promise<void> {
    const state = this.#state
    if (state.name !== 'granted') return
    const [mark] = await Promise.all([
      expectsMore && this.#parts.tags.otherDeletionMark(),
      names.length > 0 && this.#own!.addTags(names),
    ])
    if (mark !== false) state.otherDeletions = mark
  }

  async addLateTags(names: readonly string[]): Promise<boolean> {
    const [state, { tags }] = [this.#state, this.#parts]
    if (state.name !== 'granted') return false
    await this.#own!.addTags(names)
    if (state.otherDeletions === undefined) return (await tags.deletionsSoFar()) !== state.deletions
    return (await tags.otherDeletionMark()) !== state.otherDeletions
  }

  wasAnyDeleted(): boolean {
    return this.#state.name === 'granted' && this.#state.deletions !== this.#parts.tags.deletions
  }

  isValid(): Promise<boolean> | boolean {
    const confirm = () => this.#state.name !== 'ended' && (this.#own?.confirm() ?? true)
    return this.#parts.order.pending(this.#key)?.then(confirm) ?? confirm()
  }

  /** The value is decoded again, so that the caller who loads gets what every later reader will. */
  prepare(value: unknown): Prepared<unknown> {
    if (value === undefined) return { readBack: () => () => undefined, isEmpty: true }
    const { values } = this.#parts
    let payload: Payload
    try {
      payload = values.encode(value, this.#key)
    } catch (error) {
      if (!(error instanceof TooLargeError)) throw error
      this.#result = error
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
    const result = options.ttl > 0 ? this.#result : undefined
    await this.#store(result instanceof TooLargeError ? undefined : result, options)
    if (result instanceof TooLargeError) throw result
  }

  release(): Promise<void> | undefined {
    const { leases, watchers } = this.#parts
    this.#state = { name: 'ended' }
    leases.delete(this)
    for (const key of [this.#key, sideKeyOf(this.#key)]) watchers.delete(key, this.#onChange)
    this.rival?.end()
    return this.#own?.release()?.then(() => {})
  }

  /** Ends a wait with `reason`. If the lease was granted, the caller must still release what this gives. */
  close(reason: Error): OwnLease | undefined {
    this.rival?.end(reason)
    if (this.#state.name !== 'granted') return undefined
    const own = this.#own
    ;[this.#state, this.#own] = [{ name: 'ended' }, undefined]
    return own
  }

  readonly #onChange = (key: string | null): void => {
    this.#changes++
    // Redis is back, and others may have written since this load began.
    if (key === null && this.#state.name === 'failed') this.#load.invalidate()
    this.#own?.onChange(key)
    this.rival?.onChange()
  }

  async #claim(passOver: boolean): Promise<Claim<unknown> | undefined> {
    const [{ copies, heartbeats, keys, watchers }, key, last] = [this.#parts, this.#key, this.rival]
    // If the rival stored a value, the read that ended the wait has left a copy.
    const copy = last && !passOver && this.#passedOver === undefined ? copies.peek(key) : undefined
    if (copy !== undefined) return { kind: 'found', read: () => copy.read() }

    let changes = this.#changes
    let reading = await (passOver || last ? copies.readAgain(key) : copies.read(key))
    if (passOver && reading.value !== undefined) this.#passedOver = reading.stored

    for (let [attempt, hasSeenDeadLease] = [0, false]; ; attempt++) {
      checkAttempt(attempt, key)
      const { stored, value, error } = reading
      if (value !== undefined && this.#isNewAndLive(stored)) {
        return error === undefined
          ? { kind: 'found', read: () => value.read() }
          : { kind: 'unreadable', error }
      }
      if (this.#hasEnded()) return undefined

      // A stale, unreadable or refreshed entry stays in the key, so its lease goes beside it.
      const old = value && stored
      const place = old ? sideKeyOf(key) : key
      if (old) watchers.add(place, this.#onChange)
      const held = old ? await keys.read(place) : stored
      if (last && old && this.#passedOver && String(held.bytes) === receiptOf(last.text)) {
        // The rival has stored the same value again, which now counts as new.
        this.#passedOver = undefined
        continue
      }
      const text = held.lease?.replace(TOUCHED_MARK, '')
      const trustedFor =
        text === undefined ? 0 : youngFor(held.left) || (await heartbeats.trustedFor(place, text))
      if (this.#hasEnded()) return undefined
      if (text !== undefined && trustedFor > 0) {
        const rival = (this.rival = new RedisRival(this.#parts, key, text, old, now() + trustedFor))
        if (changes !== this.#changes) rival.onChange()
        // The last rival may only have moved into its key, and is then worth waiting for again.
        return { kind: 'busy', rival, isTakeover: isTakeover(text) || text === last?.text }
      }

      hasSeenDeadLease ||= text !== undefined
      changes = this.#changes
      const outcome = await this.#offer(place, held, hasSeenDeadLease)
      if ('kind' in outcome) return outcome
      reading = outcome
    }
  }

  /** Tries to put a lease in `place`. Gives the grant, or else what the key holds now. */
  async #offer(place: string, held: Stored, isTakeover: boolean): Promise<Claim<unknown> | Reading> {
    const [{ copies, keys, tags }, key] = [this.#parts, this.#key]
    const own = (this.#own = new OwnLease(this.#parts, key, place, isTakeover, this.#load))
    const isBeside = place !== key
    const offered = Promise.all([own.offer(held), isBeside && keys.sync(key), tags.trackDeletions()])
    if (isBeside) {
      // Another load may have ended just before this offer, so the key is read only afterwards.
      await offered
      own.forgetChanges()
    }
    const [reading, beside] = await Promise.all([
      copies.readAgain(key),
      isBeside && keys.read(place),
      offered,
    ])

    const old = reading.value && reading.stored
    if (!holdsLease(beside || reading.stored, own.text)) {
      own.withdraw()
    } else if (isBeside && (old === undefined || this.#isNewAndLive(old))) {
      await own.release()
    } else {
      if (!this.#hasEnded()) this.#state = { name: 'granted', deletions: tags.deletions }
      own.grant(old)
      return { kind: 'granted', oldTags: old?.entry!.head.tags?.map(([tag]) => tag!) ?? [] }
    }
    return reading
  }

  /** With no result, it leaves the key empty. */
  async #store(
    result: { payload: Payload; decoded: Decoded } | undefined,
    options: CommitOptions,
  ): Promise<void> {
    const [{ copies, keys }, key] = [this.#parts, this.#key]
    const keepUntracked = (): void => {
      if (this.#hasEnded() || keys.isTracking(key)) return
      if (result === undefined) copies.forget(key)
      else copies.keepUntracked(key, result.decoded, options.ttl, options.tags)
    }
    if (this.#state.name !== 'granted') return keepUntracked()

    const changes = this.#changes
    const isStored = await this.#own!.commit(result?.payload, options).catch((error: unknown) => {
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

  #hasEnded(): boolean {
    return this.#state.name === 'ended'
  }
}
