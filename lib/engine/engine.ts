/**
 * What an engine provides. It owns keys, deadlines, order, bounds and tags, and names each
 * entry by a slot. It holds no values, runs no user code, and removes nothing unasked.
 */

/** A small integer that names an entry until it is removed or moved by `compact`. */
export type Slot = number

/** A slot, `NONE`, or a marked slot: one whose deadline may be within 2 ms, or past. */
export type Found = number

export const NONE = -1

/** From `nextDue`: the call used up its share of work. */
export const BUSY = -2

export const mark = (slot: Slot): Found => -3 - slot
export const unmark = (marked: Found): Slot => -3 - marked
export const slotOf = (found: Found): Slot => (found >= NONE ? found : unmark(found))

/** What the last write may still have to remove. */
export const enum Owed {
  Nothing,
  /** The store is over its bounds, and by the real clock no entry is near being due. */
  Eviction,
  /** The store is over its bounds, and the exact time decides what leaves. */
  ByTime,
  /** The store is within its bounds, and entries may be due. */
  Expiries,
}

/** In UTF-16 code units. `src/store` enforces both limits. */
export const MAX_KEY_LENGTH = 2 ** 24
export const MAX_ENTRIES = 100_000_000

export type Policy = 'auto' | 'lru' | 'fifo'

/** `Infinity` is no bound. */
export interface Bounds {
  readonly max: number
  readonly maxWeight: number
  readonly policy: Policy
  /** `false` saves memory, and promises that the store never changes while a `cursor` is in use. */
  readonly hasCursors?: boolean | undefined
  /** Entries come due this many whole milliseconds after their deadlines. */
  readonly staleWindow?: number | undefined
  /** No callback waits for an expiry, so a `Wake` may come a few milliseconds late. */
  readonly isQuiet?: boolean | undefined
}

/**
 * Called from the event loop, on real time, when something may be due by `now`. It does
 * a bounded share of the work, and returns whether there is more. It must not throw.
 */
export type Wake = (now: number) => boolean

/** Keys compare as in a `Map`. Times are epoch milliseconds, and `Infinity` means never. */
export interface Store {
  readonly size: number
  /** Whether the last `put` added its key. */
  readonly added: boolean
  /** After `put`, `rewrite` or `remove`. */
  readonly owed: Owed
  /** After a `put`: the slot that it has evicted, or `NONE`. */
  readonly evicted: Slot

  /** With `use`, the eviction policy hears of the read. */
  find(key: unknown, use: boolean): Found
  findMany(keys: readonly unknown[]): ArrayLike<Found>
  /**
   * Adds or overwrites, and drops the tags. Without `force`, an entry whose deadline is near or past is
   * left as it is, and returned marked. With `ordered`, entries of one millisecond come due in the order of the calls.
   * With `mayEvict`, a put that adds a key may make the first removal that it owes, if that is an eviction.
   */
  put(key: unknown, ttl: number, weight: number, ordered: boolean, force: boolean, mayEvict?: boolean): Found
  /** As `put` on an existing entry, but the deadline stays. */
  rewrite(slot: Slot, weight: number): void
  /**
   * What the last write must remove next, by the rule in `src/store/reclaim.rs`: a marked slot
   * that is due by `now`, a slot to evict, or `NONE`. The caller removes it before asking again.
   */
  nextRemoval(now: number): Found
  remove(slot: Slot): void
  /** Removes the entry, but keeps its slot and its turn in `nextDue` until `remove`. */
  retire(slot: Slot): void
  clear(): void

  keyAt(slot: Slot): unknown
  deadlineAt(slot: Slot): number
  expireIn(slot: Slot, ttl: number, ordered: boolean): void
  expireAt(slot: Slot, deadline: number, ordered: boolean): void
  /** Sets a deadline that the store neither schedules nor counts, for an entry with a timer of its own. */
  setDeadline(slot: Slot, deadline: number): void
  /** The first slot due in or before the millisecond of `now`, else `NONE` or `BUSY`. */
  nextDue(now: number): Slot
  /** Whether any entry is scheduled. */
  hasDeadlines(): boolean
  /** The entries but those scheduled in or before the millisecond of `time`. It visits none of them. */
  countAfter(time: number): number
  /** The weight of the same entries. */
  weighAfter(time: number): number

  /** Each call of the result gives the next entry in insertion order, safe under changes as in a `Map`. */
  cursor(): () => Found
  moveToEnd(slot: Slot): void
  /** The keys that are strings or numbers, as `Object.keys` would order them. */
  slotsInPropertyOrder(): Uint32Array

  addTags(slot: Slot, tags: readonly string[]): void
  tagsAt(slot: Slot): string[]
  tagged(tag: string): Iterable<Slot>
  prefixed(prefix: string): Iterable<Slot>

  /** Asks for a `Wake` on a coming turn of the event loop. */
  wakeSoon(): void
  /** While held, the store is not collected and the process stays open. */
  hold(hold: boolean): void
  /** Moves some entries to lower slots if most are free. Returns the slot count, or `NONE` if it had no work. */
  compact(onMove: (from: Slot, to: Slot) => void): number
  /** Memory in use outside the JavaScript heap. */
  bytes(): number

  /** Copies the keys and deadlines of `slots`, so that later changes do not affect the export. */
  startExport(slots: Uint32Array): JsonExport
}

export interface JsonExport {
  /** Takes a JSON array of the next `{ value }` records, and returns the next piece of the document. */
  write(records: string): string
  end(): void
}

export interface JsonImport {
  /** Key, value, key, value, in document order. */
  readonly pairs: readonly unknown[]
  readonly deadlines: ArrayLike<number>
}

export interface Engine {
  readonly name: 'native' | 'portable'
  /** In one store. */
  readonly maxEntries: number
  /** Whether its timer outlives the request that started it. */
  readonly timerIsLasting: boolean
  /** The real time, whatever `Date.now` has been replaced with. */
  readonly now: () => number
  /** Straight after `find` has given an entry with a deadline: `now`, perhaps a few milliseconds behind, at less cost. */
  readonly timeOfFind: () => number
  openStore(bounds: Bounds, wake: Wake): Store
  /** Reads a whole `exportJson` document, or throws a `SyntaxError`, `TypeError` or `RangeError`. */
  readImport(text: string): JsonImport
}
