/** What the loading driver needs from a cache. A source reports facts and carries out orders. It decides no rule. */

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
  /** A live value that is at hand. It counts as a hit and as a use, but a miss counts nothing. */
  hit(key: K): Cached<V> | undefined
  /** The key's entry, live or stale. It counts nothing. */
  read(key: K): Awaitable<Cached<V> | undefined>
  /** Only a cache whose answers take time has this, since a call that has reached its deadline cannot ask. */
  follow?(key: K): FollowedEntry<V>
  count(isHit: boolean): void
  /** Adds tags to the key's entry, if that is stale. It must not cost more with each tag added before. */
  tagStale(key: K, tags: readonly string[]): Awaitable<void>
  lease(key: K, load: LeaseOwner): L
}

export interface LeaseOwner {
  /** A lease may call it when it learns that it is no longer valid. */
  invalidate(): void
}

/** A key that is read now, and again after each change. */
export interface FollowedEntry<V> {
  /** What the last read gave, unless the key has changed since. */
  latest(): Cached<V> | undefined
  /** Called when this handle changes the key, of which the cache may send no word. */
  onChange(): void
  stop(): void
}

export type Claim<V> =
  | { readonly kind: 'found'; readonly read: Reader<V> }
  /** There is a live value that cannot be decoded. */
  | { readonly kind: 'unreadable'; readonly error: unknown }
  /** `oldTags` are those of the entry to be replaced, unless `isValid` sees their deletion at once. */
  | { readonly kind: 'granted'; readonly oldTags?: readonly string[] }
  /** `isTakeover` if the rival took the key from a handle that had died. */
  | { readonly kind: 'busy'; readonly rival: Rival; readonly isTakeover: boolean }

export interface Prepared<V> {
  /** Comes before `commit`. It throws if the encoded value cannot be decoded again. */
  readonly readBack: () => Reader<V>
  /** The cache stores no such value, so the key is left empty. */
  readonly isEmpty?: boolean
}

/** With a TTL of zero or less, the key is left empty, and no `prepare` need come first. */
export interface CommitOptions extends SetOptions {
  readonly ttl: number
}

/**
 * The right to store one load's result. It ends with a write or delete of the key, with the deletion
 * of a prefix of the key, with that of a tag of the load or of the old entry, and with its handle's death.
 * One that was never granted takes no tags, and stores nothing that other handles would see.
 */
export interface Lease<V> {
  /** With `passOver`, the value that is there now does not count as found, in this claim or a later one. */
  claim(passOver: boolean): Awaitable<Claim<V> | undefined>
  /** Comes between the grant and the loader. `expectsMore` if the result will name tags too. */
  addTags?(tags: readonly string[], expectsMore: boolean): Awaitable<void>
  /** For tags that come later. Gives whether another handle may have deleted one since the grant. */
  addLateTags?(tags: readonly string[]): Awaitable<boolean>
  /** The same answer, as far as it is known without asking. A cache with one handle has none of these three. */
  wasAnyDeleted?(tags: readonly string[]): boolean
  /** Whether nothing has ended it, this handle's unfinished writes included. */
  isValid(): Awaitable<boolean>
  /** Encodes the loader's result for `commit`. It throws if the value is refused, but not if it is too large. */
  prepare(value: V): Prepared<V>
  /** Stores that, if the lease is still valid. One that is too large leaves the key empty, and throws. */
  commit(options: CommitOptions): Awaitable<void>
  /** Comes once, at any time, also during `claim`. Afterwards the lease holds and awaits nothing. */
  release(): Awaitable<void>
}

/** Another handle's lease, which made a claim busy. */
export interface Rival {
  /** Resolves once it has ended or its handle has died, or at our `release`. Rejects if the cache is closed. */
  wait(): Promise<void>
  /** Whether `wait` keeps the process open. At first it does not. */
  holdProcess(holds: boolean): void
  /** Whether it has the key at some moment after this call. */
  isRunning(): Awaitable<boolean>
  /** Takes the key from it, if it still has it. */
  revoke(): Awaitable<void>
}
