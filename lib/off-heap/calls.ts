/** The calls that the addon has for both `SharedCache` and `ClusterCache`. */

import { Int } from '../engine/mailbox.js'
import type { NativeStats } from './handle.js'

/** What a value is. It goes either way in `Int.Code`. */
export const enum Kind {
  Latin1,
  Utf16,
  Buffer,
  Encoded,
  Number,
}

/** In `Int.Code`, from a call that has no value to give. */
export const enum Answer {
  Absent = -1,
  Unchanged = -2,
  Granted = -3,
  Busy = -4,
  BusyAfterTakeover = -5,
  NotANumber = -6,
  InexactSum = -7,
  TooLarge = -8,
  /** Only its holder can tell that this lease has lost a tag. */
  GrantedToWatch = -9,
}

export const enum Flag {
  None = 0,
  Sliding = 1,
  KeepTtl = 2,
  IfAbsent = 4,
  /** If the handle has the lease of `Float.Ticket`. */
  IfLeased = 8,
  /** If the live entry has `Float.Version`. That of a missing one is 0. */
  IfVersion = 16,
  /** The call takes the staged tags. */
  Tagged = 32,
  /** A `put` refuses what it would refuse, and stores nothing. */
  CheckOnly = 64,
  /** A read counts no miss. */
  UncountedMiss = 128,
  /** A `read` also gives a stale entry, and is no use of it. */
  Peek = 256,
  /** A `claim` passes over the value that it finds. */
  Refresh = 512,
  /** A `count` is of a hit, not a miss. */
  Hit = 1024,
}

/** A number is `undefined` here, and in the mailbox. */
export type Payload = string | Buffer | undefined

/** Names a value that `read` has given. */
export interface Known {
  readonly version: number
  /** These two let the addon tell quickly that the version is the same. */
  shortcut: number
  place: number
}

/** These take and give their numbers through the mailbox, in the cells that the comments name. */
export interface EntryCalls {
  readonly mailbox: ArrayBuffer
  get(key: string, room: Buffer): Payload
  /**
   * As `get`, and it sets `StaleFor`. `Version`, `Shortcut` and `Place` go either way, and an entry of
   * the given version is `Answer.Unchanged`.
   */
  read(key: string, room: Buffer): Payload
  has(key: string): void
  /** The `Number` is zero or less for a stale entry. */
  remainingTtl(key: string): void
  count(): void
  /** Takes `Ttl` and `StaleWindow`. Returns the reason if the write is refused. */
  put(key: string, value: Payload): string | undefined
  /** Likewise, and it adds the `Number`. */
  increment(key: string): string | undefined
  /** Takes `Ttl`, where 0 is the entry's own, and `StaleWindow`. */
  touch(key: string): void
  /** Answers whether its condition held, or without one whether there was a live entry. */
  remove(key: string): void
  /**
   * Removes an encoded value only if it has `Version`, and then answers `Answer.Unchanged`.
   * Otherwise it gives the value, and sets `Version` to that of the value, or to 0 if it has removed it.
   */
  take(key: string, room: Buffer): Payload
  deleteByPrefix(prefix: string): void
  deleteByTag(tag: string): void
  clear(): void
  size(): void
  stats(): NativeStats
  tagStale(key: string): void
  /** Sets `TagDeletionMark`. */
  tagDeletionMark(): void
  /** Answers for the staged tags and `TagDeletionMark`. */
  wereTagsDeleted(): void
  /**
   * Gives the live value, or else tries for a lease with `Ticket`. `Unwanted` goes either way, and a busy
   * answer sets `RivalLease`. With `Answer.Absent`, it returns why it refused.
   */
  claim(key: string, room: Buffer): Payload
  /** Adds the staged tags to the lease of `Ticket`, and answers whether it needs watching. */
  tagLease(key: string): void
  /** Takes `Ticket`. */
  hasLease(key: string): void
  /** Takes `Ticket`. */
  release(key: string): void
  /** Takes `RivalLease`. */
  isLeaseRunning(key: string): void
  /** Takes `RivalLease`. */
  revokeLease(key: string): void
}

/** The addon's functions that serve both caches. */
export interface CommonCalls {
  stageTags(tags: readonly string[]): void
}

/** Empty until `prepareCalls`. Each field is written once, so that V8 takes it for a constant. */
export const mail = {} as {
  readonly ints: Int32Array
  readonly floats: Float64Array
  readonly stageTags: CommonCalls['stageTags']
}

/** Fills in `mail`. It gives a copy of `calls`, which the addon makes as a hash table that V8 searches at each call. */
export function prepareCalls<Calls extends EntryCalls>(calls: Calls, { stageTags }: CommonCalls): Calls {
  const { mailbox } = calls
  if (!('ints' in mail))
    Object.assign(mail, { ints: new Int32Array(mailbox), floats: new Float64Array(mailbox), stageTags })
  return { ...calls }
}

export function answer(): Kind | Answer {
  return mail.ints[Int.Code]!
}

export function answeredYes(): boolean {
  return mail.ints[Int.Code] === 1
}
