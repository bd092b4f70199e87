/** One load of a key: from its claim, through any wait for another handle, to the storing of its result. */

import type { FetchOptionsFor } from '../contract/options.js'
import type { TaggedLoad } from './load-tags.js'
import { ttlOf } from './options.js'
import type { Loader } from './options.js'
import type { Awaitable, Lease, Reader } from './source.js'
import { TimeLimit, TimeoutError } from './time-limit.js'
import { despiteTrouble } from './trouble.js'

export const enum Phase {
  Claiming,
  /** For another handle's load. */
  Waiting,
  /** The loader runs, or is about to. */
  Loading,
  Storing,
  Ended,
}

export interface Outcome<V> {
  readonly read: Reader<V>
  /** The value came from this load's loader, and not from the cache. */
  readonly isLoaded: boolean
}

/** What a load needs from the driver. */
export interface LoadHost<K, V, L extends Lease<V>> {
  readonly defaultTtl: number
  openLease(load: Load<K, V, L>): L
  onGranted(load: Load<K, V, L>, oldTags: readonly string[] | undefined): void
  runLoader(key: K, loader: Loader<K, V>): Promise<V>
  onLoaderFailed(): void
  onOutdated(load: Load<K, V, L>): void
  /** For an error that no caller gets. */
  report(error: unknown, key: K): void
}

export class Load<K, V, L extends Lease<V>> implements TaggedLoad {
  readonly key: K
  readonly number: number
  /** The first caller's. */
  readonly options: FetchOptionsFor<V>
  readonly lease: L
  readonly outcome: Promise<Outcome<V>>
  tags: Set<string> | undefined
  invalidatingTags: Set<string> | undefined
  /** The source's `otherTagDeletions` when the lease was granted, and absent if it never was. */
  otherTagDeletions: number | undefined
  phase = Phase.Claiming
  /** Only a current load takes more callers, and only its result is stored. */
  isCurrent = true
  readonly #host: LoadHost<K, V, L>
  #resolve!: (outcome: Outcome<V>) => void
  #reject!: (error: unknown) => void
  #callers = 0
  #timeLimit: TimeLimit | undefined
  #released: Awaitable<void> = undefined
  #isInBackground = false
  #hasReportedFailure = false
  #hasRunLoader = false

  constructor(host: LoadHost<K, V, L>, key: K, number: number, options: FetchOptionsFor<V>) {
    this.#host = host
    this.key = key
    this.number = number
    this.options = options
    this.outcome = new Promise((resolve, reject) => {
      this.#resolve = resolve
      this.#reject = reject
    })
    this.lease = host.openLease(this)
  }

