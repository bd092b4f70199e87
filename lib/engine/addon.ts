/** The addon's functions, as `src/node` defines them. */

import { loadBinary } from './binary.js'
import type { Policy, Slot } from './engine.js'

/** These take and give their numbers through the mailbox. */
export interface EntryCalls {
  readonly mailbox: ArrayBuffer
  readonly find: (text?: string) => void
  readonly findAt: () => void
  readonly applyUses: () => void
  readonly findBatch: (...texts: string[]) => void
  /** Returns the reason if the key is refused. */
  readonly put: (text?: string) => string | undefined
  readonly putAt: () => void
  readonly rewrite: () => void
  readonly remove: () => void
  readonly moveToEnd: () => void
  /** Gives `undefined` for a token. */
  readonly keyAt: () => string | number | undefined
  readonly deadlineAt: () => void
  readonly expireIn: () => void
  readonly expireAt: () => void
  readonly setDeadline: () => void
  readonly nextDue: () => void
  readonly nextRemoval: () => void
  readonly countLive: () => void
  readonly hasDeadlines: () => void
  readonly now: () => void
  readonly advance: () => void
  readonly nothing: () => void
}

export interface Imported {
  readonly pairs: string
  readonly deadlines: Float64Array
  readonly valueless: readonly number[]
}

export interface Refusal {
  readonly error: 'SyntaxError' | 'TypeError' | 'RangeError'
  readonly message: string
}

export interface Addon {
  connect(): EntryCalls
  useQueue(): ArrayBuffer
  timeOfFind(): ArrayBuffer
  /** The store lives until `owner` is collected. */
  open(
    owner: { wake(now: number): boolean },
    max: number,
    maxWeight: number,
    policy: Policy,
    hasCursors: boolean,
    staleWindow: number,
  ): number
  clear(store: number): void
  compact(store: number): Slot[] | null
  makeQuiet(store: number): void
  wakeSoon(store: number): void
  hold(store: number, hold: boolean): void
  retire(store: number, slot: Slot): void
  slotCount(store: number): number
  bytes(store: number): number
  addTags(store: number, slot: Slot, tags: readonly string[]): void
  tagsAt(store: number, slot: Slot): string[]
  tagged(store: number, tag: string): Uint32Array
  prefixed(store: number, prefix: string): Uint32Array
  slotsInPropertyOrder(store: number): Uint32Array
  startExport(store: number, slots: Uint32Array): object
  /** Gives `null` for a piece that is too long for a string. */
  writeExport(handle: object, records: string): string | null
  endExport(handle: object): void
  readImport(text: string): Imported | Refusal
}

export const addon = loadBinary() as Addon
