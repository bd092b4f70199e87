/** A `TtlCache`'s table, with what it adds to an entry: a lifetime to restart, and a stale phase. */

import { staleWindowOf } from '../contract/options.js'
import type { SetOptions } from '../contract/options.js'
import { NONE, slotOf } from '../engine/engine.js'
import type { Found, Slot } from '../engine/engine.js'
import type { Entry } from '../snapshot/records.js'
import { Column } from '../table/column.js'
import { Table, isCertainlyLive } from '../table/table.js'
import type { RemovalReason } from '../table/table.js'
import type { TtlCacheOptions } from './options.js'
import { Removals } from './removals.js'

export class CacheEntries<K, V> {
  readonly table: Table<K, V>
  /** The default. */
  readonly ttl: number
  /** No option is in use that adds a step to a read, so the table alone can serve it. */
  readsNeedOnlyTable: boolean
  /** The same, for a write that has no options. */
  readonly writesNeedOnlyTable: boolean
  readonly #sliding: boolean
  readonly #maxSize: number
  readonly #removals: Removals<K, V> | undefined
  /** These two hold only what differs from the defaults. */
  #ttls: Column<number> | undefined
  #slidings: Column<boolean> | undefined
  /** For each stale entry that has taken more tags, those that it was written with. */
  #ownTags: Column<readonly string[]> | undefined
  /** Spares a call of the engine for each entry that is saved or fetched. */
  #hasTags = false

