/** The store on `Map`s and a heap. The policy `'auto'` is LRU here. */

import { realNow } from '../../host/clock.js'
import { KeyMap } from '../../host/key-map.js'
import { SetsByKey } from '../../host/sets-by-key.js'
import { MAX_KEY_LENGTH, NONE, Owed, mark } from '../engine.js'
import type { Bounds, Found, JsonExport, Slot, Store, Wake } from '../engine.js'
import { Schedule, Scheduled } from '../schedule.js'
import { Alarm, SOON, countExpiry, countWrite, hold } from './alarm.js'
import { Count, DeadlineCounts } from '../deadline-counts.js'
import { startExport } from './json.js'
import { Order } from './order.js'
import type { Place } from './order.js'

/** A `Map` has room for 2^24 keys, deleted ones included. */
export const MAX_PORTABLE_ENTRIES = 8_000_000

/** The table decides about deadlines nearer than this. */
const MARGIN = 2

/** See `src/store/reclaim.rs`. */
const EXPIRIES_PER_ADD = 2

/** Fewer free slots than this are not worth moving entries for. */
const MIN_COMPACTED = 1024

/** Made afresh for each write: see `KeyMap` for the cost of deleting and adding one member. */
interface Tagging {
  readonly entry: Entry
}

class Entry extends Scheduled {
  readonly key: unknown
  slot: Slot
  deadline = Infinity
  weight = 0
  tags: Map<string, Tagging> | undefined
  /** In the insertion order, until it is retired. */
  place: Place<Entry> | undefined
  /** Its neighbours in the ring of eviction order. */
  older: Entry = this
  newer: Entry = this

  constructor(key: unknown, slot: Slot) {
    super()
    this.key = key === 0 ? 0 : key
    this.slot = slot
  }

  unlink(): void {
    this.older.newer = this.newer
    this.newer.older = this.older
  }

  moveBefore(next: Entry): void {
    this.unlink()
    this.older = next.older
    this.newer = next
    next.older = next.older.newer = this
  }
}

export class PortableStore implements Store {
  added = false
  owed = Owed.Nothing
  /** Calls are cheap here, so `put` leaves every eviction to `nextRemoval`. */
  readonly evicted = NONE
  readonly #bounds: Bounds
  readonly #staleWindow: number
  readonly #wake: Wake
  readonly #order = new Order<Entry>()
  #keys = new KeyMap<unknown, Entry>()
  #slots: (Entry | undefined)[] = []
  #free: Slot[] = []
  #schedule = new Schedule<Entry>()
  /** Of the live entries that are scheduled. */
  #counts = new DeadlineCounts()
  #tagged = new SetsByKey<string, Tagging>()
  /** Closes the ring: its `newer` is the next to be evicted. */
  #ring = new Entry(undefined, NONE)
  #lastWritten: Entry | undefined
  #expiriesOwed = 0
  #weight = 0
  #alarm: Alarm | undefined

  constructor(bounds: Bounds, wake: Wake) {
    this.#bounds = bounds
    this.#staleWindow = bounds.staleWindow ?? 0
    this.#wake = wake
  }

  get size(): number {
    return this.#order.size
  }

  find(key: unknown, use: boolean): Found {
    const entry = this.#keys.get(key)
    if (use && entry !== undefined) this.#touch(entry)
    return found(entry)
  }

  findMany(keys: readonly unknown[]): Found[] {
    return Array.from(keys, (key) => this.find(key, true))
  }

  put(key: unknown, ttl: number, weight: number, _ordered: boolean, force: boolean): Found {
    const old = this.#keys.get(key)
    if (old !== undefined && !force && found(old) < 0) return mark(old.slot)
    const { slot } = old ?? this.#add(key)
    this.added = old === undefined
    this.expireIn(slot, ttl)
    this.rewrite(slot, weight)
    this.#expiriesOwed = this.added ? EXPIRIES_PER_ADD : 0
    this.#updateOwed()
    return slot
  }

