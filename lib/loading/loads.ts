/**
 * Merges concurrent loads of a key into one, for any cache. Loads in flight are kept apart from
 * the cache's entries, so a bound never evicts one.
 *
 * A load is *current* until it ends or its key is invalidated. Only a current load takes more
 * callers, and only its result is stored. Those who already wait get the result either way.
 */

import { KeyMap } from '../host/key-map.js'
import type { Loader } from './options.js'
import { TimeLimit, TimeoutError } from './time-limit.js'

export type { Loader }

/**
 * Stores the result of a load that is still current. If it throws, the load fails. If it returns
 * a promise, the callers wait for that too. It must ask `isCurrent` again after it has run user code.
 */
export type Store<V> = (value: V, isCurrent: () => boolean) => void | Promise<void>

export interface JoinOptions<C> {
  /** What the cache keeps about the load, if this call starts one. */
  readonly context?: C
  /** Milliseconds from this call until the load fails, unless the loader has answered. */
  readonly timeout?: number | undefined
  /** Nobody awaits the result, so the timeout does not hold the process open. */
  readonly inBackground?: boolean | undefined
}

class Load<V, C> {
  readonly context: C
  resolve!: (value: V) => void
  reject!: (error: unknown) => void
  readonly result = new Promise<V>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })
  /** The loader has neither answered nor timed out. */
  isPending = true
  isCurrent = true
  isAwaited = false
  timeLimit: TimeLimit | undefined

  constructor(context: C) {
    this.context = context
  }

  /** Returns false if something else came first. */
  stopWaiting(): boolean {
    if (!this.isPending) return false
    this.isPending = false
    this.timeLimit?.cancel()
    return true
  }
}

export class Loads<K, V, C = undefined> {
  started = 0
  failed = 0
  readonly #current = new KeyMap<K, Load<V, C>>()
  readonly #onEnd: ((key: K, context: C) => void) | undefined

  /** `onEnd` hears whenever a key's load stops being current. */
  constructor(onEnd?: (key: K, context: C) => void) {
    this.#onEnd = onEnd
  }

  /** The keys that have a current load. */
  keys(): K[] {
    return this.#current.entries().map(([key]) => key)
  }

  /** Of the key's current load. */
  contextOf(key: K): C | undefined {
    return this.#current.get(key)?.context
  }

  /** Joins the key's current load, or starts one with this `loader` and `store`. */
  join(key: K, loader: Loader<K, V>, store: Store<V>, options?: JoinOptions<C>): Promise<V> {
    const running = this.#current.get(key)
    const load = running ?? new Load<V, C>(options?.context as C)
    // Listed before the loader runs, which may invalidate its own key.
    if (running === undefined) this.#current.add(key, load)
    try {
      if (load.isPending) this.#limit(key, load, options)
    } finally {
      // Even where `setTimeout` throws, a listed load must run, or its key would be blocked.
      if (running === undefined) this.#start(key, load, loader, store)
    }
    return load.result
  }

  invalidate(key: K): void {
    const load = this.#current.size > 0 ? this.#current.get(key) : undefined
    if (load === undefined) return
    load.isCurrent = false
    this.#current.delete(key)
    this.#onEnd?.(key, load.context)
  }

  invalidateAll(): void {
    for (const key of this.keys()) this.invalidate(key)
  }

  #limit(key: K, load: Load<V, C>, options: JoinOptions<C> | undefined): void {
    if (options?.timeout !== undefined) {
      load.timeLimit ??= new TimeLimit((timeout) => {
        if (load.stopWaiting()) this.#fail(key, load, new TimeoutError(key, timeout))
      })
      load.timeLimit.add(options.timeout)
    }
    load.isAwaited ||= !options?.inBackground
    if (load.isAwaited) load.timeLimit?.holdProcess()
  }

  #start(key: K, load: Load<V, C>, loader: Loader<K, V>, store: Store<V>): void {
    this.started++
    call(loader, key).then(
      (value) => {
        if (load.stopWaiting()) this.#store(key, load, value, store)
      },
      (error: unknown) => {
        if (load.stopWaiting()) this.#fail(key, load, error)
      },
    )
  }

  #store(key: K, load: Load<V, C>, value: V, store: Store<V>): void {
    let storing
    try {
      if (load.isCurrent) storing = store(value, () => load.isCurrent)
    } catch (error) {
      return this.#fail(key, load, error)
    }
    if (storing === undefined) return this.#succeed(key, load, value)
    storing.then(
      () => this.#succeed(key, load, value),
      (error: unknown) => this.#fail(key, load, error),
    )
  }

  #succeed(key: K, load: Load<V, C>, value: V): void {
    if (load.isCurrent) this.invalidate(key)
    load.resolve(value)
  }

  #fail(key: K, load: Load<V, C>, error: unknown): void {
    if (load.isCurrent) this.invalidate(key)
    this.failed++
    // A background load has no caller, and a caller may have stopped waiting.
    load.result.catch(() => {})
    load.reject(error)
  }
}

/** Returns the loader's own promise where it can, since wrapping one costs two more microtasks. */
function call<K, V>(loader: Loader<K, V>, key: K): Promise<V> {
  try {
    return Promise.resolve(loader(key))
  } catch (error) {
    return Promise.reject(error)
  }
}
