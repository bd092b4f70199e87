/** What has been written or invalidated since a `load` was called. The file's older entries give way to it. */
export class Changes<K> {
  readonly keys = new Set<K>()
  readonly tags = new Set<string>()
  isCleared = false
  readonly #prefixes = new Set<string>()
  /** So that a key costs a lookup for each length, however many prefixes there are. */
  readonly #prefixLengths = new Set<number>()

  addPrefix(prefix: string): void {
    this.#prefixes.add(prefix)
    this.#prefixLengths.add(prefix.length)
  }

  covers(key: K, tags: readonly string[]): boolean {
    if (this.isCleared || this.keys.has(key) || tags.some((tag) => this.tags.has(tag))) return true
    if (typeof key !== 'string') return false
    for (const length of this.#prefixLengths) if (this.#prefixes.has(key.slice(0, length))) return true
    return false
  }
}
