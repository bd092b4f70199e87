/** The loads in flight. They are kept apart from the entries, so a bound never evicts one. */

export interface Load<V> {
  readonly result: Promise<V>
  /** Those of every caller that shares the load. */
  readonly tags: Set<string>
}

export class Loads<K, V> {
  started = 0
  failed = 0
  readonly #current = new Map<K, Load<V>>()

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
    if (running !== undefined) {
      for (const tag of tags ?? []) running.tags.add(tag)
      return running.result
    }

    let start!: (value: Promise<V>) => void
    const isCurrent = (): boolean => this.#current.get(key) === load && this.#current.delete(key)
    const result = new Promise<V>((resolve) => (start = resolve))
      .then((value) => {
        if (isCurrent()) store(value, [...load.tags])
        return value
      })
      .catch((error: unknown) => {
        isCurrent()
        this.failed++
        throw error
      })
    // A refresh has no caller, and a caller may have stopped waiting.
    result.catch(() => {})
    const load = { result, tags: new Set(tags) }

    // Listed before the loader runs, which may invalidate its own key.
    this.#current.set(key, load)
    this.started++
    start(new Promise((resolve) => resolve(loader(key))))
    return result
  }

  invalidate(key: K): void {
    if (this.#current.size > 0) this.#current.delete(key)
  }

  invalidateWhere(matches: (key: K, tags: ReadonlySet<string>) => boolean): void {
    for (const [key, { tags }] of this.#current) if (matches(key, tags)) this.#current.delete(key)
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
