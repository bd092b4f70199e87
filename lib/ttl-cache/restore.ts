/** One call of `load`. The file's entries count as written at the call, however much later they are stored. */

import { timeUntil } from '../host/time-until.js'
import type { LoadingDriver } from '../loading/driver.js'
import type { Entry } from '../snapshot/records.js'
import { checkEntryCount, checkKeyLength } from '../table/limits.js'
import { Changes } from './changes.js'
import type { CacheParts } from './cache-parts.js'
import type { LocalLease } from './load-source.js'
import { NewerWrites } from './newer-writes.js'
import { snapshots } from './snapshots.js'

type Driver<K, V> = LoadingDriver<K, V, LocalLease<K, V>>

interface Measured<K, V> {
  readonly entry: Entry<K, V>
  readonly size: number
}

export class Restore<K, V> {
  readonly changes = new Changes<K>()
  readonly #cache: CacheParts<K, V>
  readonly #driver: Driver<K, V>
  /** The file wins over this many of `fetch`'s loads, whenever they end. */
  readonly #earlierLoads: number
  /** Only a bounded cache needs it. */
  readonly #newerWrites: NewerWrites<K, V> | undefined
  readonly #onRemoveErrors: unknown[] = []
  #hasEnded = false

  constructor(cache: CacheParts<K, V>, driver: Driver<K, V>, earlierLoads: number) {
    const { max = Infinity, maxSize = Infinity } = cache.options
    this.#cache = cache
    this.#driver = driver
    this.#earlierLoads = earlierLoads
    this.#newerWrites =
      max < Infinity || maxSize < Infinity ? new NewerWrites(cache.entries.table) : undefined
  }

  /** Comes before the write, which may evict. `loadNumber` is for a result of `fetch`. */
  noteWrite(key: K, loadNumber = Infinity): void {
    if (loadNumber >= this.#earlierLoads) this.changes.addKey(key)
    this.#newerWrites?.add(key)
  }

  /** From now until this call ends, older entries are evicted before the writes made since the call. */
  protectNewerWrites(): void {
    if (!this.#hasEnded) this.#newerWrites?.startProtecting()
  }

  async run(path: string | URL, ready: Promise<unknown>, isSaving: () => boolean): Promise<void> {
    try {
      await snapshots('load').load(path, {
        ready,
        prepare: (entry) => this.#measure(entry as Entry<K, V>),
        store: (batch, remaining) => this.#storeBatch(batch, remaining),
      })
    } finally {
      this.#hasEnded = true
      // A `save` could miss an entry that moves.
      this.#newerWrites?.stopProtecting(this.#cache.options.policy === 'fifo' && !isSaving())
    }
    if (this.#onRemoveErrors.length > 0) throw this.#onRemoveErrors[0]
  }

  #measure(entry: Entry<K, V>): Measured<K, V> {
    checkKeyLength(entry.key)
    return { entry, size: this.#cache.rules.measure(entry.value, entry.key) }
  }

  #storeBatch(batch: readonly Measured<K, V>[], remaining: number): void {
    const { entries, options } = this.#cache
    checkEntryCount(Math.min(entries.table.store.size + remaining, options.max ?? Infinity))
    this.protectNewerWrites()
    for (const { entry, size } of batch) if (timeUntil(entry.deadline) > 0) this.#store(entry, size)
    try {
      entries.flush()
    } catch (error) {
      // As in any call, an error in `onRemove` waits until the change is complete.
      this.#onRemoveErrors.push(error)
    }
  }

  #store(entry: Entry<K, V>, size: number): void {
    const { entries } = this.#cache
    if (this.changes.coversKey(entry.key)) return
    const load = this.#driver.leaseOf(entry.key)
    if (load !== undefined && load.number < this.#earlierLoads) this.#driver.invalidate(entry.key)
    // It replaced the key's older value before its tag was deleted, so neither stays.
    if (this.changes.coversTags(entry.tags)) entries.dropReplaced(entry.key)
    else if (this.#newerWrites === undefined) entries.restore(entry, size)
    else this.#newerWrites.restore(entry.key, () => entries.restore(entry, size))
  }
}
