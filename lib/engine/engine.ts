/**
 * What an engine provides. It owns keys, deadlines, order, bounds and tags, and names each
 * entry by a slot. It holds no values, runs no user code, and removes nothing unasked.
 */

/** A small integer that names an entry until it is removed or moved by `compact`. */
export type Slot = number

/** A slot, `NONE`, or a doubtful slot: one whose deadline may be within 2 ms, or past. */
export type Found = number

export const NONE = -1

/** From `nextDue`: the call used up its share of work. */
export const BUSY = -2

/** Marks a slot as doubtful, and also gives the slot back from the mark. */
export const doubtful = (slot: number): number => -3 - slot

/** In UTF-16 code units. `src/store` enforces both limits. */
export const MAX_KEY_LENGTH = 2 ** 24
export const MAX_ENTRIES = 100_000_000

export type Policy = 'auto' | 'lru' | 'fifo'

/** `Infinity` is no bound. */
export interface Bounds {
  readonly max: number
  readonly maxWeight: number
  readonly policy: Policy
  /** `false` promises that `cursor` is never called, which saves memory. */
  readonly hasCursors?: boolean | undefined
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
  /** After `put`, `rewrite` or `remove`: the slot to remove while over the bounds, else `NONE`. */
  readonly victim: Slot

  /** With `use`, the eviction policy hears of the read. */
  find(key: unknown, use: boolean): Found
  findMany(keys: readonly unknown[]): ArrayLike<Found>
  /**
   * Adds or overwrites, and drops the tags. Without `force`, a doubtful entry is left as it is
   * and returned. With `ordered`, entries of one millisecond come due in the order of the calls.
   */
  put(key: unknown, ttl: number, weight: number, ordered: boolean, force: boolean): Found
  /** As `put` on an existing entry, but the deadline stays. */
  rewrite(slot: Slot, weight: number): void
  remove(slot: Slot): void
  /** Removes the entry, but keeps its slot and its turn in `nextDue` until `remove`. */
  retire(slot: Slot): void
  clear(): void

  keyAt(slot: Slot): unknown
  deadlineAt(slot: Slot): number
  expireIn(slot: Slot, ttl: number, ordered: boolean): void
  expireAt(slot: Slot, deadline: number, ordered: boolean): void
  /** Sets a deadline that `nextDue` will not report, because it is not on real time. */
  setDeadline(slot: Slot, deadline: number): void
  /** The first slot due in or before the millisecond of `now`, else `NONE` or `BUSY`. */
  nextDue(now: number): Slot
  countDue(now: number): number

  /** Each call of the result gives the next entry in insertion order, safe under changes as in a `Map`. */
  cursor(): () => Found
  moveToEnd(slot: Slot): void
  /** The string keys, as `Object.keys` would order them. */
  slotsInPropertyOrder(): Uint32Array

  setTags(slot: Slot, tags: readonly string[]): void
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
  openStore(bounds: Bounds, wake: Wake): Store
  /** Reads a whole `exportJson` document, or throws a `SyntaxError`, `TypeError` or `RangeError`. */
  readImport(text: string): JsonImport
}
