/** The loads in flight. They are kept apart from the entries, so a bound never evicts one. */

import { Changes } from './changes.js'

interface Load<V> {
  /** How many loads had started before it. */
  readonly number: number
  readonly result: Promise<V>
  /** Those of every caller that shares the load. */
  readonly tags: Set<string>
  /** Then its value may be too old for any tag that it does not have yet. */
  outlivedTagDeletion?: true
}

export class Loads<K, V> {
  started = 0
  failed = 0
  readonly #current = new Map<K, Load<V>>()
  /** One for each snapshot that is being loaded. */
  #changes: Changes<K>[] = []

  /**
   * Joins the key's load, or starts one. `store` gets its value unless the key has been
   * invalidated meanwhile; the callers get it either way.
   */
  join(
    key: K,
    tags: readonly string[] | undefined,
    loader: (key: K) => V | PromiseLike<V>,
    store: (value: V, tags: string[]) => void,
  ): Promise<V> {
    const running = this.#current.get(key)
    if (
      running !== undefined &&
      !(running.outlivedTagDeletion && tags?.some((tag) => !running.tags.has(tag)))
    ) {
      for (const tag of tags ?? []) running.tags.add(tag)
      return running.result
    }

    let start!: (value: Promise<V>) => void
    const result = new Promise<V>((resolve) => (start = resolve))
      .then((value) => {
        if (this.#current.get(key) === load) {
          this.invalidate(key)
          store(value, [...load.tags])
        }
        return value
      })
      .catch((error: unknown) => {
        if (this.#current.get(key) === load) this.#current.delete(key)
        this.failed++
        throw error
      })
    // A refresh has no caller, and a caller may have stopped waiting.
    result.catch(() => {})
    const load: Load<V> = { number: this.started++, result, tags: new Set(tags) }

    // Listed before the loader runs, which may invalidate its own key.
    this.#current.set(key, load)
    start(new Promise((resolve) => resolve(loader(key))))
    return result
  }

  invalidate(key: K): void {
    if (this.#current.size > 0) this.#current.delete(key)
    for (const { keys } of this.#changes) keys.add(key)
  }

  invalidateTag(tag: string): void {
    for (const [key, load] of this.#current) {
      if (load.tags.has(tag)) this.#current.delete(key)
      else load.outlivedTagDeletion = true
    }
    for (const { tags } of this.#changes) tags.add(tag)
  }

  invalidatePrefix(prefix: string): void {
    for (const key of this.#current.keys()) {
      if (typeof key === 'string' && key.startsWith(prefix)) this.#current.delete(key)
    }
    for (const changes of this.#changes) changes.addPrefix(prefix)
  }

  invalidateAll(): void {
    this.#current.clear()
    for (const changes of this.#changes) changes.isCleared = true
  }

  /**
   * Runs the load of a snapshot, whose entries count as written now, however much later they
   * are stored. `claim` says whether to store one, and then invalidates an older load of its key.
   */
  async restoring(
    restore: (claim: (key: K, tags: readonly string[]) => boolean) => Promise<void>,
  ): Promise<void> {
    const { started } = this
    const changes = new Changes<K>()
    this.#changes.push(changes)
    try {
      await restore((key, tags) => {
        if (changes.covers(key, tags)) return false
        if ((this.#current.get(key)?.number ?? started) < started) this.#current.delete(key)
        return true
      })
    } finally {
      this.#changes = this.#changes.filter((other) => other !== changes)
    }
  }
}

/** Settles as `promise` does, or rejects when `signal` aborts. */
export function untilAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    else signal.addEventListener('abort', abort, { once: true })
    void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort))
  })
}
