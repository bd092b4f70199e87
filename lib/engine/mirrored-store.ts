/**
 * A native store that asks a `KeyMirror` before it sends a key to the addon, for as long as that pays.
 * It gives the answers that the store alone would, and leaves the addon in the same state.
 *
 * Flags are compared with `true`, which takes V8 two instructions where a test of truth takes eight.
 */

import { MAX_ENTRIES, NONE, Owed, slotOf, unmark } from './engine.js'
import type { Bounds, Found, Slot, Wake } from './engine.js'
import { KeyMirror, MAX_MIRRORED_SLOTS, UNKNOWN, isQuickerInAddon } from './key-mirror.js'
import { NativeStore } from './native-store.js'

/**
 * A store gets a mirror after this many lookups for each entry. The wait doubles whenever a mirror
 * has not paid. Tests set 0 or `Infinity`, for a mirror at once or never.
 */
export const mirroring = { firstWait: 2 }
/** At this wait, attempts that keep failing cost under 1% of the lookups' time. */
const LONGEST_WAIT = 1024

/** Building an empty mirror costs as much as adding this many entries to it. */
const EMPTY_MIRROR_COST = 128

/** Of the store. Building the mirror copies every key. */
const MAX_MIRRORED_BYTES = 2 ** 24

export class MirroredStore extends NativeStore {
  #mirror: KeyMirror | undefined
  #wait = mirroring.firstWait
  #lookupsUntilMirror = this.#wait * EMPTY_MIRROR_COST
  /** Whether a hit or an overwrite can change anything in the addon: the policy, or an entry's tags. */
  #hearsOfUses: boolean
  /** From its first eviction on, `'auto'` learns from misses too, by a hash that only the addon has. */
  #hearsOfMisses = false
  readonly #isAuto: boolean
  /** Up to this size, an overwrite can neither change a weight nor owe a removal. */
  readonly #mostOwingNothing: number

  constructor(bounds: Bounds, wake: Wake) {
    super(bounds, wake)
    const { max, maxWeight, policy } = bounds
    this.#hearsOfUses = policy !== 'fifo' && Math.min(max, maxWeight) < Infinity
    this.#isAuto = policy === 'auto'
    this.#mostOwingNothing = maxWeight === Infinity ? Math.min(max, MAX_ENTRIES) | 0 : NONE
  }

