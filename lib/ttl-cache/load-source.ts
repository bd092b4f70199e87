/** A `TtlCache` as the loading driver sees it. It has one handle, so every claim is granted. */

import { describe } from '../checks/describe.js'
import { NONE } from '../engine/engine.js'
import { raise } from '../host/errors.js'
import type { Cached, Claim, CommitOptions, Lease, Prepared, Source } from '../loading/source.js'
import type { CacheParts } from './cache-parts.js'

type BeforeStore<K> = (key: K, leaseNumber: number) => void

export class LoadSource<K, V> implements Source<K, V, LocalLease<K, V>> {
  /** How many leases it has given. */
  leases = 0
  readonly #cache: CacheParts<K, V>
  readonly #beforeStore: BeforeStore<K>

  constructor(cache: CacheParts<K, V>, beforeStore: BeforeStore<K>) {
    this.#cache = cache
    this.#beforeStore = beforeStore
  }

  hit(key: K): Cached<V> | undefined {
    const { entries, rules } = this.#cache
    const slot = entries.find(key, true)
    if (slot === NONE) return void flushOrRaise(this.#cache)
    const value = rules.copy(entries.use(slot), key)
    this.count(true)
    return { value }
  }

  read(key: K): Cached<V> | undefined {
    const { entries, rules } = this.#cache
    const slot = entries.table.find(key, false)
    if (slot === NONE) return void flushOrRaise(this.#cache)
    return { staleFor: entries.staleFor(slot), value: rules.copy(entries.table.valueAt(slot), key) }
  }

  count(isHit: boolean): void {
    this.#cache.count(isHit)
  }

  tagStale(key: K, tags: readonly string[]): void {
    this.#cache.entries.tagStale(key, tags)
  }

  lease(key: K): LocalLease<K, V> {
    return new LocalLease(this.#cache, key, this.leases++, this.#beforeStore)
  }
}

/** The cache tells the driver of each change, so a lease is valid until the driver releases it. */
export class LocalLease<K, V> implements Lease<V> {
  /** How many leases came before it. */
  readonly number: number
  readonly #cache: CacheParts<K, V>
  readonly #key: K
  readonly #beforeStore: BeforeStore<K>
  #isReleased = false
  #hasCommitted = false
  #result: { readonly value: V; readonly size: number } | undefined

  constructor(cache: CacheParts<K, V>, key: K, number: number, beforeStore: BeforeStore<K>) {
    this.#cache = cache
    this.#key = key
    this.number = number
    this.#beforeStore = beforeStore
  }

  claim(): Claim<V> {
    // Noted now, because the old entry may expire or be evicted during the load.
    return { kind: 'granted', oldTags: this.#cache.entries.ownTagsOf(this.#key) }
  }

  isValid(): boolean {
    return !this.#isReleased
  }

  prepare(loaded: V): Prepared<V> {
    const { rules } = this.#cache
    if (!this.#isReleased) {
      const value = rules.copy(loaded, this.#key)
      this.#result = { value, size: rules.measure(value, this.#key) }
    }
    return { readBack: () => () => rules.copy(loaded, this.#key) }
  }

  commit(options: CommitOptions): void {
    const [{ entries }, key] = [this.#cache, this.#key]
    this.#hasCommitted = true
    this.#beforeStore(key, this.number)
    if (options.ttl <= 0) return entries.dropReplaced(key)
    const { value, size } = this.#result!
    if (entries.write(key, value, size, options) === NONE) {
      throw new RangeError(`Cannot store key ${describe(key)}: its size of ${size} is over maxSize`)
    }
  }

  /** `onRemove` runs only now, when it can fetch this key again. */
  release(): void {
    this.#isReleased = true
    if (this.#hasCommitted) flushOrRaise(this.#cache)
  }
}

/** An error in `onRemove` is not that of the load's callers. */
function flushOrRaise<K, V>({ entries }: CacheParts<K, V>): void {
  try {
    entries.flush()
  } catch (error) {
    raise(error)
  }
}
