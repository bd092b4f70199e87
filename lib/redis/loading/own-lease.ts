/**
 * A lease that this handle has put in Redis. docs/contributing/loading.md draws its states.
 *
 * In an empty key it is the key's content, which any write, delete or flush destroys. That needs no
 * tracking, and Redis would announce nothing for the deletion of a missing key. Beside an old entry,
 * which readers still need, it is in the side key, and the result replaces only that entry.
 */

import { LONGEST_DELAY } from '../../host/clock.js'
import { clearTimeout, now, setTimeout } from '../../loading/real-time.js'
import type { CommitOptions, LeaseOwner } from '../../loading/source.js'
import { isNoConnection } from '../connection/index.js'
import { replacementOf } from '../lifetimes.js'
import type { Lifetimes } from '../lifetimes.js'
import { holdsLease, isSameEntry, liveFor, newLease, receiptOf } from '../stored/format.js'
import type { Payload, Stored } from '../stored/format.js'
import type { Keyspace, Replacement } from '../stored/keyspace.js'
import { sideKeyOf, tokenKeyOf } from '../stored/names.js'
import type { Tags } from '../tags.js'
import type { Watchers } from '../watchers.js'
import { LEASE_TTL, PATIENCE } from './heartbeats.js'
import type { Heartbeat, Heartbeats, MaintainedLease } from './heartbeats.js'
import { LeaseTokens } from './lease-tokens.js'
import type { Throttle } from './throttle.js'

/**
 * An expired entry looks like a deleted one, so the lease takes its place just before it expires: by a
 * tenth of the time that it had left, within these limits.
 */
const [LEAST_NOTICE, MOST_NOTICE] = [25, 100]

export interface OwnLeaseParts {
  readonly checks: Throttle
  readonly heartbeats: Heartbeats
  readonly keys: Keyspace
  readonly lifetimes: Lifetimes
  readonly tags: Tags
  readonly watchers: Watchers
}

/** `wasKeyChanged` if Redis has announced a change of the key since the old entry was read. */
type State =
  | { readonly name: 'offered'; wasKeyChanged: boolean }
  | { readonly name: 'inKey' }
  | { readonly name: 'beside'; wasKeyChanged: boolean; readonly old: Stored; readonly timer: NodeJS.Timeout }
  | { readonly name: 'storing' }
  | { readonly name: 'stored'; readonly leavesReceipt: boolean }
  | { readonly name: 'released' }

export class OwnLease implements MaintainedLease {
  readonly text: string
  readonly since = now()
  readonly #parts: OwnLeaseParts
  readonly #heartbeat: Heartbeat
  readonly #key: string
  readonly #load: LeaseOwner
  #state: State = { name: 'offered', wasKeyChanged: false }
  /** The keys that may hold the lease. */
  #places: string[]
  /** Most leases have none. */
  #tokens: LeaseTokens | undefined
  /** What Redis says to whether the lease holds. Absent while a change may have come since it was asked. */
  #answer: Promise<boolean> | true | undefined
  #checks = 0
  #renewedAt = this.since