  constructor(options: TtlCacheOptions<K, V>) {
    const { ttl = Infinity, sliding = false, max, maxSize = Infinity, policy, onRemove } = options
    const staleWindow = staleWindowOf(options)
    this.ttl = ttl
    this.#sliding = sliding
    this.#maxSize = maxSize
    this.readsNeedOnlyTable = !(sliding || onRemove || staleWindow > 0 || options.clone)
    this.writesNeedOnlyTable = this.readsNeedOnlyTable && options.sizeOf === undefined
    this.#removals =
      onRemove &&
      new Removals((key, value, reason) => {
        // A listener that stores each expired key again would otherwise be given the next one, without end.
        if (reason === 'expired') this.table.leavingExpired(() => onRemove(key, value, reason))
        else onRemove(key, value, reason)
      })
    this.table = new Table({
      max,
      maxWeight: maxSize,
      policy,
      onRemove: onRemove && ((slot, reason, isUnasked) => this.#queueRemoval(slot, reason, isUnasked)),
      afterExpiry: onRemove && (() => this.flush()),
      isQuiet: onRemove === undefined,
      staleWindow,
    })
  }

  get size(): number {
    return this.table.size
  }

  /** The sum of `sizeOf` over the entries that count towards `maxSize`. */
  get totalSize(): number {
    return this.table.totalWeight
  }

  get expirations(): number {
    return this.table.unreclaimed + this.table.expirations
  }

  /** The slot of an entry within its TTL, or `NONE`. */
  find(key: K, use: boolean): Slot {
    return this.confirm(this.table.store.find(key, use))
  }

  confirm(found: Found): Slot {
    if (isCertainlyLive(found)) return found
    const slot = this.table.confirm(found)
    return slot !== NONE && this.isStale(slot) ? NONE : slot
  }

  isStale(slot: Slot): boolean {
    return this.table.isStale(slot)
  }

  /** Milliseconds since the entry's TTL ended, if it has. */
  staleFor(slot: Slot): number | undefined {
    return this.isStale(slot) ? Math.max(0, Date.now() - this.table.store.deadlineAt(slot)) : undefined
  }

  fits(size: number): boolean {
    return size <= this.#maxSize
  }

  ttlAt(slot: Slot): number {
    return this.#ttls?.get(slot) ?? this.ttl
  }

  slidesAt(slot: Slot): boolean {
    return this.#slidings?.get(slot) ?? this.#sliding
  }

  /** The value, after restarting a sliding lifetime. */
  use(slot: Slot): V {
    if (this.slidesAt(slot)) this.table.expireIn(slot, this.ttlAt(slot))
    return this.table.valueAt(slot)
  }

  restart(slot: Slot, ttl: number): void {
    this.#recordTtl(slot, ttl)
    this.table.expireIn(slot, ttl)
  }

  /** Returns the slot, or `NONE` for a value too large to store. */
  write(key: K, value: V, size: number, options: SetOptions | undefined): Slot {
    if (!this.fits(size)) {
      this.dropReplaced(key)
      return NONE
    }
    if (options === undefined) return this.table.set(key, value, this.ttl, undefined, size)

    const { ttl = this.ttl, sliding = this.#sliding, keepTtl, tags } = options
    let slot = keepTtl ? this.find(key, false) : NONE
    if (slot === NONE) {
      slot = this.table.set(key, value, ttl, undefined, size)
      this.#recordTtl(slot, ttl)
      if (sliding) this.readsNeedOnlyTable = false
      if (sliding !== this.#sliding) (this.#slidings ??= this.table.attach(new Column())).set(slot, sliding)
    } else {
      this.table.update(slot, value, size)
    }
    if (tags !== undefined) this.#addTags(slot, tags)
    return slot
  }

  /** Changes a live entry's value, and keeps its lifetime and tags. */
  rewrite(slot: Slot, value: V, size: number): void {
    const tags = this.#tagsAt(slot)
    this.table.update(slot, value, size)
    this.#addTags(slot, tags)
  }

  /** Those that the key's entry was written with, even if it has expired. */
  ownTagsOf(key: K): readonly string[] {
    const slot = this.#hasTags ? this.table.slotFor(key, false) : NONE
    return slot === NONE ? [] : (this.#ownTags?.get(slot) ?? this.#tagsAt(slot))
  }

  tagStale(key: K, tags: readonly string[]): void {
    const slot = this.table.slotFor(key, false)
    if (slot === NONE || !this.isStale(slot)) return
    const ownTags = (this.#ownTags ??= this.table.attach(new Column()))
    if (ownTags.get(slot) === undefined) ownTags.set(slot, this.#tagsAt(slot))
    this.#addTags(slot, tags)
  }

  /** For a write whose value is not kept: the key's old value must not stay either. */
  dropReplaced(key: K): void {
    const old = this.table.find(key, false)
    if (old !== NONE) this.table.remove(old, 'replaced')
  }

  /**
   * The live entries for a snapshot, with `undefined` for each of the rest. It changes nothing.
   * New keys come last, so stopping at the size it started with misses no entry that stayed.
   */
  *records(): Generator<Entry<K, V> | undefined> {
    const { store } = this.table
    const next = store.cursor()
    for (let left = store.size, found; left > 0 && (found = next()) !== NONE; left--) {
      const slot = slotOf(found)
      const deadline = store.deadlineAt(slot)
      yield deadline !== Infinity &&
      (deadline <= Date.now() || this.table.isExpired(found) || this.isStale(slot))
        ? undefined
        : {
            key: this.table.keyAt(slot),
            value: this.table.valueAt(slot),
            deadline,
            ttl: this.ttlAt(slot),
            sliding: this.slidesAt(slot),
            tags: this.#tagsAt(slot),
          }
    }
  }

  restore({ key, value, deadline, ttl, sliding, tags }: Entry<K, V>, size: number): void {
    const slot = this.write(key, value, size, { ttl, sliding, tags })
    if (slot !== NONE && deadline !== Infinity) this.table.expireAt(slot, deadline)
  }

  /** Runs `onRemove` for what has been removed. No slot is good afterwards. */
  flush(): void {
    this.#removals?.flush(this.table.store.size)
  }

  #tagsAt(slot: Slot): string[] {
    return this.#hasTags ? this.table.store.tagsAt(slot) : []
  }

  #addTags(slot: Slot, tags: readonly string[]): void {
    if (tags.length === 0) return
    this.table.store.addTags(slot, tags)
    this.#hasTags = true
  }

  #recordTtl(slot: Slot, ttl: number): void {
    if (ttl === this.ttl) this.#ttls?.unset(slot)
    else (this.#ttls ??= this.table.attach(new Column())).set(slot, ttl)
  }

  #queueRemoval(slot: Slot, reason: RemovalReason, isUnasked: boolean): void {
    this.#removals?.add(this.table.keyAt(slot), this.table.valueAt(slot), reason, isUnasked)
  }
}
