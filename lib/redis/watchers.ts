/** Gets the key that has changed, or null if any may have. */
export type Watcher = (key: string | null) => void

/** Passes Redis's announcements to those who wait for them. */
export class Watchers {
  readonly #byKey = new Map<string, Set<Watcher>>()

  add(key: string, watcher: Watcher): void {
    if (this.#byKey.get(key)?.add(watcher) === undefined) this.#byKey.set(key, new Set([watcher]))
  }

  remove(key: string, watcher: Watcher): void {
    const watchers = this.#byKey.get(key)
    if (watchers?.delete(watcher) && watchers.size === 0) this.#byKey.delete(key)
  }

  notify(key: string | null): void {
    const watchers =
      key === null ? [...this.#byKey.values()].flatMap((some) => [...some]) : this.#byKey.get(key)
    // A copy, since a watcher may add or remove others.
    if (watchers !== undefined) for (const watcher of new Set(watchers)) watcher(key)
  }
}