  constructor(parts: OwnLeaseParts, key: string, place: string, isTakeover: boolean, load: LeaseOwner) {
    this.#parts = parts
    this.#heartbeat = parts.heartbeats.own
    this.#key = key
    this.#places = [place]
    this.#load = load
    this.text = newLease(this.#heartbeat.id, isTakeover)
    this.#heartbeat.add(this)
  }

  /** Puts the lease in its place, if that still holds `found`. A read then tells who has it, even if the answer is lost. */
  offer(found: Stored): Promise<unknown> {
    return this.#parts.keys
      .offer(this.#places[0]!, found, this.#leaseFor(LEASE_TTL))
      .catch((error: unknown) => {
        if (!isNoConnection(error)) throw error
      })
  }

  /** For just before the read of the old entry, once earlier changes have been announced. */
  forgetChanges(): void {
    if (this.#state.name !== 'offered') return
    this.#state.wasKeyChanged = false
    if (this.#isTracked()) this.#answer = true
  }

  /** For an offer that another handle beat, so there is nothing to remove. */
  withdraw(): void {
    this.#places = []
    this.#enter({ name: 'released' })
  }

  grant(old: Stored | undefined): void {
    if (this.#state.name !== 'offered') return
    if (old === undefined) return this.#enter({ name: 'inKey' })
    this.#stayBeside(old, this.#state.wasKeyChanged)
    const { tags } = old.entry!.head
    if (tags === undefined) return
    this.#tokens = new LeaseTokens(this.#parts.tags, tags)
    for (const key of this.#tokens.keys) this.#parts.watchers.add(key, this.onChange)
  }

  async addTags(names: readonly string[]): Promise<void> {
    await (this.#tokens ??= new LeaseTokens(this.#parts.tags, [])).add(names)
    if (!this.#isGranted()) return
    for (const name of names) this.#parts.watchers.add(tokenKeyOf(name), this.onChange)
    this.#doubt()
  }

  /** Called with each announcement for the key, its side key or a token. Null, as after a reconnection, stands for every key. */
  readonly onChange = (key: string | null): void => {
    if ('wasKeyChanged' in this.#state) this.#state.wasKeyChanged ||= key === this.#key || key === null
    this.#tokens?.doubt(key)
    if (this.#isGranted() || this.#state.name === 'offered') this.#doubt()
  }

  /** Asks Redis whether the lease still holds, unless a change would have been announced. */
  confirm(): Promise<boolean> | boolean {
    if (this.#answer !== undefined || !this.#isGranted()) return this.#answer ?? true
    const isTracked = this.#isTracked()
    const answer = this.#await(this.#parts.checks.run(() => this.#isIntact()))
    if (!isTracked) this.#answer = undefined
    return answer
  }

  maintain(): void {
    if (!this.#isGranted()) return
    this.#tokens?.renew()
    if (now() - this.#renewedAt > LEASE_TTL / 2) {
      this.#renewedAt = now()
      this.#replaceEverywhere(this.#leaseFor(LEASE_TTL)).catch(() => {})
    }
    // Waiters see for themselves when a lease in the key is lost, but not a deleted tag or a changed old entry.
    if (this.#checks === 0 && (this.#state.name === 'beside' || this.#tokens !== undefined))
      void this.confirm()
  }

  /** Stores the payload, or with none empties the key. Gives false if the lease was lost first. */
  async commit(payload: Payload | undefined, options: CommitOptions): Promise<boolean> {
    if (this.#old() !== undefined && !(await this.#isConfirmedNow())) return false
    const old = this.#old()
    const lifetime = this.#parts.lifetimes.ofWrite(options, old && liveFor(old) >= 0 ? old : undefined)
    if (this.#tokens !== undefined && !(await this.#tokens.keepFor(lifetime.left))) return false
    if (!this.#isGranted()) return false

    const entry = payload && replacementOf(payload, lifetime, this.#tokens?.own)
    const replaced = this.#replaceInKey(entry)
    this.#enter({ name: 'storing' })
    void this.#await(replaced)
    if (!(await replaced)) return false
    this.#places = this.#places.filter((place) => place !== this.#key)
    const leavesReceipt = entry !== undefined && entry.text === old?.bytes!.toString()
    if (this.#state.name === 'storing') this.#enter({ name: 'stored', leavesReceipt })
    return true
  }

  /** Makes the lease look old, so that one waiter takes over and the others wait for that. */
  abandon(): Promise<unknown> {
    this.#enter({ name: 'released' })
    return this.#replaceEverywhere(this.#leaseFor(LEASE_TTL - 2 * PATIENCE))
  }

  release(): Promise<unknown> | undefined {
    const leavesReceipt = this.#state.name === 'stored' && this.#state.leavesReceipt
    this.#enter({ name: 'released' })
    if (this.#places.length === 0) return undefined
    const removal = this.#replaceEverywhere(
      leavesReceipt ? { text: receiptOf(this.text), expiry: PATIENCE } : undefined,
    )
    this.#places = []
    removal.catch(() => this.#parts.heartbeats.retire(this.#heartbeat))
    return removal
  }

  #enter(next: State): void {
    if (this.#state.name === 'beside') clearTimeout(this.#state.timer)
    this.#state = next
    if (next.name !== 'released') return
    this.#heartbeat.remove(this)
    for (const key of this.#tokens?.keys ?? []) this.#parts.watchers.delete(key, this.onChange)
  }

  #isGranted(): boolean {
    return this.#state.name === 'inKey' || this.#state.name === 'beside'
  }

  #isTracked(): boolean {
    const watched = [this.#key, ...this.#places, ...(this.#tokens?.doubted ?? [])]
    return watched.every((key) => this.#parts.keys.isTracking(key))
  }

  #old(): Stored | undefined {
    return this.#state.name === 'beside' ? this.#state.old : undefined
  }

  #doubt(): void {
    this.#answer = undefined
    // One check at a time, since in a migrating slot every read is announced. `maintain` makes the next.
    if (this.#checks === 0) void this.confirm()
  }

  /** Makes `question` the current answer. Trouble does not show that the lease is lost, and the commit reports it. */
  #await(question: Promise<boolean>): Promise<boolean> {
    const onAnswer = (isIntact: boolean): boolean => {
      this.#checks--
      if (isIntact && this.#answer === answer) this.#answer = true
      if (!isIntact && this.#state.name !== 'released') this.#load.invalidate()
      return isIntact
    }
    const answer: Promise<boolean> = question.then(onAnswer, () => onAnswer(true))
    this.#checks++
    return (this.#answer = answer)
  }

  async #isIntact(): Promise<boolean> {
    // It has waited for its turn, and the commit has come first.
    if (!this.#isGranted())
      return this.#state.name === 'storing' ? this.confirm() : this.#state.name === 'stored'
    const [{ keys }, old] = [this.#parts, this.#old()]
    const [stored, beside, hasTags = true] = await Promise.all([
      keys.read(this.#key),
      old && keys.read(sideKeyOf(this.#key)),
      this.#tokens?.areCurrent(keys),
    ])
    if (!hasTags || holdsLease(stored, this.text)) return hasTags
    if (beside === undefined || !holdsLease(beside, this.text) || !isSameEntry(stored, old!)) return false
    if (this.#state.name !== 'beside') return true
    const { wasKeyChanged } = this.#state
    this.#stayBeside(stored, wasKeyChanged)
    // Only its announcement shows a write of the same plain JSON, but a `touch` is announced too.
    return !wasKeyChanged || stored.entry!.head.id !== undefined || beside.lease !== this.text
  }

  async #isConfirmedNow(): Promise<boolean> {
    const { keys } = this.#parts
    await Promise.all([keys.sync(this.#key), keys.sync(sideKeyOf(this.#key))])
    return (await this.confirm()) && this.#isGranted()
  }

  /** Replaces the old entry or the lease, whichever is in the key. */
  async #replaceInKey(replacement: Replacement | undefined): Promise<boolean> {
    const old = this.#old()
    for (let expected = old?.bytes ?? this.text; ;) {
      const found = await this.#parts.keys.replace(this.#key, expected, replacement)
      if (found === undefined) return true
      if (this.#state.name === 'released') return false
      if (!holdsLease(found, this.text) && !(old && isSameEntry(found, old))) return false
      expected = found.bytes!
    }
  }

  #stayBeside(old: Stored, wasKeyChanged: boolean): void {
    const notice = Math.min(Math.max(old.left / 10, LEAST_NOTICE), MOST_NOTICE)
    const delay = Math.min(Math.max(old.left - notice, 0), LONGEST_DELAY)
    const timer = setTimeout(() => this.#moveIntoKey(old).catch(() => {}), delay).unref()
    this.#enter({ name: 'beside', wasKeyChanged, old, timer })
  }

  async #moveIntoKey(old: Stored): Promise<void> {
    // A check that finds the entry touched has set the timer again.
    if (old.left > LONGEST_DELAY || !(await this.#isConfirmedNow()) || this.#old() !== old) return
    this.#places.push(this.#key)
    if ((await this.#replaceInKey(this.#leaseFor(LEASE_TTL))) && this.#isGranted())
      this.#enter({ name: 'inKey' })
  }

  #replaceEverywhere(replacement: Replacement | undefined): Promise<unknown> {
    const [{ checks, keys }, places] = [this.#parts, this.#places]
    return checks.run(() =>
      Promise.all(places.map((place) => replaceLease(keys, place, this.text, replacement))),
    )
  }

  #leaseFor(expiry: number): Replacement {
    return { text: this.text, expiry }
  }
}

/** Replaces the lease, or with no `replacement` deletes it, if `place` still holds it, touched or not. */
export async function replaceLease(keys: Keyspace, place: string, lease: string, replacement?: Replacement) {
  const found = await keys.replace(place, lease, replacement)
  if (found !== undefined && holdsLease(found, lease)) await keys.replace(place, found.bytes, replacement)
}
