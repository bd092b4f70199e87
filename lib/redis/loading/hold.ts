/**
 * A lease that this handle has put in Redis.
 *
 * In an empty key it is the key's content, which any write, delete or flush destroys. That needs no
 * tracking, and Redis would announce nothing for the deletion of a missing key. Beside an old entry,
 * which readers still need, it is in the side key, and the result replaces only that entry.
 */

import { LONGEST_DELAY } from '../../host/clock.js'
import type { CommitOptions } from '../../loading/source.js'
import { replacementOf } from '../lifetimes.js'
import type { Parts } from '../parts.js'
import { holdsLease, isSameEntry, liveFor, newLease, receiptOf } from '../stored/format.js'
import type { Payload, Stored, Token } from '../stored/format.js'
import type { Keyspace, Replacement } from '../stored/keyspace.js'
import { sideKeyOf, tokenKeyOf } from '../stored/names.js'
import { LEASE_TTL, PATIENCE } from './holders.js'
import type { Held, Holder } from './holders.js'
import { clearTimeout, now, setTimeout } from '../../loading/real-time.js'

/** Short, since tokens stay this long after a load that stores nothing. */
const TOKEN_TTL = 3000

/**
 * An expired entry looks like a deleted one, so the lease takes its place just before it expires: by a
 * tenth of the time that it had left, within these limits.
 */
const [LEAST_NOTICE, MOST_NOTICE] = [25, 100]

export class Hold implements Held {
  readonly lease: string
  readonly holder: Holder
  readonly since = now()
  /** Until a read has shown otherwise, the lease may have been lost. */
  #isInDoubt = true
  /** Redis has announced a change of the key since the old entry was read. */
  #wasKeyChanged = false
  /** The entry that the key still holds. With one, the lease is in the side key. */
  #old: Stored | undefined
  readonly #parts: Parts
  readonly #key: string
  readonly #onLost: () => void
  /** The keys that may hold the lease. */
  readonly #places = new Set<string>()
  readonly #watched = new Set<string>()
  #tokens: readonly Token[] = []
  #oldTokens: readonly Token[] = []
  #tagging: Promise<unknown> | undefined
  #checking: Promise<boolean> | undefined
  #state: 'offered' | 'granted' | 'storing' | 'released' = 'offered'
  #renewedAt = this.since
  #tokensKeptUntil = 0
  #expiryTimer: NodeJS.Timeout | undefined
  #leavesReceipt = false

  constructor(parts: Parts, holder: Holder, key: string, isTakeover: boolean, onLost: () => void) {
    this.lease = newLease(holder.id, isTakeover)
    this.holder = holder
    this.#parts = parts
    this.#key = key
    this.#onLost = onLost
  }

  /** Puts the lease in `place`, if that still holds `found`. A read then tells who has it. */
  offer(place: string, found: Stored): Promise<unknown> {
    this.holder.add(this)
    this.#places.add(place)
    this.#watch(this.#key)
    this.#watch(place)
    return this.#parts.keys.offer(place, found, this.#leaseFor(LEASE_TTL))
  }

  /** For just before the read of the old entry, once earlier changes have been announced. */
  forgetChanges(): void {
    this.#isInDoubt = this.#wasKeyChanged = false
  }

  /** For an offer that another handle beat, so there is nothing to remove. */
  withdraw(): void {
    this.#places.clear()
    void this.release()
  }

