/**
 * `fetch` for every cache, once a call has found no live value at hand. These rules hold between all
 * who share a cache: callers, threads, processes or machines.
 *
 * 1. One load serves them all. Callers of a handle share a `Load`, and handles take turns by a `Lease`.
 * 2. A write, a delete, or the deletion of a tag or prefix during the load wins over its result.
 * 3. If the loader's process or thread dies, one waiter takes over.
 * 4. The first timeout to pass, the loader's or a waiter's, frees the key.
 * 5. If a load stores nothing, its waiters load side by side. Nobody waits for more than two loads.
 * 6. Waiting is nearly free.
 * 7. A refresh never resolves to a value that was there when it was called.
 * 8. Trouble in the cache does not fail a `fetch` whose loader succeeds.
 *
 * Loads are kept apart from the cache's entries, so a bound never evicts one.
 */

import type { CommonOptions, FetchOptionsFor } from '../contract/options.js'
import { KeyMap } from '../host/key-map.js'
import { untilAborted } from './abort.js'
import { Load, Phase } from './load.js'
import type { LoadHost, Outcome } from './load.js'
import { LoadTags } from './load-tags.js'
import type { Loader } from './options.js'
import type { Awaitable, Cached, Lease, Source } from './source.js'
import { withinTimeout } from './time-limit.js'
import { runTraced } from './tracing.js'
import { despiteTrouble, tell } from './trouble.js'

export class LoadingDriver<K, V, L extends Lease<V> = Lease<V>> {
  /** Runs of a loader. */
  loads = 0
  loadFailures = 0
  readonly #source: Source<K, V, L>
  readonly #host: LoadHost<K, V, L>
  readonly #staleWhileRevalidate: number
  readonly #staleIfError: number
  readonly #onError: CommonOptions<K>['onError']
  readonly #current = new KeyMap<K, Load<K, V, L>>()
  readonly #tags = new LoadTags<Load<K, V, L>>()
  #created = 0

  /** `cache` is what the tracing channel names. */
  constructor(cache: object, source: Source<K, V, L>, options: CommonOptions<K>) {
    this.#source = source
    this.#staleWhileRevalidate = options.staleWhileRevalidate ?? 0
    this.#staleIfError = options.staleIfError ?? 0
    this.#onError = options.onError
    this.#host = {
      defaultTtl: options.ttl ?? Infinity,
      openLease: (load) => source.lease(load.key, load.options.refresh ?? false, () => load.invalidate()),
      onGranted: (load, oldTags) => {
        load.otherTagDeletions = this.#otherTagDeletions()
        if (oldTags !== undefined) this.#tags.addInvalidatingTags(load, oldTags)
      },
      runLoader: (key, loader) => {
        this.loads++
        return runTraced(cache, key, loader)
      },
      onLoaderFailed: () => this.loadFailures++,
      onOutdated: (load) => {
        this.#current.delete(load.key)
        this.#tags.end(load)
      },
      report: (error, key) => tell(this.#onError, error, key),
    }
  }

