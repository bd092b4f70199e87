/** A handle's current loads and pauses: which load a caller joins, and what the handle's own changes do to them. */

import type { CommonOptions } from '../contract/options.js'
import { KeyMap } from '../host/key-map.js'
import { Load } from './load.js'
import type { Call, LoadHost, Outcome } from './load.js'
import { TagIndex } from './load-tags.js'
import { Pauses } from './pauses.js'
import type { Awaitable, Lease, Source } from './source.js'
import { tell } from './trouble.js'

export interface Joined<K, V, L extends Lease<V>> {
  readonly load: Load<K, V, L>
  /** The load began before this call. */
  readonly isEarlier: boolean
  /** A promise of false means that the load had been overtaken, and the caller must start again. */
  readonly isValid: Awaitable<boolean | undefined>
}

export class Loads<K, V, L extends Lease<V>> implements LoadHost<K, V, L> {
  /** Callers that had no live value at hand, and were then given one by the cache. */
  lateHits = 0
  readonly defaultTtl: number
  readonly pauses: Pauses<K>
  readonly source: Source<K, V, L>
  readonly tags = new TagIndex<K>()
  readonly #onError: CommonOptions<K>['onError']
  readonly #current = new KeyMap<K, Load<K, V, L>>()
  #started = 0

  constructor(source: Source<K, V, L>, options: CommonOptions<K>) {
    this.defaultTtl = options.ttl ?? Infinity
    this.pauses = new Pauses(options.retryAfter ?? 0)
    this.source = source
    this.#onError = options.onError
  }

  get(key: K): Load<K, V, L> | undefined {
    return this.#current.get(key)
  }

  leaseOf(key: K): L | undefined {
    return this.get(key)?.lease
  }

  /** Joins the key's current load, or starts one. With `follows`, the load keeps the key's stale value at hand. */
  join(key: K, call: Call<K, V>, follows: boolean): Joined<K, V, L> {
    const earlier = this.#current.get(key)
    const isValid = earlier?.isValid()
    if (isValid === false || (earlier !== undefined && isValid === undefined)) earlier!.invalidate()
    // That may have run user code, such as `onError`, which started another.
    if (earlier?.isCurrent === false) return this.join(key, call, follows)

    const tags = typeof call.options.tags === 'object' ? call.options.tags : []
    const load = earlier === undefined || earlier.isTooOldFor(tags) ? this.#replace(key, call) : earlier
    if (follows) load.followed ??= this.source.follow?.(key)
    load.limitTo(call.deadline)
    load.addTags(tags)
    if (load === earlier) return { load, isEarlier: true, isValid }
    earlier?.invalidate()
    void load.start()
    return { load, isEarlier: false, isValid: true }
  }

  /** Called when this handle writes or deletes `key`, so that its running load is not stored and its pause ends. */
  invalidate(key: K): void {
    this.pauses.end(key)
    if (this.#current.size > 0) this.#current.get(key)?.invalidate()
  }

  /** Called when this handle deletes `tag`. A load that meets the tag only later is not stored either. */
  invalidateTag(tag: string): void {
    this.pauses.endTagged(tag)
    for (const key of this.tags.keysWith(tag)) this.#current.get(key)?.invalidate()
    if (this.#current.size > 0) this.tags.noteDeletion(tag, this.#started)
  }

  /** Called when this handle deletes the keys that start with `prefix`. */
  invalidatePrefix(prefix: string): void {
    this.invalidateAll((key) => typeof key === 'string' && key.startsWith(prefix))
  }

  /** Called when this handle clears the cache, or closes. */
  invalidateAll(isMeant: (key: K) => boolean = () => true): void {
    this.pauses.endWhere(isMeant)
    for (const [key, load] of this.#current.entries()) if (isMeant(key)) load.invalidate()
  }

  openLease(load: Load<K, V, L>): L {
    return this.source.lease(load.key, load)
  }

  onOutdated(load: Load<K, V, L>): void {
    if (this.#current.get(load.key) !== load) return
    this.#current.delete(load.key)
    if (load.tags !== undefined) this.tags.unwatch(load.key, load.tags)
    if (this.#current.size === 0) this.tags.forgetDeletions()
  }

  onEnded({ key, tags, isInBackground }: Load<K, V, L>, outcome: Outcome<V>): void {
    if (outcome.kind === 'failed') this.pauses.start(key, outcome.error, tags?.watched ?? [], isInBackground)
    else if (outcome.kind === 'loaded') this.pauses.end(key)
  }

  report(error: unknown, key: K): void {
    tell(this.#onError, error, key)
  }

  /** The load is listed before it starts, since its loader may write its own key. */
  #replace(key: K, call: Call<K, V>): Load<K, V, L> {
    const [old, load] = [this.#current.get(key), new Load(this, key, this.#started++, call)]
    if (old !== undefined) {
      ;[load.tags, old.tags] = [old.tags?.forNextLoad(), undefined]
      this.#current.delete(key)
    }
    this.#current.add(key, load)
    return load
  }
}
