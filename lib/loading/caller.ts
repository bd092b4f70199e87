/** One call's way to the value of one key: the lookup, the wait for a load, and a stale value in its place. */

import type { LocalFetchOptions } from '../contract/fetch-options.js'
import { describe } from '../checks/describe.js'
import { CACHE_LIMIT, LATE, Limit, TimeoutError } from './deadline.js'
import type { Call, Load, Outcome, Waiter } from './load.js'
import type { Loads } from './loads.js'
import type { Awaitable, Cached, FollowedEntry, Lease } from './source.js'
import { despiteTrouble } from './trouble.js'

export interface StaleWindows {
  readonly whileRevalidate: number
  readonly ifError: number
}

export type Answer<V> = Cached<V | undefined>

/** The answer for a key that a batch's loader did not give. */
const NO_VALUE = { value: undefined }

export class Caller<K, V, L extends Lease<V>> implements Waiter<V> {
  readonly options: LocalFetchOptions<V>
  onOutcome!: () => void
  readonly #loads: Loads<K, V, L>
  readonly #windows: StaleWindows
  readonly #key: K
  readonly #call: Call<K, V>
  /** The last one that it joined. */
  #load: Load<K, V, L> | undefined
  #followed: FollowedEntry<V> | undefined

  constructor(loads: Loads<K, V, L>, windows: StaleWindows, key: K, call: Call<K, V>) {
    this.options = call.options
    this.#loads = loads
    this.#windows = windows
    this.#key = key
    this.#call = call
  }

  /** With `isCacheLate`, the cache has had its time already. */
  answer(isCacheLate: boolean): Promise<Answer<V>> {
    const [{ pauses }, key, { refresh }] = [this.#loads, this.#key, this.options]
    const running = this.#loads.get(key)
    const isInOwnLoader = running?.isLoaderOnStack ?? false
    this.#tagStale()
    if (refresh) pauses.end(key)
    const isPaused = pauses.get(key) !== undefined
    // Other readers do not wait for a refresh while the cache has the old value.
    const looksFirst =
      !refresh && (isPaused || this.#windows.whileRevalidate > 0 || running?.call.options.refresh)
    const cached = isCacheLate ? LATE : looksFirst ? this.#read() : undefined
    const answer =
      cached instanceof Promise
        ? this.#awaitLookup(cached, isPaused, isInOwnLoader)
        : this.#afterLookup(cached, isInOwnLoader)
    return this.#call.deadline.hasSoftLimit ? this.#orStaleAtSoftLimit(answer) : answer
  }

  /** A paused key needs no loader, so it need not give up on the cache, and its batch does not wait for it. */
  async #awaitLookup(lookup: Promise<Cached<V> | undefined>, isPaused: boolean, isInOwnLoader: boolean) {
    const { deadline, queue } = this.#call
    if (!isPaused) queue.addUndecided(1)
    try {
      return this.#afterLookup(
        await deadline.race(lookup, isPaused ? Limit.Timeout : CACHE_LIMIT),
        isInOwnLoader,
      )
    } finally {
      if (!isPaused) queue.addUndecided(-1)
    }
  }