  /** The first timeout to pass fails the load, unless the loader has answered. */
  limitTo(timeout: number): void {
    if (this.phase >= Phase.Storing) return
    this.#timeLimit ??= new TimeLimit((passed) => this.#timeOut(passed))
    if (this.#callers > 0) this.#timeLimit.holdProcess()
    this.#timeLimit.add(timeout)
  }

  /** Only while a caller waits does a timeout, or the wait for another handle, hold the process open. */
  addCaller(): void {
    this.#timeLimit?.holdProcess()
    if (this.#callers++ === 0) this.lease.other?.holdProcess(true)
  }

  removeCaller(): void {
    if (--this.#callers === 0) this.lease.other?.holdProcess(false)
  }

  /** A caller has had a stale value in place of the outcome, so a failure would go unseen. */
  markAsBackground(): void {
    this.#isInBackground = true
  }

  reportFailure(error: unknown): void {
    if (this.#hasReportedFailure) return
    this.#hasReportedFailure = true
    this.#host.report(error, this.key)
  }

  /** Those who already wait still get the result. A load that only waits has read nothing outdated. */
  invalidate(): void {
    if (this.phase !== Phase.Waiting) this.#stopBeingCurrent()
  }

  async run(loader: Loader<K, V>): Promise<void> {
    const { lease } = this
    try {
      for (let hasWaited = false; ;) {
        let claim = this.despiteTrouble(() => lease.claim())
        if (claim instanceof Promise) claim = await claim
        if (this.#hasEnded()) return
        if (claim?.kind === 'found') return this.#succeed({ read: claim.read, isLoaded: false })
        if (claim === undefined || !this.isCurrent) break
        if (claim.kind === 'unreadable') {
          this.#host.report(claim.error, this.key)
        } else if (claim.kind === 'granted') {
          this.phase = Phase.Loading
          this.#host.onGranted(this, claim.oldTags)
          const tagging = this.tags && this.tagLease([...this.tags], false)
          if (tagging instanceof Promise) await tagging
          break
        } else if (hasWaited && !claim.isTakeover) {
          // The awaited load stored nothing. If each waiter now waited for the next, they would load in a row.
          this.#stopBeingCurrent()
          if (this.#callers === 0) return this.#end()
          break
        } else {
          hasWaited = true
          this.phase = Phase.Waiting
          await lease.other!.wait()
          if (this.#hasEnded()) return
          this.phase = Phase.Claiming
        }
      }
      if (this.#hasEnded()) return
      this.phase = Phase.Loading
      this.#hasRunLoader = true
      const value = await this.#host.runLoader(this.key, loader)
      if (!this.#hasEnded()) this.#store(value)
    } catch (error) {
      if (this.#hasEnded()) return
      this.#fail(error)
      this.#afterRelease(() => this.#reject(error))
    }
  }

  /** A result that would lack one of its tags is not stored. */
  tagLease(tags: readonly string[], isLate: boolean): Awaitable<void> {
    return this.despiteTrouble(
      () => this.lease.addTags(tags, isLate),
      () => this.invalidate(),
    )
  }

  /** Trouble in the cache is reported, and fails no load. */
  despiteTrouble<T>(work: () => Awaitable<T>, onTrouble?: () => void): Awaitable<T | undefined> {
    return despiteTrouble(work, (error) => {
      onTrouble?.()
      this.#host.report(error, this.key)
    })
  }

  #store(value: V): void {
    this.phase = Phase.Storing
    this.#timeLimit?.cancel()
    const { sliding, keepTtl, ttl: loadedTtl = this.#host.defaultTtl } = this.options
    const { readBack, isEmpty } = this.lease.prepare(value)
    const ttl = this.isCurrent && !isEmpty ? ttlOf(loadedTtl, value, this.key) : 0
    const read = this.despiteTrouble(readBack) as Reader<V> | undefined
    const outcome = { read: read ?? (() => value), isLoaded: true }
    // All three may have run user code.
    if (!this.isCurrent || read === undefined) return this.#succeed(outcome)

    const tags = this.tags && [...this.tags]
    const storing = this.despiteTrouble(() => this.lease.commit({ ttl, sliding, keepTtl, tags }))
    if (storing instanceof Promise) void storing.then(() => this.#succeed(outcome))
    else this.#succeed(outcome)
  }

  #succeed(outcome: Outcome<V>): void {
    this.#end()
    this.#stopBeingCurrent()
    this.#afterRelease(() => this.#resolve(outcome))
  }

  #timeOut(timeout: number): void {
    if (this.phase >= Phase.Storing) return
    // The other handle may be stuck, and unable to free the key itself.
    if (this.phase === Phase.Waiting) void this.despiteTrouble(() => this.lease.other!.revoke())
    const error = new TimeoutError(this.key, timeout)
    this.#fail(error)
    this.#reject(error)
  }

  #fail(error: unknown): void {
    this.#end()
    this.#stopBeingCurrent()
    if (this.#hasRunLoader) this.#host.onLoaderFailed()
    if (this.#isInBackground) this.reportFailure(error)
    // A background load has no caller, and a caller may have stopped waiting.
    this.outcome.catch(() => {})
  }

  #end(): void {
    this.phase = Phase.Ended
    this.#timeLimit?.cancel()
  }

  #stopBeingCurrent(): void {
    if (!this.isCurrent) return
    this.isCurrent = false
    this.#host.onOutdated(this)
    this.#released = this.despiteTrouble(() => this.lease.release())
  }

  /** So that a caller who goes on finds the key free. */
  #afterRelease(settle: () => void): void {
    if (this.#released instanceof Promise) void this.#released.then(settle)
    else settle()
  }

  #hasEnded(): boolean {
    return this.phase === Phase.Ended
  }
}
