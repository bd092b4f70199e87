/** The calls of `fetch`, `load` and `save` that have not ended. Each change of the cache is told to them first. */

import { LoadingDriver } from '../loading/driver.js'
import type { CacheParts } from './cache-parts.js'
import { LoadSource } from './load-source.js'
import type { LocalLease } from './load-source.js'
import { Restore } from './restore.js'
import { snapshots } from './snapshots.js'

export class InFlight<K, V> {
  readonly driver: LoadingDriver<K, V, LocalLease<K, V>>
  readonly #source: LoadSource<K, V>
  readonly #cache: CacheParts<K, V>
  #restores: Restore<K, V>[] = []
  #restoresEnded: Promise<unknown> = Promise.resolve()
  #saves = 0

  constructor(cache: CacheParts<K, V>) {
    this.#cache = cache
    this.#source = new LoadSource(cache, (key, loadNumber) => {
      for (const restore of this.#restores) restore.noteWrite(key, loadNumber)
    })
    this.driver = new LoadingDriver(cache.owner, this.#source, cache.options)
  }

  /** Files are stored one after another, in the order of the calls, so that the later call wins. */
  async load(path: string | URL): Promise<void> {
    const restore = new Restore(this.#cache, this.driver, this.#source.leases)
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
    this.driver.invalidate(key)
    for (const restore of this.#restores) restore.noteWrite(key)
  }

  noteDelete(key: K): void {
    this.driver.invalidate(key)
    for (const { changes } of this.#restores) changes.addKey(key)
  }

  noteDeleteByTag(tag: string): void {
    this.driver.invalidateTag(tag)
    for (const { changes } of this.#restores) changes.addTag(tag)
  }

  noteDeleteByPrefix(prefix: string): void {
    this.driver.invalidatePrefix(prefix)
    for (const { changes } of this.#restores) changes.addPrefix(prefix)
  }

  noteClear(): void {
    this.driver.invalidateAll()
    for (const { changes } of this.#restores) changes.addClear()
  }
}