  #afterLookup(cached: Cached<V> | undefined | typeof LATE, isInOwnLoader: boolean): Promise<Answer<V>> {
    const [loads, key, found] = [this.#loads, this.#key, cached === LATE ? undefined : cached]
    loads.pauses.noteRead(key, found?.staleFor !== undefined)
    const pause = this.options.refresh || loads.get(key) !== undefined ? undefined : loads.pauses.get(key)
    const isHit = found !== undefined && (found.staleFor ?? -1) < this.#windows.whileRevalidate
    loads.source.count(isHit)
    if (isHit) {
      if (found.staleFor === undefined) loads.lateHits++
      else if (pause === undefined && !this.#call.deadline.isOver)
        loads.join(key, this.#call, false).load.moveToBackground()
      return Promise.resolve(found)
    }
    if (pause !== undefined)
      return this.#mayStandIn(found) ? Promise.resolve(found) : Promise.reject(pause.error)
    if (!isInOwnLoader) return this.#awaitLoad(cached === LATE)
    return Promise.reject(
      new Error(`The loader of key ${describe(key)} fetches that key, and would wait for itself`),
    )
  }

  /** It starts again if the load turns out to be too old for this caller. */
  async #awaitLoad(isCacheLate: boolean): Promise<Answer<V>> {
    const { deadline } = this.#call
    deadline.throwIfEnded()
    if (deadline.isOver) return this.#staleInsteadOf(new TimeoutError(this.#key, deadline.timeout))
    const follows = this.#windows.ifError > 0 && (deadline.timeout < Infinity || deadline.hasSoftLimit)
    const { load, isEarlier, isValid } = this.#loads.join(this.#key, this.#call, follows)
    const isNew = this.options.refresh && isEarlier ? load.newnessTest() : undefined
    const ended = this.#waitFor(load)
    let outcome: Outcome<V> | undefined
    if (isCacheLate) load.skipCache()
    try {
      if (isValid instanceof Promise && (await deadline.race(isValid, CACHE_LIMIT)) === false)
        load.invalidate()
      else
        outcome = (await deadline.race(ended, Limit.Timeout)) === LATE ? load.timeOut(deadline) : load.outcome
    } finally {
      load.removeWaiter(this)
    }
    if (outcome?.kind === 'failed') return this.#staleInsteadOf(outcome.error)
    if (
      outcome === undefined ||
      (isNew !== undefined && (await deadline.race(isNew(outcome), CACHE_LIMIT)) !== true)
    ) {
      return this.#awaitLoad(false)
    }
    if (outcome.kind === 'absent') return this.#call.queue.isBatch ? NO_VALUE : this.#awaitLoad(false)
    if (outcome.kind === 'found') this.#loads.lateHits++
    return { value: outcome.read() }
  }

  #waitFor(load: Load<K, V, L>): Promise<void> {
    const ended = new Promise<void>((resolve) => (this.onOutcome = resolve))
    this.#load = load
    this.#followed = load.followed
    load.addWaiter(this)
    return ended
  }

  async #staleInsteadOf(error: unknown): Promise<Cached<V>> {
    if (this.#windows.ifError === 0) throw error
    const { deadline } = this.#call
    let cached: Awaitable<Cached<V> | undefined> | typeof LATE = this.#read()
    if (cached instanceof Promise) cached = await deadline.race(cached, Limit.Timeout)
    if (cached === LATE) cached = this.#lastKnown()
    if (!this.#mayStandIn(cached)) throw error
    this.#onStandIn()
    return cached
  }

  async #orStaleAtSoftLimit(answer: Promise<Answer<V>>): Promise<Answer<V>> {
    const early = await this.#call.deadline.race(answer, Limit.Soft)
    if (early !== LATE) return early
    const cached = await Promise.race([answer.then(() => undefined), this.#lastKnown() ?? this.#read()])
    if (!this.#mayStandIn(cached)) return answer
    this.#onStandIn()
    return cached
  }

  /** A live value was written meanwhile, unless this is a refresh, whose caller has said that it will not do. */
  #mayStandIn(cached: Cached<V> | undefined): cached is Cached<V> {
    if (cached === undefined) return false
    return cached.staleFor === undefined ? !this.options.refresh : cached.staleFor < this.#windows.ifError
  }

  #onStandIn(): void {
    // The entry may have been live when the call began.
    if (this.options.refresh) this.#tagStale()
    this.#loads.pauses.noteRead(this.#key, true)
    this.#load?.moveToBackground()
  }

  /** A stale value may stand in for the caller's result, so deleting one of the caller's tags must remove it. */
  #tagStale(): void {
    const [{ tags }, { whileRevalidate, ifError }] = [this.options, this.#windows]
    if (typeof tags !== 'object' || tags.length === 0 || whileRevalidate + ifError === 0) return
    void despiteTrouble(
      () => this.#loads.source.tagStale(this.#key, tags),
      (error) => this.#loads.report(error, this.#key),
    )
  }

  /** Trouble counts as a miss. A load meets it too, and reports it. */
  #read(): Awaitable<Cached<V> | undefined> {
    return despiteTrouble(() => this.#loads.source.read(this.#key))
  }

  #lastKnown(): Cached<V> | undefined {
    return despiteTrouble(() => this.#followed?.latest()) as Cached<V> | undefined
  }
}