  grant(old: Stored | undefined): void {
    if (this.#state === 'released') return
    this.#state = 'granted'
    this.#oldTokens = old?.entry!.head.tags ?? []
    for (const [tag] of this.#oldTokens) this.#watch(tokenKeyOf(tag))
    this.#setOld(old)
    this.#keepTokens()
  }

  /** The commit waits for it. The lease is lost if `isInTime`, asked once the tokens are known, says no. */
  addTags(tags: readonly string[], isInTime?: () => Promise<boolean>): Promise<void> {
    const tagging = this.#acquireTokens(tags, isInTime)
    this.#tagging = Promise.allSettled([this.#tagging, tagging])
    return tagging
  }

  /** Asks Redis whether the lease still holds, unless a change would have been announced. */
  confirm(): Promise<boolean> | undefined {
    return this.#state === 'granted' && this.#isInDoubt ? this.#check() : this.#checking
  }

  maintain(): void {
    if (this.#state !== 'granted') return
    this.#keepTokens()
    if (now() - this.#renewedAt > LEASE_TTL / 2) {
      this.#renewedAt = now()
      this.#rewriteLease(LEASE_TTL).catch(() => {})
    }
    // Waiters see for themselves when a lease in the key is lost, but not a deleted tag or a changed old entry.
    if (this.#old !== undefined || this.#tokens.length > 0) void this.confirm()
  }

  /** Stores the payload, or with none empties the key. Gives false if the lease was lost first. */
  async commit(payload: Payload | undefined, options: CommitOptions): Promise<boolean> {
    const { lifetimes, tags } = this.#parts
    if (this.#tagging !== undefined) await this.#tagging
    if (this.#old !== undefined && !(await this.#isConfirmedNow())) return false
    const old = this.#old
    const lifetime = lifetimes.ofWrite(options, old && liveFor(old) >= 0 ? old : undefined)
    if (this.#tokens.length + this.#oldTokens.length > 0) {
      const kept = [tags.keep(this.#tokens, lifetime.left), tags.areCurrent(this.#oldTokens)]
      if ((await Promise.all(kept)).includes(false)) return false
    }
    if (this.#state !== 'granted') return false

    this.#state = 'storing'
    const entry = payload && replacementOf(payload, lifetime, this.#tokens)
    const replaced = this.#replace(entry)
    void this.#follow(replaced)
    if (!(await replaced)) return false
    this.#places.delete(this.#key)
    this.#leavesReceipt = entry !== undefined && entry.text === old?.bytes!.toString()
    return true
  }

  /** Makes the lease look old, so that one waiter takes over and the others wait for that. */
  abandon(): Promise<unknown> {
    this.#stop()
    return this.#rewriteLease(LEASE_TTL - 2 * PATIENCE)
  }

  release(): Promise<unknown> {
    this.#stop()
    const receipt = this.#leavesReceipt ? { text: receiptOf(this.lease), expiry: PATIENCE } : undefined
    const places = [...this.#places]
    this.#places.clear()
    return Promise.all(places.map((place) => replaceLease(this.#parts.keys, place, this.lease, receipt)))
  }

  readonly #onChange = (key: string | null): void => {
    if (key === null && this.#state === 'granted') return this.#onLost()
    this.#wasKeyChanged ||= key === this.#key
    this.#doubt()
  }

  async #acquireTokens(tags: readonly string[], isInTime?: () => Promise<boolean>): Promise<void> {
    const tokens = await this.#parts.tags.acquire(tags, TOKEN_TTL)
    if (isInTime !== undefined && !(await isInTime())) return this.#onLost()
    if (this.#state === 'released') return
    this.#tokens = this.#tokens.concat(tokens)
    this.#tokensKeptUntil = 0
    for (const tag of tags) this.#watch(tokenKeyOf(tag))
    // The check reads the tokens, which makes Redis track them.
    this.#doubt()
  }

  #doubt(): void {
    this.#isInDoubt = true
    // One check at a time, since in a migrating slot every read is announced. `maintain` makes the next.
    if (this.#checking === undefined) void this.confirm()
  }

  #check(): Promise<boolean> {
    const { keys } = this.#parts
    this.#isInDoubt = ![...this.#watched].every((key) => keys.isTracking(key))
    return this.#follow(this.#isIntact())
  }

  /** Makes `answer` the current check. Trouble does not show that the lease is lost, and the commit reports it. */
  #follow(answer: Promise<boolean>): Promise<boolean> {
    const checking: Promise<boolean> = answer
      .catch(() => true)
      .then((isIntact) => {
        if (this.#checking === checking) this.#checking = undefined
        if (!isIntact && this.#state !== 'released') this.#onLost()
        return isIntact
      })
    return (this.#checking = checking)
  }

  async #isIntact(): Promise<boolean> {
    const { keys, tags } = this.#parts
    const old = this.#old
    const [stored, beside, hasTags] = await Promise.all([
      keys.read(this.#key),
      old && keys.read(sideKeyOf(this.#key)),
      tags.areCurrent([...this.#tokens, ...this.#oldTokens]),
    ])
    if (!hasTags || holdsLease(stored, this.lease)) return hasTags
    if (beside === undefined || !holdsLease(beside, this.lease) || !isSameEntry(stored, old!)) return false
    if (this.#old !== undefined) this.#setOld(stored)
    // Only its announcement shows a write of the same plain JSON, but a `touch` is announced too.
    return !this.#wasKeyChanged || stored.entry!.head.id !== undefined || beside.lease !== this.lease
  }

  async #isConfirmedNow(): Promise<boolean> {
    const { keys } = this.#parts
    await Promise.all([keys.sync(this.#key), keys.sync(sideKeyOf(this.#key))])
    return (await this.confirm()) ?? this.#state === 'granted'
  }

  /** Replaces the old entry or the lease, whichever is in the key. */
  async #replace(replacement: Replacement | undefined): Promise<boolean> {
    const old = this.#old
    for (let expected = old?.bytes ?? this.lease; ;) {
      const found = await this.#parts.keys.replace(this.#key, expected, replacement)
      if (found === undefined) return true
      if (this.#state === 'released') return false
      if (!holdsLease(found, this.lease) && !(old && isSameEntry(found, old))) return false
      expected = found.bytes!
    }
  }

  #setOld(old: Stored | undefined): void {
    this.#old = old
    clearTimeout(this.#expiryTimer)
    if (old === undefined || old.left > LONGEST_DELAY || this.#state !== 'granted') return
    const notice = Math.min(Math.max(old.left / 10, LEAST_NOTICE), MOST_NOTICE)
    const move = (): void => void this.#moveIntoKey(old).catch(() => {})
    this.#expiryTimer = setTimeout(move, Math.max(old.left - notice, 0)).unref()
  }

  async #moveIntoKey(old: Stored): Promise<void> {
    // A check that finds the entry touched has set the timer again.
    if (!(await this.#isConfirmedNow()) || this.#state !== 'granted' || this.#old !== old) return
    this.#places.add(this.#key)
    if (await this.#replace(this.#leaseFor(LEASE_TTL))) this.#setOld(undefined)
  }

  /** Keeps the tokens for twice as long each time, since each renewal drops the tags' local copies. */
  #keepTokens(): void {
    const time = now()
    if (this.#tokensKeptUntil - time > TOKEN_TTL) return
    const ttl = TOKEN_TTL + time - this.since
    this.#tokensKeptUntil = time + ttl
    this.#parts.tags.keep([...this.#tokens, ...this.#oldTokens], ttl).catch(() => {})
  }

  #rewriteLease(ttl: number): Promise<unknown> {
    const { keys } = this.#parts
    return Promise.all(
      Array.from(this.#places, (at) => replaceLease(keys, at, this.lease, this.#leaseFor(ttl))),
    )
  }

  #leaseFor(expiry: number): Replacement {
    return { text: this.lease, expiry }
  }

  #watch(key: string): void {
    this.#watched.add(key)
    this.#parts.watchers.add(key, this.#onChange)
  }

  #stop(): void {
    this.#state = 'released'
    this.holder.remove(this)
    clearTimeout(this.#expiryTimer)
    for (const key of this.#watched) this.#parts.watchers.delete(key, this.#onChange)
  }
}

/** Replaces the lease, or with no `replacement` deletes it, if `place` still holds it, touched or not. */
export async function replaceLease(keys: Keyspace, place: string, lease: string, replacement?: Replacement) {
  const found = await keys.replace(place, lease, replacement)
  if (found !== undefined && holdsLease(found, lease)) await keys.replace(place, found.bytes, replacement)
}
