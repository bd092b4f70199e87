/**
 * A copy in JavaScript of a small native store's index, so that a lookup need not copy and hash its
 * key in the addon. The store tells it of every change. It decides nothing: it names a key's slot,
 * or says that the key is absent, or that it does not know.
 *
 * It has the hash of each key that is an integer or a string of ordinary length. So a hash that no
 * entry has proves a key absent. An entry whose key may keep another string alive holds none, until
 * the store finds it and the key can be detached.
 */

import { NONE, mark } from './engine.js'
import type { Found, Slot } from './engine.js'
import type { NativeStore } from './native-store.js'
import { HASH_BITS, KEYS_PER_COLLISION, UNHASHED, hashOf, noSamples } from './sampled-hash.js'
import { canLearn, learn, learnToSeparate } from './sampled-hash.js'

/** From `find`: only the store can tell. */
export const UNKNOWN = -2

/** Building the mirror reads every key, in one pause. */
export const MAX_MIRRORED_SLOTS = 2 ** 15

/** From this length on, a string in V8 may be a slice of another, which it keeps alive, or a join of two. */
const SHORTEST_SLICE = 13

/** There a string of any length may be a slice, and nothing detaches it. */
const isBun = process.versions['bun'] !== undefined

/** `INLINE` of `src/store/key.rs`. */
const LONGEST_INLINE_KEY = 23

const BUCKETS_PER_SLOT = 4
const FEWEST_SLOTS = 16

/** The hash has no secret, so keys can be chosen to share a bucket. The addon's has one. */
const MOST_IN_BUCKET = 48

const COLLISIONS_PER_REVIEW = 256

/** In units of about one hash. */
const enum Cost {
  /** What an answer spares. */
  AddonCall = 3,
  Detaching = 8,
}

const { is } = Object

class Entry {
  /** The slot, marked if the entry has a deadline. */
  found: Found = NONE
  hash = UNHASHED
  key: unknown = undefined
  /** In the same bucket. */
  next: Entry | undefined = undefined
  /** Of a string. */
  length = NONE
}

export class KeyMirror {
  /** Whether it spares more than it costs. Once it does not, the store must drop it. */
  pays = true
  readonly #store: NativeStore
  readonly #samples = noSamples()
  /** By slot. That of a free slot is kept for its next key. */
  readonly #entries: Entry[] = []
  #buckets: (Entry | undefined)[] = []
  #shift = 0
  /** Of the last key that `find` gave no slot for. */
  #lastHash = UNHASHED
  /** The one entry whose key may be a slice. It is often used again at once, and detaching would slow every write. */
  #newest: Entry | undefined
  /** These count from the last review. */
  #answers = 0
  #cost = 0
  #collisions = 0
  #answersAtCollisionReview = 0
  #costPerReview = 0

  /** The store has at most `MAX_MIRRORED_SLOTS` slots. */
  constructor(store: NativeStore) {
    this.#store = store
    this.#growFor(Math.max(0, store.slotCount() - 1))
    const textsByLength = new Map<number, Map<Entry, string>>()
    for (const slot of store.slotsInPropertyOrder()) {
      const key = store.keyAt(slot)
      const entry = this.#fill(slot, key, hashOf(key, this.#samples))
      this.setTimed(slot, store.deadlineAt(slot) !== Infinity)
      if (entry.length === NONE) continue
      textsByLength.set(entry.length, (textsByLength.get(entry.length) ?? new Map()).set(entry, key))
    }
    for (const [length, texts] of textsByLength) this.#separate(length, texts)
    this.#linkAll()
  }

