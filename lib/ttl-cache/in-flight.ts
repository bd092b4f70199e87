/** The calls of `fetch`, `load` and `save` that have not ended. Each change of the cache is told to them first. */

import { Fetches } from './fetches.js'
import { Restore } from './restore.js'
import type { CacheParts } from './restore.js'
import { snapshots } from './snapshots.js'

export class InFlight<K, V> {
  readonly fetches: Fetches<K, V>
  readonly #cache: CacheParts<K, V>
  #restores: Restore<K, V>[] = []
  #restoresEnded: Promise<unknown> = Promise.resolve()
  #saves = 0

  constructor(cache: CacheParts<K, V>) {
    this.#cache = cache
    this.fetches = new Fetches(cache.entries, cache.rules, (key, loadNumber) => {
      for (const restore of this.#restores) restore.noteWrite(key, loadNumber)
    })
  }

  /** Files are stored one after another, in the order of the calls, so that the later call wins. */
  async load(path: string | URL): Promise<void> {
    const restore = new Restore(this.#cache, this.fetches)
    const earlier = this.#restoresEnded
    const result = restore.run(path, earlier, () => this.#saves > 0)
    this.#restores.push(restore)
    this.#restoresEnded = result.catch(() => earlier)
    try {
      await result
    } finally {
      const wasFirst = this.#restores[0] === restore
      this.#restores = this.#restores.filter((other) => other !== restore)
      // This file may have filled the cache, and the next is still to be read.
      if (wasFirst) this.#restores[0]?.protectNewerWrites()
    }
  }

  async save(path: string | URL): Promise<void> {
    this.#saves++
    try {
      await snapshots('save').save(path, this.#cache.entries.records())
    } finally {
      this.#saves--
    }
  }

  noteWrite(key: K): void {
    this.fetches.loads.invalidate(key)
    for (const restore of this.#restores) restore.noteWrite(key)
  }

  noteDelete(key: K): void {
    this.fetches.loads.invalidate(key)
    for (const { changes } of this.#restores) changes.addKey(key)
  }

  noteDeleteByTag(tag: string): void {
    this.fetches.invalidateTag(tag)
    for (const { changes } of this.#restores) changes.addTag(tag)
  }

  noteDeleteByPrefix(prefix: string): void {
    this.fetches.invalidatePrefix(prefix)
    for (const { changes } of this.#restores) changes.addPrefix(prefix)
  }

  noteClear(): void {
    this.fetches.loads.invalidateAll()
    for (const { changes } of this.#restores) changes.addClear()
  }
}