  /** The arguments have been checked. */
  async fetch(key: K, loader: Loader<K, V>, options: FetchOptionsFor<V>): Promise<V> {
    const { refresh, signal, timeout } = options
    this.#tagStale(key, options)
    // Other readers do not wait for a refresh while the cache has the old value.
    if (!refresh && (this.#staleWhileRevalidate > 0 || this.#current.get(key)?.options.refresh)) {
      let cached = this.#read(key)
      if (cached instanceof Promise) cached = await untilAborted(withinTimeout(cached, timeout, key), signal)
      if (cached !== undefined && (cached.staleFor ?? -1) < this.#staleWhileRevalidate) {
        this.#source.count(true)
        if (cached.staleFor !== undefined) this.#join(key, loader, options).markAsBackground()
        return cached.value
      }
    }

    this.#source.count(false)
    for (;;) {
      const earlier = refresh ? this.#current.get(key) : undefined
      const load = this.#join(key, loader, options)
      const isNew = load === earlier ? this.#newnessTest(load) : undefined
      let outcome
      load.addCaller()
      try {
        outcome = await untilAborted(load.outcome, signal)
      } catch (error) {
        if (this.#staleIfError === 0 || signal?.aborted) throw error
        return await this.#staleInsteadOf(error, load, options)
      } finally {
        load.removeCaller()
      }
      if (isNew === undefined || (await isNew(outcome))) return outcome.read()
    }
  }

  /** The lease of the key's current load. */
  leaseOf(key: K): L | undefined {
    return this.#current.get(key)?.lease
  }

  /** These four are for a change by this handle. A cache whose leases see it at once need not call the first. */
  invalidate(key: K): void {
    if (this.#current.size > 0) this.#current.get(key)?.invalidate()
  }

  invalidateTag(tag: string): void {
    for (const load of this.#tags.loadsWith(tag)) load.invalidate()
    this.#tags.noteDeletion(tag, this.#created)
  }

  invalidatePrefix(prefix: string): void {
    for (const [key, load] of this.#current.entries()) {
      if (typeof key === 'string' && key.startsWith(prefix)) load.invalidate()
    }
  }

  invalidateAll(): void {
    for (const [, load] of this.#current.entries()) load.invalidate()
  }

  /** Joins the key's current load, or starts one. */
  #join(key: K, loader: Loader<K, V>, options: FetchOptionsFor<V>): Load<K, V, L> {
    const { tags, timeout } = options
    const running = this.#current.get(key)
    if (running?.phase === Phase.Loading && !running.despiteTrouble(() => running.lease.isValid())) {
      running.invalidate()
    }
    const newTags = running?.isCurrent ? tags?.filter((tag) => !running.tags?.has(tag)) : undefined
    const isTooOld = newTags !== undefined && this.#isTooOldFor(running!, newTags)
    if (isTooOld) running!.invalidate()

    if (running?.isCurrent) {
      if (newTags?.length) {
        this.#tags.addTags(running, newTags)
        if (running.otherTagDeletions !== undefined) void running.tagLease(newTags, true)
      }
      if (timeout !== undefined) running.limitTo(timeout)
      return running
    }
    // Ending the old load may have run user code, such as `onError`, that started another.
    if (running !== undefined && this.#current.get(key) !== undefined) return this.#join(key, loader, options)

    const load = new Load(this.#host, key, this.#created++, options)
    // Listed before the loader runs, which may invalidate its own key.
    this.#current.add(key, load)
    this.#tags.start()
    if (isTooOld) this.#tags.inherit(load, running!)
    if (tags !== undefined) this.#tags.addTags(load, tags)
    try {
      if (timeout !== undefined) load.limitTo(timeout)
    } finally {
      // Even where `setTimeout` throws, a listed load must run, or its key would be blocked.
      void load.run(loader)
    }
    return load
  }

  /** Whether it is too late for the load's result to take these tags, or one may have been deleted since it began. */
  #isTooOldFor(load: Load<K, V, L>, tags: readonly string[]): boolean {
    if (tags.length === 0 || load.phase < Phase.Loading) return false
    return (
      load.phase === Phase.Storing ||
      tags.some((tag) => this.#tags.isTooOldFor(load, tag)) ||
      (load.otherTagDeletions !== undefined && load.otherTagDeletions !== this.#otherTagDeletions())
    )
  }

  /** For a refresh that joins an earlier load: tells whether its outcome cannot have been in the cache by now. */
  #newnessTest(load: Load<K, V, L>): (outcome: Outcome<V>) => Awaitable<boolean | undefined> {
    const { phase, lease } = load
    const isStillAwaited = phase < Phase.Loading && load.despiteTrouble(() => lease.other?.isRunning())
    return ({ isLoaded }) => (isLoaded ? phase !== Phase.Storing : isStillAwaited)
  }

  async #staleInsteadOf(error: unknown, load: Load<K, V, L>, options: FetchOptionsFor<V>): Promise<V> {
    const cached = await this.#read(load.key)
    if ((cached?.staleFor ?? Infinity) >= this.#staleIfError) throw error
    // The entry may have been live when the call began.
    if (options.refresh) this.#tagStale(load.key, options)
    load.reportFailure(error)
    return cached!.value
  }

  /** A stale value may stand in for the caller's result, so deleting one of the caller's tags must remove it. */
  #tagStale(key: K, { tags }: FetchOptionsFor<V>): void {
    if (!tags?.length || this.#staleWhileRevalidate + this.#staleIfError === 0) return
    void despiteTrouble(
      () => this.#source.tagStale(key, tags),
      (error) => tell(this.#onError, error, key),
    )
  }

  /** Trouble counts as a miss. The load that follows meets it too, and reports it. */
  #read(key: K): Awaitable<Cached<V> | undefined> {
    return despiteTrouble(
      () => this.#source.read(key),
      () => {},
    )
  }

  /** After trouble it equals nothing, so that any tag counts as deleted. */
  #otherTagDeletions(): number {
    try {
      return this.#source.otherTagDeletions()
    } catch {
      return NaN
    }
  }
}