  rewrite(slot: Slot, weight: number): void {
    const entry = (this.#lastWritten = this.#at(slot))
    this.#touch(entry)
    this.#clearTags(entry)
    this.#weight += weight - entry.weight
    if (weight !== entry.weight) {
      this.#count(entry, -1)
      entry.weight = weight
      this.#count(entry, 1)
    }
    this.#expiriesOwed = 0
    this.#updateOwed()
  }

  nextRemoval(now: number): Found {
    const isOver = this.#isOverBounds()
    const due = isOver || this.#expiriesOwed > 0 ? this.#firstDue(now) : NONE
    const hasDue = due !== NONE && due !== this.#lastWritten?.slot
    this.#expiriesOwed = hasDue ? Math.max(0, this.#expiriesOwed - 1) : 0
    if (hasDue) return mark(due)
    const oldest = this.#ring.newer
    return isOver ? (oldest === this.#lastWritten ? oldest.newer : oldest).slot : NONE
  }

  remove(slot: Slot): void {
    const entry = this.#at(slot)
    if (entry.place !== undefined) this.retire(slot)
    this.#schedule.set(entry, Infinity)
    this.#slots[slot] = undefined
    this.#free.push(slot)
    this.#updateOwed()
    if (this.#wantsCompaction()) this.#wakeBy(SOON)
  }

  retire(slot: Slot): void {
    const entry = this.#at(slot)
    this.#clearTags(entry)
    this.#count(entry, -1)
    this.#keys.delete(entry.key)
    this.#order.remove(entry.place!)
    entry.place = undefined
    entry.unlink()
    entry.older = entry.newer = entry
    if (entry === this.#lastWritten) this.#lastWritten = undefined
    // Fractional weights leave rounding errors behind.
    this.#weight = this.size === 0 ? 0 : this.#weight - entry.weight
  }

  clear(): void {
    this.#order.clear()
    this.#keys = new KeyMap()
    this.#slots = []
    this.#free = []
    this.#schedule = new Schedule()
    this.#counts = new DeadlineCounts()
    this.#tagged = new SetsByKey()
    this.#ring = new Entry(undefined, NONE)
    this.#lastWritten = undefined
    this.#weight = 0
    this.#alarm?.cancel()
  }

  keyAt(slot: Slot): unknown {
    return this.#at(slot).key
  }

  deadlineAt(slot: Slot): number {
    return this.#at(slot).deadline
  }

  expireIn(slot: Slot, ttl: number): void {
    this.expireAt(slot, ttl === Infinity ? ttl : realNow() + ttl)
  }

  expireAt(slot: Slot, deadline: number): void {
    const entry = this.#at(slot)
    this.#count(entry, -1)
    this.#schedule.set(entry, (entry.deadline = deadline))
    this.#count(entry, 1)
    if (deadline === Infinity) return
    countWrite()
    this.#wakeBy(deadline + this.#staleWindow)
  }

  setDeadline(slot: Slot, deadline: number): void {
    this.expireAt(slot, Infinity)
    this.#at(slot).deadline = deadline
  }

  nextDue(now: number): Slot {
    const slot = this.#firstDue(now)
    if (slot !== NONE) countExpiry()
    return slot
  }

  hasDeadlines(): boolean {
    return this.#schedule.first !== undefined
  }

  countAfter(time: number): number {
    return this.size - this.#countThrough(time).entries
  }

  weighAfter(time: number): number {
    const { entries, weight } = this.#countThrough(time)
    return entries === this.size ? 0 : Math.max(0, this.#weight - weight)
  }

  cursor(): () => Found {
    const next = this.#order.cursor()
    return () => found(next())
  }

  moveToEnd(slot: Slot): void {
    const entry = this.#at(slot)
    if (entry.place !== undefined) this.#order.remove(entry.place)
    entry.place = this.#order.append(entry)
    if (this.#bounds.policy === 'fifo') entry.moveBefore(this.#ring)
  }

  slotsInPropertyOrder(): Uint32Array {
    const indexed: Entry[] = []
    const named: Entry[] = []
    for (const entry of this.#order.items()) {
      const { key } = entry
      if (typeof key === 'string' || typeof key === 'number')
        (isArrayIndex(`${key}`) ? indexed : named).push(entry)
    }
    indexed.sort((a, b) => Number(a.key) - Number(b.key))
    return Uint32Array.from(indexed.concat(named), slotOf)
  }

  addTags(slot: Slot, tags: readonly string[]): void {
    const entry = this.#at(slot)
    for (const tag of tags) {
      if ((entry.tags ??= new Map()).has(tag)) continue
      const tagging = { entry }
      entry.tags.set(tag, tagging)
      this.#tagged.add(tag, tagging)
    }
  }

  tagsAt(slot: Slot): string[] {
    return [...(this.#at(slot).tags?.keys() ?? [])]
  }

  tagged(tag: string): Slot[] {
    return this.#tagged.membersOf(tag).map(({ entry }) => entry.slot)
  }

  prefixed(prefix: string): Slot[] {
    return this.#order
      .items()
      .filter(({ key }) => typeof key === 'string' && key.startsWith(prefix))
      .map(slotOf)
  }

  wakeSoon(): void {
    this.#wakeBy(SOON)
  }

  /** The alarm calls this. */
  wake(now: number): number {
    const hasMore = this.#wake(now)
    return Math.min(this.#nextDueTime(), hasMore ? realNow() : Infinity)
  }

  hold(isHeld: boolean): void {
    hold(this, isHeld)
  }

  compact(onMove: (from: Slot, to: Slot) => void): number {
    if (!this.#wantsCompaction()) return NONE
    const count = this.#slots.length - this.#free.length
    const holes = this.#free.filter((slot) => slot < count)
    for (const entry of this.#slots.splice(count)) {
      if (entry === undefined) continue
      const to = holes.pop()!
      onMove(entry.slot, to)
      this.#slots[(entry.slot = to)] = entry
    }
    this.#free = []
    return count
  }

  bytes(): number {
    return 0
  }

  startExport(slots: Uint32Array): JsonExport {
    return startExport(
      Array.from(slots, (slot) => String(this.keyAt(slot))),
      Array.from(slots, (slot) => this.deadlineAt(slot)),
    )
  }

  #clearTags(entry: Entry): void {
    if (entry.tags === undefined) return
    for (const [tag, tagging] of entry.tags) this.#tagged.delete(tag, tagging)
    entry.tags = undefined
  }

  #at(slot: Slot): Entry {
    return this.#slots[slot]!
  }

  #add(key: unknown): Entry {
    if (typeof key === 'string' && key.length > MAX_KEY_LENGTH) {
      throw new RangeError(`A key can be at most ${MAX_KEY_LENGTH} characters long`)
    }
    if (this.size >= MAX_PORTABLE_ENTRIES) {
      throw new RangeError(`A cache can hold at most ${MAX_PORTABLE_ENTRIES} entries`)
    }
    const entry = new Entry(key, this.#free.pop() ?? this.#slots.length)
    this.#keys.add(key, entry)
    this.#slots[entry.slot] = entry
    this.moveToEnd(entry.slot)
    return entry
  }

  #touch(entry: Entry): void {
    if (this.#bounds.policy !== 'fifo') entry.moveBefore(this.#ring)
  }

  #isOverBounds(): boolean {
    return this.size > 1 && (this.size > this.#bounds.max || this.#weight > this.#bounds.maxWeight)
  }

  #updateOwed(): void {
    const time = this.#expiriesOwed > 0 ? this.#nextDueTime() : Infinity
    if (this.#isOverBounds()) this.owed = Owed.ByTime
    else this.owed = time !== Infinity && time <= realNow() + MARGIN ? Owed.Expiries : Owed.Nothing
  }

  #firstDue(now: number): Slot {
    return this.#nextDueTime() <= now ? this.#schedule.first!.slot : NONE
  }

  #nextDueTime(): number {
    return (this.#schedule.first?.time ?? Infinity) + this.#staleWindow
  }

  #count(entry: Entry, entries: 1 | -1): void {
    if (entry.time !== Infinity) this.#counts.change(entry.time, entries, entry.weight)
  }

  #countThrough(time: number): Count {
    return time >= (this.#schedule.first?.time ?? Infinity) ? this.#counts.through(time) : new Count()
  }

  #wantsCompaction(): boolean {
    return this.#free.length >= Math.max(MIN_COMPACTED, 0.75 * this.#slots.length)
  }

  #wakeBy(time: number): void {
    ;(this.#alarm ??= new Alarm(this)).wakeBy(time)
  }
}

function found(entry: Entry | undefined): Found {
  if (entry === undefined) return NONE
  const isFar = entry.deadline === Infinity || entry.deadline >= realNow() + MARGIN
  return isFar ? entry.slot : mark(entry.slot)
}

function slotOf(entry: Entry): Slot {
  return entry.slot
}

function isArrayIndex(key: string): boolean {
  return /^(0|[1-9]\d{0,9})$/.test(key) && Number(key) < 2 ** 32 - 1
}