  override find(key: unknown, use: boolean): Found {
    const known = this.#mirror === undefined ? UNKNOWN : this.#mirror.find(key)
    if (known < 0) return this.#finishFind(key, use, known)
    if (use && this.#hearsOfUses === true) this.queueUse(known)
    return known
  }

  override findMany(keys: readonly unknown[]): Found[] {
    if (this.#mirror !== undefined) return keys.map((key) => this.find(key, true))
    const found = super.findMany(keys)
    this.#countLookups(keys.length)
    return found
  }

  override put(
    key: unknown,
    ttl: number,
    weight: number,
    ordered: boolean,
    force: boolean,
    mayEvict?: boolean,
  ): Found {
    const known = this.#mirror === undefined ? UNKNOWN : this.#mirror.find(key)
    if (known === UNKNOWN || known === NONE)
      return this.#putUnknown(key, ttl, weight, ordered, force, mayEvict)
    if (known < 0 || ttl !== Infinity || this.size > this.#mostOwingNothing)
      return this.#putKnown(key, known, ttl, weight, ordered, force)
    // An overwrite also ends the removals that the write before it could still make.
    if (this.#hearsOfUses === true || this.added === true) this.queueOverwrite(known)
    this.noteOverwritten(Owed.Nothing)
    return known
  }

  override nextRemoval(now: number): Found {
    const found = super.nextRemoval(now)
    if (found >= 0) this.#hearsOfMisses = this.#isAuto
    return found
  }

  override remove(slot: Slot): void {
    super.remove(slot)
    this.#mirror?.remove(slot)
  }

  override retire(slot: Slot): void {
    super.retire(slot)
    this.#mirror?.remove(slot)
  }

  override clear(): void {
    super.clear()
    this.#hearsOfMisses = false
    this.#awaitMirror()
  }

  override expireIn(slot: Slot, ttl: number, ordered: boolean): void {
    super.expireIn(slot, ttl, ordered)
    this.#mirror?.setTimed(slot, ttl !== Infinity)
  }

  override expireAt(slot: Slot, deadline: number, ordered: boolean): void {
    super.expireAt(slot, deadline, ordered)
    this.#mirror?.setTimed(slot, deadline !== Infinity)
  }

  override setDeadline(slot: Slot, deadline: number): void {
    super.setDeadline(slot, deadline)
    this.#mirror?.setTimed(slot, deadline !== Infinity)
  }

  override addTags(slot: Slot, tags: readonly string[]): void {
    this.#hearsOfUses = true
    super.addTags(slot, tags)
  }

  override compact(onMove: (from: Slot, to: Slot) => void): number {
    const slots = super.compact(onMove)
    // The next mirror will be of the smaller size.
    if (slots !== NONE) this.#awaitMirror()
    return slots
  }

  #finishFind(key: unknown, use: boolean, known: Found): Found {
    if (known < UNKNOWN) {
      if (isQuickerInAddon(key)) this.#noteWasted()
      return this.findAt(unmark(known), use)
    }
    return known === NONE && !(use && this.#hearsOfMisses === true) ? NONE : this.#findUnknown(key, use)
  }

  #findUnknown(key: unknown, use: boolean): Found {
    const found = super.find(key, use)
    if (this.#mirror === undefined) this.#countLookups(1)
    else this.#tellMirror(this.#mirror, key, slotOf(found))
    return found
  }

  #tellMirror(mirror: KeyMirror, key: unknown, slot: Slot): void {
    this.#mirror = undefined
    mirror.noteFound(key, slot)
    this.#keepIfItPays(mirror)
  }

  #putKnown(
    key: unknown,
    known: Found,
    ttl: number,
    weight: number,
    ordered: boolean,
    force: boolean,
  ): Found {
    const slot = this.putAt(slotOf(known), ttl, weight, ordered, force)
    const isTimed = ttl !== Infinity
    if (slot >= 0 && isTimed !== known < 0) this.#mirror!.setTimed(slot, isTimed)
    if (isQuickerInAddon(key)) this.#noteWasted()
    return slot
  }

  #noteWasted(): void {
    const mirror = this.#mirror!
    mirror.noteWasted()
    if (!mirror.pays) this.#giveUpMirror()
  }

  #putUnknown(
    key: unknown,
    ttl: number,
    weight: number,
    ordered: boolean,
    force: boolean,
    mayEvict?: boolean,
  ): Found {
    const slot = super.put(key, ttl, weight, ordered, force, mayEvict)
    if (slot < 0) return slot
    if (this.evicted !== NONE) {
      this.#hearsOfMisses = this.#isAuto
      this.#mirror?.remove(this.evicted)
    }
    const mirror = this.#mirror
    if (mirror !== undefined) {
      this.#mirror = undefined
      if (this.added === true) mirror.add(key, slot)
      else mirror.noteFound(key, slot)
      mirror.setTimed(slot, ttl !== Infinity)
      this.#keepIfItPays(mirror)
    } else if (this.added === false) this.#countLookups(1)
    return slot
  }

  /** A mirror is taken out while it may rebuild itself, so that a stack overflow leaves no broken one in use. */
  #keepIfItPays(mirror: KeyMirror): void {
    if (mirror.pays === true) this.#mirror = mirror
    else this.#giveUpMirror()
  }

  #giveUpMirror(): void {
    this.#wait = Math.min(2 * this.#wait || 1, LONGEST_WAIT)
    this.#awaitMirror()
  }

  #awaitMirror(): void {
    this.#mirror = undefined
    this.#lookupsUntilMirror = this.#wait * (Math.min(this.size, MAX_MIRRORED_SLOTS) + EMPTY_MIRROR_COST)
  }

  #countLookups(count: number): void {
    if ((this.#lookupsUntilMirror -= count) < 0) this.#tryMirror()
  }

  #tryMirror(): void {
    this.#awaitMirror()
    if (this.slotCount() <= MAX_MIRRORED_SLOTS && this.bytes() <= MAX_MIRRORED_BYTES)
      this.#keepIfItPays(new KeyMirror(this))
  }
}
