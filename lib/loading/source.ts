/** What the loading driver needs from a cache. The rules of loading are the driver's, and none is here. */

import type { SetOptions } from '../contract/options.js'

/** A cache that can answer at once does, so that its loader starts within the call of `fetch`. */
export type Awaitable<T> = T | Promise<T>

/** Gives one caller the value, as `get` would: a copy of its own, in a cache that copies. */
export type Reader<V> = () => V

export interface Cached<V> {
  readonly value: V
  /** Milliseconds since its TTL ended. Absent for a live entry. */
  readonly staleFor?: number | undefined
}

export interface Source<K, V, L extends Lease<V> = Lease<V>> {
  /** The key's entry, live or stale. It counts no hit or miss. */
  read(key: K): Awaitable<Cached<V> | undefined>
  /** Counts a call of `fetch` that reached the driver. */
  count(isHit: boolean): void
  /** Adds tags to the key's entry, if that is stale. It must not cost more with each tag added before. */
  tagStale(key: K, tags: readonly string[]): Awaitable<void>
  /** A number that changes when another handle deletes any tag, or may have. */
  otherTagDeletions(): number
  /**
   * For one load. With `refresh`, `claim` passes over the value that its first call finds.
   * The lease may call `onLost` once it has been granted, when it learns that it is no longer valid.
   */
  lease(key: K, refresh: boolean, onLost: () => void): L
}

export type Claim<V> =
  /** There is a live value. */
  | { readonly kind: 'found'; readonly read: Reader<V> }
  /** There is a live value that cannot be decoded. Later claims of this lease pass over it. */
  | { readonly kind: 'unreadable'; readonly error: unknown }
  /** `oldTags` are those of the entry to be replaced, unless `isValid` sees their deletion at once. */
  | { readonly kind: 'granted'; readonly oldTags?: readonly string[] }
  /** Another lease has the key. `isTakeover` if it took the key from a holder that had died. */
  | { readonly kind: 'busy'; readonly isTakeover: boolean }

export interface Prepared<V> {
  /** Comes before `commit`. It throws if the encoded value cannot be decoded again. */
  readonly readBack: () => Reader<V>
  /** The cache stores no such value, so the key is left empty. */
  readonly isEmpty?: boolean
}

/** With a TTL of zero or less, the key is left empty. */
export interface CommitOptions extends SetOptions {
  readonly ttl: number
}

/**
 * The right to store one load's result. It ends with a write or delete of the key, with the deletion
 * of a prefix of the key, with that of a tag of the load or of the old entry, and with its holder's death.
 */
export interface Lease<V> {
  claim(): Awaitable<Claim<V>>
  /** Comes after `'granted'`. The loader waits for it unless `isLate`, which is for the tags of a later caller. */
  addTags(tags: readonly string[], isLate: boolean): Awaitable<void>
  /** Whether nothing has ended it, as far as can be known at once. Also asked after `claim` has failed. */
  isValid(): boolean
  /** Encodes the loader's result for `commit`. It throws if the value is refused, but not if it is too large. */
  prepare(value: V): Prepared<V>
  /** Stores that, if the lease is still valid. One that is too large leaves the key empty, and throws. */
  commit(options: CommitOptions): Awaitable<void>
  /** Comes once, at any time, also during `claim`. Afterwards the lease holds and awaits nothing. */
  release(): Awaitable<void>
  /** Absent in a cache whose claims are never busy. */
  readonly other?: OtherLease
}

/** The lease that made the last claim busy. */
export interface OtherLease {
  /** Resolves once it has ended or its holder has died, or at `release`. Rejects if the cache is closed. */
  wait(): Promise<void>
  /** Whether `wait` keeps the process open. At first it does not. */
  holdProcess(holds: boolean): void
  /** Whether it has the key at some moment after this call. During a claim, that claim is meant. */
  isRunning(): Awaitable<boolean>
  /** Takes the key from it, if it still has it. */
  revoke(): Awaitable<void>
}
