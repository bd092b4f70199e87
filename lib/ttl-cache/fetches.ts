/** The loads that `fetch` starts: which callers may share one, and how its result is stored. */

import { NONE } from '../engine/engine.js'
import { raise } from '../host/errors.js'
import { Loads } from '../loading/loads.js'
import type { Loader } from '../loading/loads.js'
import { ttlOf } from '../loading/options.js'
import type { CacheEntries } from './cache-entries.js'
import { LoadTags } from './load-tags.js'
import type { TaggedLoad } from './load-tags.js'
import type { FetchOptionsFor } from './options.js'
import type { ValueRules } from './value-rules.js'

export class Fetches<K, V> {
  readonly loads = new Loads<K, V, TaggedLoad<K>>((_key, load) => this.#end(load))
  readonly #tags = new LoadTags<K>()
  readonly #entries: CacheEntries<K, V>
  readonly #rules: ValueRules<K, V>
  readonly #beforeStore: (key: K, loadNumber: number) => void

  constructor(
    entries: CacheEntries<K, V>,
    rules: ValueRules<K, V>,
    beforeStore: (key: K, loadNumber: number) => void,
  ) {
    this.#entries = entries
    this.#rules = rules
    this.#beforeStore = beforeStore
  }

  join(key: K, loader: Loader<K, V>, options: FetchOptionsFor<V>, inBackground: boolean): Promise<V> {
    const { tags, timeout } = options
    let load = this.loads.contextOf(key) ?? this.#start(key)
    if (tags?.some((tag) => this.#tags.isTooOldFor(load, tag))) load = this.#restart(load)
    if (tags !== undefined) this.#tags.addTags(load, tags)
    return this.loads.join(key, loader, (value, isCurrent) => this.#store(load, value, options, isCurrent), {
      context: load,
      timeout,
      inBackground,
    })
  }

  invalidateTag(tag: string): void {
    for (const key of this.#tags.keysWith(tag)) this.loads.invalidate(key)
    this.#tags.noteDeletion(tag, this.loads.started)
  }

  invalidatePrefix(prefix: string): void {
    for (const key of this.loads.keys()) {
      if (typeof key === 'string' && key.startsWith(prefix)) this.loads.invalidate(key)
    }
  }

  /** Invalidates the key's load if it was among the first `count` to start. */
  invalidateAmongFirst(count: number, key: K): void {
    if ((this.loads.contextOf(key)?.number ?? count) < count) this.loads.invalidate(key)
  }

  #start(key: K): TaggedLoad<K> {
    const load = this.#tags.start(key, this.loads.started)
    // Noted now, because the old entry may expire or be evicted during the load.
    this.#tags.addInvalidatingTags(load, this.#entries.tagsOf(key))
    return load
  }

  /** The new load stores the entry for the old one's callers too, so it keeps their tags. */
  #restart(old: TaggedLoad<K>): TaggedLoad<K> {
    this.loads.invalidate(old.key)
    const load = this.#start(old.key)
    this.#tags.addTags(load, old.tags ?? [])
    this.#tags.addInvalidatingTags(load, old.invalidatingTags ?? [])
    return load
  }

  /** A stale value that was not replaced has stood in for the result, so it takes the callers' tags. */
  #end(load: TaggedLoad<K>): void {
    this.#tags.end(load)
    if (load.tags === undefined) return
    const { table } = this.#entries
    const old = table.slotFor(load.key, false)
    if (old !== NONE && this.#entries.isStale(old)) {
      this.#entries.setTags(old, [...table.store.tagsAt(old), ...load.tags])
    }
  }

  #store(load: TaggedLoad<K>, value: V, options: FetchOptionsFor<V>, isCurrent: () => boolean): void {
    const { key } = load
    const { sliding, keepTtl } = options
    const ttl = ttlOf(options.ttl ?? this.#entries.ttl, value, key)
    const stored = this.#rules.copy(value, key)
    const size = this.#rules.measure(stored, key)
    // All three may have run user code.
    if (!isCurrent()) return

    this.#beforeStore(key, load.number)
    if (ttl > 0)
      this.#entries.write(key, stored, size, { ttl, sliding, keepTtl, tags: load.tags && [...load.tags] })
    else this.#entries.dropReplaced(key)
    // Before `onRemove`, which may fetch this key again.
    this.loads.invalidate(key)
    try {
      this.#entries.flush()
    } catch (error) {
      // The load succeeded, so an error in `onRemove` is not its callers'.
      raise(error)
    }
  }
}
