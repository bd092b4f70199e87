/** Runs one call's loader for the loads that need it: at once for `fetch`, and for many together for `fetchMany`. */

import { valuesOf } from '../contract/fetch-options.js'
import type { ABSENT, BatchLoader, Loader } from '../contract/fetch-options.js'
import type { LoadStats } from '../contract/stats.js'
import { KeyMap } from '../host/key-map.js'
import type { Awaitable } from './source.js'
import { runTraced } from './tracing.js'

/** A key's step in a remote cache holds several kB, so a batch has only this many keys at one step. */
export const KEYS_AT_ONCE = 2000

/** In milliseconds. Some edge runtimes have no `performance`, and Next.js objects to `Date.now` while it prerenders. */
const elapsed = (): number => (globalThis.performance ?? Date).now()

/** One run of a loader, for any number of keys. */
export class Run {
  /** The loader has yet to return, or to reach its first `await`. */
  isOnStack = true
  /** Present while values wait for their turn to be stored, which they must not do past a deadline. */
  deliverRest: (() => void) | undefined
  readonly #counts: LoadStats
  #countedUntil = elapsed()
  #hasFailed = false

  constructor(counts: LoadStats) {
    this.#counts = counts
    counts.loads++
  }

  /** It counts the time so far too, since a loader that has timed out may never settle. */
  countFailure(): void {
    if (!this.#hasFailed) this.#counts.loadFailures++
    this.#hasFailed = true
    this.countTime()
  }

  countTime(): void {
    const now = elapsed()
    this.#counts.loadTime += now - this.#countedUntil
    this.#countedUntil = now
  }
}

/** A load, as the queue sees it. */
export interface Queued<K, V> {
  readonly key: K
  readonly hasEnded: boolean
  onRun(run: Run): void
  onValue(value: V | typeof ABSENT): Awaitable<void>
  onFailure(error: unknown): void
}

export type AnyLoader<K, V> = { readonly one: Loader<K, V> } | { readonly many: BatchLoader<K, V> }

export class LoaderQueue<K, V> {
  readonly #cache: object
  readonly #counts: LoadStats
  readonly #loader: AnyLoader<K, V>
  #queued: Queued<K, V>[] = []
  /** The keys of which the cache has yet to say whether they need the loader. */
  #undecided = 0
  #onDecided: (() => void) | undefined

  /** `cache` is what the tracing channel names. */
  constructor(cache: object, counts: LoadStats, loader: AnyLoader<K, V>) {
    this.#cache = cache
    this.#counts = counts
    this.#loader = loader
  }

  get isBatch(): boolean {
    return 'many' in this.#loader
  }

  /** A batch waits for the cache's answers, but never for a rival, so two batches cannot block each other. */
  addUndecided(change: 1 | -1): void {
    this.#undecided += change
    if (this.#undecided === 1) this.#onDecided?.()
    if (this.#undecided === 0 && this.#queued.length > 0) this.#runSoon(false)
  }

  /** For a batch that counts as undecided itself, while it adds keys: resolves once those so far are decided. */
  whenDecided(): Promise<void> | undefined {
    return this.#undecided === 1 ? undefined : new Promise((resolve) => (this.#onDecided = resolve))
  }

  /** With `isUrgent`, the cache has had its time, and the undecided keys are not awaited. */
  add(load: Queued<K, V>, isUrgent: boolean): void {
    const loader = this.#loader
    if ('one' in loader) return this.#run([load], load.key, loader.one, (value) => [value])
    if (this.#queued.push(load) === 1 || isUrgent) this.#runSoon(isUrgent)
  }

  runBatch(isUrgent = false): void {
    if (!('many' in this.#loader) || (this.#undecided > 0 && !isUrgent)) return
    const loads = this.#queued.splice(0).filter((load) => !load.hasEnded)
    if (loads.length === 0) return
    // A key that was asked for twice has two loads if the first was overtaken.
    const [keys, places] = [[] as K[], new KeyMap<K, number>()]
    for (const { key } of loads) if (places.get(key) === undefined) places.add(key, keys.push(key) - 1)
    const argument = [...keys]
    this.#run(loads, argument, this.#loader.many, (result) => {
      const values = valuesOf<K, V>(result, keys, argument)
      return loads.map(({ key }) => values[places.get(key)!]!)
    })
  }

  /** After the other keys that have been woken together with this one. */
  #runSoon(isUrgent: boolean): void {
    void Promise.resolve().then(() => this.runBatch(isUrgent))
  }

  #run<A, R>(
    loads: Queued<K, V>[],
    argument: A,
    loader: Loader<A, R>,
    split: (result: R) => (V | typeof ABSENT)[],
  ): void {
    const run = new Run(this.#counts)
    const fail = (error: unknown): void => {
      run.countTime()
      for (const load of loads) load.onFailure(error)
    }
    for (const load of loads) load.onRun(run)
    const loaded = runTraced(this.#cache, argument, loader)
    run.isOnStack = false
    loaded.then((result) => {
      run.countTime()
      try {
        void deliver(run, loads, split(result))
      } catch (error) {
        fail(error)
      }
    }, fail)
  }
}

/** It empties both lists, so that the keys that are done take no memory. */
async function deliver<K, V>(run: Run, loads: Queued<K, V>[], values: (V | typeof ABSENT)[]): Promise<void> {
  const deliverUpTo = (count: number): Awaitable<void>[] => {
    const [some, theirValues] = [loads.splice(0, count), values.splice(0, count)]
    return some.map((load, at) => load.onValue(theirValues[at]!))
  }
  while (loads.length > KEYS_AT_ONCE) {
    run.deliverRest = () => void deliverUpTo(Infinity)
    const stores = deliverUpTo(KEYS_AT_ONCE)
    if (stores.some((store) => store instanceof Promise)) await Promise.all(stores)
  }
  deliverUpTo(Infinity)
}
