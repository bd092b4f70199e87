/** The calls that the addon has for both `SharedCache` and `ClusterCache`. */

import { Int } from '../engine/mailbox.js'
import type { NativeStats } from './handle.js'

/** What a value is. It goes either way in the mailbox's slot. */
export const enum Kind {
  Latin1,
  Utf16,
  Buffer,
  Encoded,
  Number,
}

/** In the mailbox's slot, from a call that has no value to give. */
export const enum Answer {
  Absent = -1,
  Unchanged = -2,
  Granted = -3,
  Busy = -4,
  BusyAfterTakeover = -5,
  NotANumber = -6,
  InexactSum = -7,
  TooLarge = -8,
}

export const enum Flag {
  None = 0,
  Sliding = 1,
  KeepTtl = 2,
  IfAbsent = 4,
  /** If the handle has the lease whose ticket is the mailbox's stamp. */
  IfLeased = 8,
  /** If the live entry has the version in the mailbox's stamp. That of a missing one is 0. */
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

/** These take and give their numbers through the mailbox. */
export interface EntryCalls {
  readonly mailbox: ArrayBuffer
  get(key: string, room: Buffer): Payload
  /**
   * As `get`, with a `Known` in the stamp, the weight and the number. They go either way,
   * and an entry of the given version is `Answer.Unchanged`. The time is how long it has been stale, or -1.
   */
  read(key: string, room: Buffer): Payload
  has(key: string): void
  /** The time is the TTL, and the weight the stale window. Returns the reason if the write is refused. */
  put(key: string, value: Payload): string | undefined
  /** Likewise. */
  increment(key: string): string | undefined
  /** Answers whether its condition held, or without one whether there was a live entry. */
  remove(key: string): void
  /**
   * Removes an encoded value only if it has the version in the stamp, and then answers `Answer.Unchanged`.
   * Otherwise it gives the value, and in the stamp its version, or 0 if it has been removed.
   */
  take(key: string, room: Buffer): Payload
  touch(key: string): void
  /** The number is zero or less for a stale entry, and `NaN` for none. */
  remainingTtl(key: string): undefined
  size(): void
  stats(): NativeStats
  clear(): void
  deleteByPrefix(prefix: string): void
  deleteByTag(tag: string): void
  otherTagDeletions(): undefined
  tagDeletionMark(): undefined
  /** Answers for the staged tags, and the mark in the number. */
  wereTagsDeleted(): void
  tagStale(key: string): void
  /** Counts a hit if the slot is 1, and else a miss. */
  count(): void
  /**
   * Gives the live value, or else tries for the lease whose ticket is the stamp. The weight names a value to
   * pass over, either way. The time then names the lease in its way, or is 1 if the new one needs watching.
   * With `Answer.Absent`, it returns why it refused.
   */
  claim(key: string, room: Buffer): Payload
  /** These three are about the lease whose ticket is the stamp. The first answers whether it needs watching. */
  tagLease(key: string): void
  hasLease(key: string): void
  release(key: string): void
  /** These two are about the lease that the stamp names, as `claim` did. */
  isLeaseRunning(key: string): void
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
  return mail.ints[Int.Slot]!
}

export function answeredYes(): boolean {
  return mail.ints[Int.Slot] === 1
}
