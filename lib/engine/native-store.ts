/** A Rust store, behind the calls of `src/node/local`. */

import { dateIsBuiltIn } from '../host/clock.js'
import { addon } from './addon.js'
import { NONE, Owed } from './engine.js'
import type { Bounds, Found, JsonExport, Slot, Store, Wake } from './engine.js'
import { Flag, Float, Int, Size } from './mailbox.js'
import { Tokens } from './tokens.js'

// Constants of the module, so that V8 calls the functions directly and knows where the arrays are.
const entryCalls = addon.connect()
const { find, findAt, findBatch, put, putAt, applyUses, rewrite, remove, moveToEnd, keyAt, deadlineAt } =
  entryCalls
const { expireIn, expireAt, setDeadline, nextDue, nextRemoval, countLive, hasDeadlines, advance } = entryCalls
const ints = new Int32Array(entryCalls.mailbox)
const floats = new Float64Array(entryCalls.mailbox)

/** Its length, then a store and a slot for each use. Mirrors `src/node/local/use_queue.rs`. */
const uses = new Int32Array(addon.useQueue())
const USES_END = uses.length - 1
const OVERWRITE = 1 << 30

/** An empty store that answers for each cache until its first write, so that an unused one has no native side. */
const unopened = { id: NONE, wake: () => false }
unopened.id = addon.open(unopened, Infinity, Infinity, 'fifo', true, 0)

const isWindows = process.platform === 'win32'

/** On Windows the addon cannot read the clock that V8 does; see `src/node/clock.rs`. */
function postDate(): void {
  floats[Float.Stamp] = dateIsBuiltIn() ? Date.now() : NaN
}

/** The arguments of `findBatch`. */
const batch = Array.from({ length: Size.Batch }, () => '')

export class NativeStore implements Store {
  size = 0
  added = false
  owed = Owed.Nothing
  evicted = NONE
  /** The addon calls this. */
  readonly wake: Wake
  readonly #bounds: Bounds
  #id = unopened.id
  #tokens: Tokens | undefined

  constructor(bounds: Bounds, wake: Wake) {
    this.wake = wake
    this.#bounds = bounds
  }

  find(key: unknown, use: boolean): Found {
    const flags = use ? Flag.Use : Flag.None
    ints[Int.Store] = this.#id
    if (typeof key === 'string') {
      ints[Int.Flags] = flags
      find(key)
    } else {
      ints[Int.Flags] = flags | this.#postKey(key)
      find()
    }
    return ints[Int.Slot]!
  }

  /** As `find`, for an entry whose slot is known. */
  protected findAt(slot: Slot, use: boolean): Found {
    ints[Int.Store] = this.#id
    ints[Int.Flags] = use ? Flag.Use : Flag.None
    ints[Int.Slot] = slot
    findAt()
    return ints[Int.Slot]!
  }

  /** Tells the policy of a read, without a call: the addon applies it before it next uses any store. */
  protected queueUse(slot: Slot): void {
    const end = 2 * uses[0]!++ + 2
    uses[end - 1] = this.#id
    uses[end] = slot
    if (end === USES_END) applyUses()
  }

  /** As `queueUse`, for a `put` that keeps the entry's deadline and weight. */
  protected queueOverwrite(slot: Slot): void {
    this.queueUse(slot | OVERWRITE)
  }

  findMany(keys: readonly unknown[]): Found[] {
    const found = Array<Found>(keys.length)
    for (let start = 0; start < keys.length; start += Size.Batch) {
      const count = Math.min(Size.Batch, keys.length - start)
      const isBatched = this.#findBatch(keys, start, count)
      for (let at = 0; at < count; at++) {
        found[start + at] = isBatched ? ints[Int.Batch + at]! : this.find(keys[start + at], true)
      }
    }
    batch.fill('')
    return found
  }

