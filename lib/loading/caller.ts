/** One call's way to the value of one key: the lookup, the wait for a load, and a stale value in its place. */

import type { LocalFetchOptions } from '../contract/fetch-options.js'
import { describe } from '../checks/describe.js'
import { LATE, Limit, TimeoutError } from './deadline.js'
import type { Call, Load, Outcome, Waiter } from './load.js'
import type { Loads } from './loads.js'
import type { Awaitable, Cached, FollowedEntry, Lease } from './source.js'
import { despiteTrouble } from './trouble.js'

export interface StaleWindows {
  readonly whileRevalidate: number
  readonly ifError: number
}

/** The answer for a key that a batch's loader did not give. */
const NO_VALUE = { value: undefined }

export class Caller<K, V, L extends Lease<V>> implements Waiter<V> {
  readonly options: LocalFetchOptions<V>
  onOutcome!: (outcome: Outcome<V>) => void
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

  answer(): Promise<Cached<V | undefined>> {
    const answer = this.#findOrLoad()
    return this.#call.deadline.hasSoftLimit ? this.#orStaleAtSoftLimit(answer) : answer
  }

  async #findOrLoad(): Promise<Cached<V | undefined>> {
    const [loads, key, { deadline, queue }, { refresh }] = [this.#loads, this.#key, this.#call, this.options]
    const running = loads.get(key)
    const isInOwnLoader = running?.isLoaderOnStack
    this.#tagStale()
    if (refresh) loads.pauses.end(key)

    // Other readers do not wait for a refresh while the cache has the old value.
    const isPaused = loads.pauses.get(key) !== undefined
    const looksFirst = isPaused || this.#windows.whileRevalidate > 0 || running?.call.options.refresh
    let cached: Awaitable<Cached<V> | undefined> | typeof LATE =
      looksFirst && !refresh ? this.#read() : undefined
    if (cached instanceof Promise) {
      // A paused key needs no loader, so neither it nor its batch has to give up on the cache.
      if (!isPaused) queue.addUndecided(1)
      try {
        cached = await deadline.race(cached, isPaused ? Limit.Timeout : Limit.Cache | Limit.Timeout)
      } finally {
        if (!isPaused) queue.addUndecided(-1)
      }
    }
    const found = cached === LATE ? undefined : cached
    if (isPaused) loads.pauses.noteRead(key, found?.staleFor !== undefined)
    const pause = refresh || loads.get(key) !== undefined ? undefined : loads.pauses.get(key)
    const isHit = found !== undefined && (found.staleFor ?? -1) < this.#windows.whileRevalidate
    loads.source.count(isHit)
    if (isHit && found.staleFor === undefined) loads.lateHits++
    if (isHit && found.staleFor !== undefined && pause === undefined && !deadline.isOver) {
      loads.join(key, this.#call, false).load.moveToBackground()
    }
    if (isHit || (pause !== undefined && this.#mayStandIn(found))) return found!
    if (pause !== undefined) throw pause.error
    if (isInOwnLoader)
      throw new Error(`The loader of key ${describe(key)} fetches that key, and would wait for itself`)

    for (let isCacheLate = cached === LATE; ; isCacheLate = false) {
      deadline.throwIfEnded()
      if (deadline.isOver) return this.#staleInsteadOf(new TimeoutError(key, deadline.timeout))
      const outcome = await this.#awaitLoad(isCacheLate)
      if (outcome?.kind === 'failed') return this.#staleInsteadOf(outcome.error)
      if (outcome?.kind === 'absent' && queue.isBatch) return NO_VALUE
      if (outcome?.kind === 'found') loads.lateHits++
      if (outcome !== undefined && 'read' in outcome) return { value: outcome.read() }
    }
  }

  /** Gives nothing if the load's outcome is too old for this caller. */
  async #awaitLoad(isCacheLate: boolean): Promise<Outcome<V> | undefined> {
    const { deadline } = this.#call
    const follows = this.#windows.ifError > 0 && (deadline.timeout < Infinity || deadline.hasSoftLimit)
    const { load, isEarlier, isValid } = this.#loads.join(this.#key, this.#call, follows)
    const isNew = this.options.refresh && isEarlier ? load.newnessTest() : undefined
    const ended = new Promise<Outcome<V>>((resolve) => (this.onOutcome = resolve))
    this.#load = load
    this.#followed = load.followed
    load.addWaiter(this)
    if (isCacheLate) load.skipCache()
    try {
      if (
        isValid instanceof Promise &&
        (await deadline.race(isValid, Limit.Cache | Limit.Timeout)) === false
      ) {
        return void load.invalidate()
      }
      let outcome = await deadline.race(ended, Limit.Timeout)
      if (outcome === LATE) {
        load.timeOut(deadline)
        outcome = load.outcome!
      }
      if (isNew === undefined || outcome.kind === 'failed') return outcome
      const answer = isNew(outcome)
      return (answer instanceof Promise
        ? await deadline.race(answer, Limit.Cache | Limit.Timeout)
        : answer) === true
        ? outcome
        : undefined
    } finally {
      load.removeWaiter(this)
    }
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

  async #orStaleAtSoftLimit(answer: Promise<Cached<V | undefined>>): Promise<Cached<V | undefined>> {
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
