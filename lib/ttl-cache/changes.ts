import { KeyMap } from '../host/key-map.js'

/** What has been written or invalidated since a `load` was called. The file's entries give way to it. */
export class Changes<K> {
  readonly #keys = new KeyMap<K, true>()
  readonly #tags = new Set<string>()
  readonly #prefixes = new Set<string>()
  /** So that a key costs a lookup for each length, however many prefixes there are. */
  readonly #prefixLengths = new Set<number>()
  #isCleared = false

  addKey(key: K): void {
    if (!this.hasKey(key)) this.#keys.add(key, true)
  }

  addTag(tag: string): void {
    this.#tags.add(tag)
  }

  addPrefix(prefix: string): void {
    this.#prefixes.add(prefix)
    this.#prefixLengths.add(prefix.length)
  }

  addClear(): void {
    this.#isCleared = true
  }

  hasKey(key: K): boolean {
    return this.#keys.get(key) !== undefined
  }

  coversKey(key: K): boolean {
    if (this.#isCleared || this.hasKey(key)) return true
    if (typeof key !== 'string') return false
    for (const length of this.#prefixLengths) if (this.#prefixes.has(key.slice(0, length))) return true
    return false
  }

  coversTags(tags: readonly string[]): boolean {
    return tags.some((tag) => this.#tags.has(tag))
  }
}
