/**
 * `fetch` and `fetchMany` for every cache. These rules hold for each key, between all who share a cache:
 * callers, threads, processes or machines.
 *
 * 1. One load serves them all. Callers of a handle share a `Load`, and handles take turns by a `Lease`.
 * 2. A write, a delete, or the deletion of a tag or prefix during the load wins over its result.
 * 3. If the loader's process or thread dies, one waiter takes over.
 * 4. The first timeout to pass, the loader's or a waiter's, frees the key.
 * 5. If a load stores nothing, its waiters load side by side. Nobody waits for more than two loads.
 * 6. Waiting is nearly free.
 * 7. A refresh never resolves to a value that was there when it was called.
 * 8. Trouble in the cache does not fail a `fetch` whose loader succeeds.
 * 9. One deadline bounds the whole call, and the cache gets half of it before the loader runs without it.
 * 10. A loader that fetches its own key before its first `await` gets an error.
 *
 * Loads are kept apart from the cache's entries, so a bound never evicts one.
 */

import type { BatchLoader, Loader, LocalFetchOptions } from '../contract/fetch-options.js'
import type { CommonOptions } from '../contract/options.js'
import { NO_LOADS } from '../contract/stats.js'
import type { LoadStats } from '../contract/stats.js'
import { Caller } from './caller.js'
import type { Answer, StaleWindows } from './caller.js'
import { CACHE_LIMIT, CallDeadline, LATE } from './deadline.js'
import type { Call } from './load.js'
import { KEYS_AT_ONCE, LoaderQueue } from './loader-queue.js'
import type { AnyLoader } from './loader-queue.js'
import { Loads } from './loads.js'
import type { Awaitable, Lease, Source } from './source.js'
import { despiteTrouble } from './trouble.js'

export class LoadingDriver<K, V, L extends Lease<V> = Lease<V>> extends Loads<K, V, L> {
  readonly stats: LoadStats = { ...NO_LOADS }
  readonly #cache: object
  readonly #options: CommonOptions<K>
  readonly #windows: StaleWindows

  /** `cache` is what the tracing channel names. */
  constructor(cache: object, source: Source<K, V, L>, options: CommonOptions<K>) {
    super(source, options)
    this.#cache = cache
    this.#options = options
    this.#windows = { whileRevalidate: options.staleWhileRevalidate ?? 0, ifError: options.staleIfError ?? 0 }
  }

  /** For a call that has found no live value at hand. The arguments have been checked. */
  async fetch(key: K, loader: Loader<K, V>, options: LocalFetchOptions<V>): Promise<V> {
    const call = this.#startCall({ one: loader }, options)
    try {
      return this.#valueOf(await new Caller(this, this.#windows, key, call).answer(false))
    } finally {
      call.deadline.end()
    }
  }

  async fetchMany(
    keys: K[],
    loader: BatchLoader<K, V>,
    options: LocalFetchOptions<V>,
  ): Promise<(V | undefined)[]> {
    const call = this.#startCall({ many: loader }, options)
    try {
      const answers = await new Promise<Answer<V>[]>((resolve, reject) => {
        this.#answerEach(keys, call, resolve, reject).catch(reject)
      })
      return answers.map((answer) => this.#valueOf(answer))
    } finally {
      call.deadline.end()
    }
  }

  #startCall(loader: AnyLoader<K, V>, options: LocalFetchOptions<V>): Call<K, V> {
    const timeout = options.timeout ?? this.#options.loadTimeout ?? Infinity
    const softTimeout =
      this.#windows.ifError > 0 ? (options.softTimeout ?? this.#options.softTimeout) : undefined
    const isRemote = this.source.follow !== undefined
    const deadline = new CallDeadline(timeout, softTimeout ?? Infinity, options.signal, isRemote)
    return { options, deadline, queue: new LoaderQueue(this.#cache, this.stats, loader) }
  }

  /** It starts a slice of keys once the cache has answered for the slice before, or has had its time. */
  async #answerEach(
    keys: K[],
    call: Call<K, V>,
    resolve: (answers: Answer<V>[]) => void,
    reject: (error: unknown) => void,
  ) {
    const [{ deadline, options, queue }, answers] = [call, Array<Answer<V>>(keys.length)]
    let [missing, isCacheLate] = [keys.length, false]
    const onAnswer = (at: number, answer: Answer<V>): void => {
      answers[at] = answer
      if (--missing === 0) resolve(answers)
    }
    if (missing === 0) resolve(answers)
    queue.addUndecided(1)
    try {
      for (const [at, key] of keys.entries()) {
        const decided: Awaitable<void> =
          at % KEYS_AT_ONCE === 0 && !isCacheLate ? queue.whenDecided() : undefined
        if (decided !== undefined) isCacheLate = (await deadline.race(decided, CACHE_LIMIT)) === LATE
        const hit = options.refresh ? undefined : despiteTrouble(() => this.source.hit(key))
        if (hit !== undefined) onAnswer(at, hit as Answer<V>)
        else
          new Caller(this, this.#windows, key, call).answer(isCacheLate).then(onAnswer.bind(null, at), reject)
      }
    } finally {
      queue.addUndecided(-1)
    }
    queue.runBatch()
  }

  #valueOf({ value, staleFor }: Answer<V>): V {
    if (staleFor !== undefined) this.stats.staleHits++
    return value as V
  }
}