  put(
    key: unknown,
    ttl: number,
    weight: number,
    ordered: boolean,
    force: boolean,
    mayEvict?: boolean,
  ): Found {
    this.#postWrite(
      ttl,
      weight,
      (ordered ? Flag.Ordered : 0) | (force ? Flag.Force : 0) | (mayEvict === true ? Flag.Evict : 0),
    )
    const refusal = put(typeof key === 'string' ? key : this.#postKeyOfWrite(key))
    if (refusal !== undefined) throw new RangeError(refusal)

    const slot = ints[Int.Slot]!
    if (slot < 0) return slot
    if (ints[Int.Added] === 1) this.#noteAdded(key, slot)
    else this.noteOverwritten(ints[Int.Owed]!)
    return slot
  }

  /** As `put`, for an entry whose slot is known. */
  protected putAt(slot: Slot, ttl: number, weight: number, ordered: boolean, force: boolean): Found {
    this.#postWrite(ttl, weight, (ordered ? Flag.Ordered : 0) | (force ? Flag.Force : 0))
    ints[Int.Slot] = slot
    putAt()
    this.noteOverwritten(ints[Int.Owed]!)
    return ints[Int.Slot]!
  }

  protected noteOverwritten(owed: Owed): void {
    this.added = false
    this.evicted = NONE
    this.owed = owed
  }

  rewrite(slot: Slot, weight: number): void {
    this.#address(slot)
    floats[Float.Weight] = weight
    rewrite()
    this.owed = ints[Int.Owed]!
  }

  nextRemoval(now: number): Found {
    this.#postTime(NONE, now, false)
    nextRemoval()
    return ints[Int.Slot]!
  }

  remove(slot: Slot): void {
    ints[Int.Store] = this.#id
    ints[Int.Slot] = slot
    remove()
    this.size = ints[Int.Slot]!
    this.owed = ints[Int.Owed]!
    this.#tokens?.remove(slot)
  }