  /** The key's slot, marked if it has a deadline, or else `NONE` or `UNKNOWN`. */
  find(key: unknown): Found {
    const hash = hashOf(key, this.#samples)
    let entry = this.#buckets[hash >> this.#shift]
    while (entry !== undefined && entry.hash !== hash) entry = entry.next
    if (entry === undefined) return this.#miss(hash)
    // `Object.is` is the quicker for one and the same string.
    if (typeof key === 'number' ? entry.key !== key : !is(entry.key, key)) return this.#search(key, entry)
    this.#answers++
    return entry.found
  }

  /** Follows a `find` of the key that spared no call, with the slot that the store has found, or `NONE`. */
  noteFound(key: unknown, slot: Slot): void {
    const entry = slot === NONE || this.#lastHash === UNHASHED ? undefined : this.#entries[slot]!
    if (entry !== undefined && entry.key === undefined) {
      entry.key = this.#keepable(key, slot)
      // `find` has counted the key's own entry.
      this.#collisions--
    }
    this.#review(key)
  }

  /** Follows an answer that still needed a call, for a deadline, though the addon could have taken the key. */
  noteWasted(): void {
    if ((this.#cost += 1 + Cost.AddonCall) >= this.#costPerReview) this.#reviewCost()
  }

  /** Follows a `find` of the key. */
  add(key: unknown, slot: Slot): void {
    if (slot >= MAX_MIRRORED_SLOTS) return void (this.pays = false)
    if (slot >= this.#entries.length) this.#growFor(slot)
    const entry = this.#fill(slot, key, this.#lastHash)
    if (entry.hash !== UNHASHED) {
      if (!isSelfContained(key)) {
        if (this.#newest !== undefined) this.#newest.key = undefined
        this.#newest = entry
      }
      entry.key = key
      this.#link(entry)
    }
    this.#review(key)
  }

  /** It ignores a slot that is free already. */
  remove(slot: Slot): void {
    const entry = this.#entries[slot]
    if (entry === undefined || entry.hash === UNHASHED) return
    const bucket = entry.hash >> this.#shift
    let before = this.#buckets[bucket]!
    if (before === entry) {
      this.#buckets[bucket] = entry.next
    } else {
      while (before.next !== entry) before = before.next!
      before.next = entry.next
    }
    entry.hash = UNHASHED
    entry.key = undefined
  }

  setTimed(slot: Slot, isTimed: boolean): void {
    const entry = this.#entries[slot]
    if (entry !== undefined) entry.found = isTimed ? mark(slot) : slot
  }

  #miss(hash: number): Found {
    this.#lastHash = hash
    if (hash === UNHASHED) return UNKNOWN
    this.#answers++
    return NONE
  }

  /** `first` has the key's hash, but another key or none yet. */
  #search(key: unknown, first: Entry): Found {
    const { hash } = first
    let found = NONE
    for (let entry: Entry | undefined = first; entry !== undefined; entry = entry.next) {
      if (entry.hash !== hash) continue
      if (entry.key === key) {
        found = entry.found
        break
      }
      if (entry.key === undefined) found = UNKNOWN
      this.#collisions++
    }
    this.#lastHash = hash
    // `UNKNOWN` leads to a review.
    if (found === UNKNOWN || this.#collisions > COLLISIONS_PER_REVIEW) return UNKNOWN
    this.#answers++
    return found
  }

  /** After a call of the addon with `key`. Now and then, it learns from collisions or tells whether the mirror pays. */
  #review(key: unknown): void {
    this.#cost += 1 + Cost.AddonCall
    if (this.#collisions > COLLISIONS_PER_REVIEW) this.#reviewCollisions(key)
    if (this.#cost >= this.#costPerReview) this.#reviewCost()
  }

  #reviewCost(): void {
    this.pays &&= this.#answers * Cost.AddonCall > this.#cost
    this.#answers = this.#answersAtCollisionReview = this.#cost = 0
  }

  #reviewCollisions(key: unknown): void {
    const areMany = this.#collisions * KEYS_PER_COLLISION > this.#answers - this.#answersAtCollisionReview
    if (!(areMany && typeof key === 'string' && this.#learnFrom(key))) this.#cost += this.#collisions
    this.#answersAtCollisionReview = this.#answers
    this.#collisions = 0
  }

  /** `key` has collided, and may be absent. Returns whether its length has got another position. */
  #learnFrom(key: string): boolean {
    const { length } = key
    if (this.#lastHash === UNHASHED || !canLearn(this.#samples, length)) return false
    const texts = new Map<Entry, string>()
    const pairs: [string, string][] = []
    this.#entries.forEach((entry, slot) => {
      if (entry.length !== length || entry.hash === UNHASHED) return
      const text = (entry.key ?? this.#store.keyAt(slot)) as string
      texts.set(entry, text)
      if (entry.hash === this.#lastHash && text !== key) pairs.push([key, text])
    })
    this.#cost += texts.size
    if (pairs.length === 0) return false
    learn(this.#samples, length, pairs)
    this.#separate(length, texts)
    this.#linkAll()
    return true
  }

  /** Hashes the keys of one length, with positions enough to tell them apart. */
  #separate(length: number, texts: ReadonlyMap<Entry, string>): void {
    learnToSeparate(this.#samples, length, [...texts.values()])
    texts.forEach((text, entry) => (entry.hash = hashOf(text, this.#samples)))
  }

  /** An equal key that keeps no other string alive. */
  #keepable(key: unknown, slot: Slot): unknown {
    if (isSelfContained(key)) return key
    this.#cost += Cost.Detaching
    return isBun ? this.#store.keyAt(slot) : detach(key as string)
  }

  #fill(slot: Slot, key: unknown, hash: number): Entry {
    const entry = this.#entries[slot]!
    entry.hash = hash
    entry.length = typeof key === 'string' && hash !== UNHASHED ? key.length : NONE
    return entry
  }

  #growFor(slot: Slot): void {
    const slots = Math.max(FEWEST_SLOTS, 1 << (32 - Math.clz32(slot)))
    while (this.#entries.length < slots) this.#entries.push(new Entry())
    // Enough for every entry to get its key, and for that to pay.
    this.#costPerReview = (slots + 64) * 4 * Cost.Detaching
    this.#linkAll()
  }

  #linkAll(): void {
    const count = this.#entries.length * BUCKETS_PER_SLOT
    this.#buckets = Array<Entry | undefined>(count).fill(undefined)
    this.#shift = HASH_BITS - (31 - Math.clz32(count))
    for (const entry of this.#entries) if (entry.hash !== UNHASHED) this.#link(entry)
  }

  #link(entry: Entry): void {
    const bucket = entry.hash >> this.#shift
    entry.next = this.#buckets[bucket]
    this.#buckets[bucket] = entry
    let room = MOST_IN_BUCKET
    for (let other = entry.next; other !== undefined && room > 0; other = other.next) room--
    if (room === 0) this.pays = false
  }
}

/** Whether the addon reads the key sooner than the mirror does, if it has just been joined from parts. */
export function isQuickerInAddon(key: unknown): boolean {
  return typeof key === 'string' && key.length >= SHORTEST_SLICE && key.length <= LONGEST_INLINE_KEY
}

function isSelfContained(key: unknown): boolean {
  return typeof key !== 'string' || (key.length < SHORTEST_SLICE && !isBun)
}

const names: Record<string, true> = Object.create(null)

/**
 * V8 copies a string that names a property, and makes the original refer to that copy alone.
 * A copy of our own would be as safe, but only the same string compares without being read.
 */
function detach(text: string): string {
  names[text] = true
  delete names[text]
  return text
}