  retire(slot: Slot): void {
    addon.retire(this.#id, slot)
    this.size--
    this.#tokens?.remove(slot)
  }

  clear(): void {
    addon.clear(this.#id)
    this.size = 0
    this.#tokens = undefined
  }

  keyAt(slot: Slot): unknown {
    this.#address(slot)
    return keyAt() ?? this.#tokens?.keyAt(slot)
  }

  deadlineAt(slot: Slot): number {
    this.#address(slot)
    deadlineAt()
    return floats[Float.Time]!
  }

  expireIn(slot: Slot, ttl: number, ordered: boolean): void {
    this.#postTime(slot, ttl, ordered)
    if (isWindows) postDate()
    expireIn()
  }

  expireAt(slot: Slot, deadline: number, ordered: boolean): void {
    this.#postTime(slot, deadline, ordered)
    expireAt()
  }

  setDeadline(slot: Slot, deadline: number): void {
    this.#postTime(slot, deadline, false)
    setDeadline()
  }

  nextDue(now: number): Slot {
    this.#postTime(NONE, now, false)
    nextDue()
    return ints[Int.Slot]!
  }

  hasDeadlines(): boolean {
    this.#address(NONE)
    hasDeadlines()
    return ints[Int.Slot] === 1
  }

  countAfter(time: number): number {
    if (time === -Infinity) return this.size
    this.#countLive(time)
    return ints[Int.Slot]!
  }

  weighAfter(time: number): number {
    this.#countLive(time)
    return floats[Float.Weight]!
  }

  cursor(): () => Found {
    let stamp = 0
    const near = [0, 0, 0]
    return () => {
      this.#address(NONE)
      ints[Int.Flags] = Flag.None
      floats[Float.Stamp] = stamp
      for (let at = 0; at < near.length; at++) ints[Int.Near + at] = near[at]!
      advance()
      stamp = floats[Float.Stamp]!
      for (let at = 0; at < near.length; at++) near[at] = ints[Int.Near + at]!
      return ints[Int.Slot]!
    }
  }

  moveToEnd(slot: Slot): void {
    this.#address(slot)
    moveToEnd()
  }

  slotsInPropertyOrder(): Uint32Array {
    return addon.slotsInPropertyOrder(this.#id)
  }

  addTags(slot: Slot, tags: readonly string[]): void {
    addon.addTags(this.#id, slot, tags)
  }

  tagsAt(slot: Slot): string[] {
    // An array made by the addon fails `instanceof` inside Jest.
    return [...addon.tagsAt(this.#id, slot)]
  }

  tagged(tag: string): Iterable<Slot> {
    return addon.tagged(this.#id, tag)
  }

  prefixed(prefix: string): Iterable<Slot> {
    return addon.prefixed(this.#id, prefix)
  }

  wakeSoon(): void {
    addon.wakeSoon(this.#ownId())
  }

  hold(hold: boolean): void {
    addon.hold(this.#ownId(), hold)
  }

  compact(onMove: (from: Slot, to: Slot) => void): number {
    const moves = addon.compact(this.#id)
    if (moves === null) return NONE
    for (let at = 0; at < moves.length; at += 2) {
      this.#tokens?.move(moves[at]!, moves[at + 1]!)
      onMove(moves[at]!, moves[at + 1]!)
    }
    return this.slotCount()
  }

  /** Every slot is below this. */
  slotCount(): number {
    return addon.slotCount(this.#id)
  }

  bytes(): number {
    return addon.bytes(this.#id)
  }

  startExport(slots: Uint32Array): JsonExport {
    const handle = addon.startExport(this.#id, slots)
    return {
      write(records) {
        const piece = addon.writeExport(handle, records)
        if (piece === null) throw new RangeError('Cannot export the cache: its JSON is too long for a string')
        return piece
      },
      end: () => addon.endExport(handle),
    }
  }

  #ownId(): number {
    return this.#id === unopened.id ? this.#open() : this.#id
  }

  #open(): number {
    const { max, maxWeight, policy, hasCursors = true, staleWindow = 0, isQuiet } = this.#bounds
    this.#id = addon.open(this, max, maxWeight, policy, hasCursors, staleWindow)
    if (isQuiet) addon.makeQuiet(this.#id)
    return this.#id
  }

  /** Does nothing unless all the keys are strings. */
  #findBatch(keys: readonly unknown[], start: number, count: number): boolean {
    for (let at = 0; at < count; at++) {
      const key = keys[start + at]
      if (typeof key !== 'string') return false
      batch[at] = key
    }
    this.#address(count)
    findBatch(...batch)
    return true
  }

  #countLive(time: number): void {
    this.#postTime(NONE, time, false)
    countLive()
  }

  #address(slot: Slot): void {
    ints[Int.Store] = this.#id
    ints[Int.Slot] = slot
  }

  #postTime(slot: Slot, time: number, ordered: boolean): void {
    this.#address(slot)
    ints[Int.Flags] = ordered ? Flag.Ordered : Flag.None
    floats[Float.Time] = time
  }

  #postWrite(ttl: number, weight: number, flags: Flag): void {
    ints[Int.Store] = this.#ownId()
    ints[Int.Flags] = flags
    floats[Float.Time] = ttl
    floats[Float.Weight] = weight
    if (isWindows) postDate()
  }

  /** For a key that is not a string. Returns its kind. */
  #postKey(key: unknown): Flag {
    if (typeof key === 'number') {
      floats[Float.Number] = key
      return Flag.Number
    }
    floats[Float.Number] = (this.#tokens ??= new Tokens()).of(key)
    return Flag.Token
  }

  /** A token can still be refused once the addon has added it, so its write must evict nothing. */
  #postKeyOfWrite(key: unknown): undefined {
    const kind = this.#postKey(key)
    ints[Int.Flags] = (ints[Int.Flags]! | kind) & (kind === Flag.Token ? ~Flag.Evict : ~0)
  }

  #noteAdded(key: unknown, slot: Slot): void {
    this.added = true
    this.owed = ints[Int.Owed]!
    this.evicted = ints[Int.Evicted]!
    if (this.evicted === NONE) this.size++
    else this.#tokens?.remove(this.evicted)
    if (ints[Int.Flags]! & Flag.Token) this.#addToken(key, slot)
  }

  #addToken(key: unknown, slot: Slot): void {
    try {
      this.#tokens?.add(key, slot)
    } catch (cause) {
      // A `Map` is full at 2^24 keys.
      this.remove(slot)
      throw new RangeError('This cache can hold no more keys other than strings and numbers', { cause })
    }
  }
}

export function now(): number {
  if (dateIsBuiltIn()) return Date.now()
  entryCalls.now()
  return floats[Float.Time]!
}
