/** Reads and writes of a handle's entries, for the cache's members and for its loads. Arguments have been checked. */

import { describe } from '../checks/describe.js'
import { checkAttempt } from '../contract/atomic.js'
import { staleWindowOf } from '../contract/options.js'
import type { CommonOptions, SetOptions } from '../contract/options.js'
import { Float, Int } from '../engine/mailbox.js'
import type { Cached, Reader } from '../loading/source.js'
import { freezeIfPlain } from '../values/freeze.js'
import type { Serializer, ValueOptions } from '../values/serializer.js'
import { Answer, Flag, Kind, answer, answeredYes, mail } from './calls.js'
import type { EntryCalls, Known, Payload } from './calls.js'
import { FrozenValues } from './frozen-values.js'
import type { Handle } from './handle.js'
import { Kept, TOO_LARGE, decode, encode, room } from './values.js'

/** A stored value may be `undefined`. */
export const MISSING = Symbol('missing')

const NOTHING_KNOWN: Known = { version: 0, shortcut: 0, place: 0 }

export const enum Written {
  No,
  Yes,
  /** The key has been left empty, unless the write was only for an absent key. */
  TooLarge,
}

export class Entries<V> {
  readonly handle: Handle
  readonly #ttl: number
  readonly #staleWindow: number
  readonly #serializer: Serializer | undefined
  readonly #frozen: FrozenValues<V> | undefined
  #largestEntry: number

  constructor(handle: Handle, options: CommonOptions & ValueOptions) {
    this.handle = handle
    this.#ttl = options.ttl ?? Infinity
    this.#staleWindow = staleWindowOf(options)
    this.#serializer = options.serializer
    this.#frozen = options.clone === false ? new FrozenValues() : undefined
    this.#largestEntry = handle.largestEntry()
  }

  get(key: string, flags: Flag): V | typeof MISSING {
    if (this.#frozen !== undefined) return this.#readFrozen(this.#frozen, key, flags)
    mail.ints[Int.Flags] = flags
    const payload = this.handle.select().get(key, room)
    return answer() === Answer.Absent ? MISSING : this.#decode(payload, key)
  }

  /** An entry that cannot be decoded stays, so an encoded one is removed only after that, if it is still there. */
  take(key: string): V | undefined {
    let value: V | undefined
    for (let attempt = 0, version = 0; ; attempt++) {
      checkAttempt(attempt, key)
      mail.floats[Float.Version] = version
      const payload = this.handle.select().take(key, room)
      if (answer() === Answer.Unchanged) break
      const isFound = answer() !== Answer.Absent
      version = isFound ? mail.floats[Float.Version]! : 0
      value = isFound ? this.#decode(payload, key) : undefined
      if (version === 0) break
    }
    this.#frozen?.delete(key)
    if (this.#frozen !== undefined) freezeIfPlain(value)
    return value
  }

  /** The entry, live or stale, with no effect on it. */
  peek(key: string): Cached<V> | undefined {
    const known = this.#frozen?.get(key)
    const payload = this.#read(key, Flag.Peek, known)
    const staleFor = mail.floats[Float.StaleFor]!
    const value = answer() === Answer.Unchanged ? known!.value : this.#decodeAndShare(payload, key)
    return value === MISSING ? undefined : { value, staleFor: staleFor < 0 ? undefined : staleFor }
  }

  /**
   * Milliseconds until the entry's TTL ends: `Infinity` if it is permanent, and negative once it is stale.
   * It is no use of the entry, counts nothing and decodes nothing.
   */
  remainingTtl(key: string): number | undefined {
    this.handle.select().remainingTtl(key)
    if (answer() === Answer.Absent) return undefined
    const left = mail.floats[Float.Number]!
    return left > 0 ? left : Math.min(left, -1)
  }

  /** The present, for `wereTagsDeleted`. Take it while the load has its lease. */
  tagDeletionMark(): number {
    this.handle.select().tagDeletionMark()
    return mail.floats[Float.TagDeletionMark]!
  }

  /** Whether another handle may have deleted one of the tags since `mark`. A `ClusterCache` counts any tag. */
  wereTagsDeleted(tags: readonly string[], mark: number): boolean {
    const calls = this.selectForWrite({ tags }, Flag.None)
    mail.floats[Float.TagDeletionMark] = mark
    calls.wereTagsDeleted()
    return answeredYes()
  }

  /** A copy of the live value for the caller alone, and its version for `Flag.IfVersion`. */
  readForUpdate(key: string): { value: V | undefined; version: number } {
    const payload = this.#read(key, Flag.Peek)
    if (answer() === Answer.Absent || mail.floats[Float.StaleFor]! >= 0)
      return { value: undefined, version: 0 }
    return { version: mail.floats[Float.Version]!, value: this.#decode(payload, key) }
  }

  /** Gives each of a load's callers what a read of the value would. It throws if that cannot be decoded. */
  readerOf(kept: Kept, key: string): Reader<V> {
    const copy = (): V => kept.decode(key, this.#serializer) as V
    let unshared: { value: V } | undefined = { value: copy() }
    if (this.#frozen !== undefined && freezeIfPlain(unshared.value) > 0) {
      const { value } = unshared
      return () => value
    }
    return () => {
      const value = unshared === undefined ? copy() : unshared.value
      unshared = undefined
      return value
    }
  }

  /** With `clone: false`, a reader of the very object that later reads will give. */
  sharedReaderOf(key: string): Reader<V> | undefined {
    const cached = this.#frozen && this.peek(key)
    const isShared = cached?.staleFor === undefined && cached?.value === this.#frozen?.get(key)?.value
    return cached !== undefined && isShared ? () => cached.value : undefined
  }

  /** The result must go to `write` or `Kept` before any other call. */
  encode(value: V, key: string): Payload | typeof TOO_LARGE {
    const payload = encode(value, key, this.#largestEntry, this.#serializer)
    return payload === TOO_LARGE && this.#hasGrown() ? this.encode(value, key) : payload
  }

  keep(value: V, key: string): Kept | typeof TOO_LARGE {
    const payload = this.encode(value, key)
    return payload === TOO_LARGE ? payload : new Kept(payload)
  }

  /** `expected` is the ticket for `Flag.IfLeased`, or the version for `Flag.IfVersion`. */
  write(
    key: string,
    payload: Payload | typeof TOO_LARGE,
    options: SetOptions,
    flags: Flag,
    expected = 0,
  ): Written {
    if (payload === TOO_LARGE) return this.#writeTooLarge(key, flags, expected)
    postCondition(flags, expected)
    throwIfRefused(this.selectForWrite(options, flags).put(key, payload), key)
    if (answer() === Answer.TooLarge) return Written.TooLarge
    return answeredYes() ? Written.Yes : Written.No
  }

  /** Returns whether the condition in `flags` held, or without one whether there was a live entry. */
  remove(key: string, flags: Flag, expected = 0): boolean {
    mail.ints[Int.Flags] = flags
    postCondition(flags, expected)
    this.handle.select().remove(key)
    return answeredYes()
  }

  selectForWrite({ ttl = this.#ttl, sliding, keepTtl, tags }: SetOptions, flags: Flag): EntryCalls {
    const calls = this.handle.select()
    if (tags !== undefined && tags.length > 0) {
      mail.stageTags(tags)
      flags |= Flag.Tagged
    }
    mail.ints[Int.Flags] = flags | (sliding ? Flag.Sliding : 0) | (keepTtl ? Flag.KeepTtl : 0)
    mail.floats[Float.Ttl] = ttl
    mail.floats[Float.StaleWindow] = this.#staleWindow
    return calls
  }

  forgetFrozenValues(): void {
    this.#frozen?.clear()
  }

  #decode(payload: Payload, key: string): V {
    return decode(payload, key, this.#serializer) as V
  }

  #read(key: string, flags: Flag, known = NOTHING_KNOWN): Payload {
    mail.ints[Int.Flags] = flags
    mail.floats[Float.Version] = known.version
    mail.floats[Float.Shortcut] = known.shortcut
    mail.floats[Float.Place] = known.place
    return this.handle.select().read(key, room)
  }

  #readFrozen(frozen: FrozenValues<V>, key: string, flags: Flag): V | typeof MISSING {
    const known = frozen.get(key)
    if (known === undefined) return this.#decodeAndShare(this.#read(key, flags), key)
    const payload = this.#read(key, flags, known)
    if (answer() !== Answer.Unchanged) return this.#decodeAndShare(payload, key)
    known.shortcut = mail.floats[Float.Shortcut]!
    known.place = mail.floats[Float.Place]!
    known.isUsed = true
    return known.value
  }

  /** For what `read` has just given. */
  #decodeAndShare(payload: Payload, key: string): V | typeof MISSING {
    const [kind, { floats }] = [answer(), mail]
    const known = {
      version: floats[Float.Version]!,
      shortcut: floats[Float.Shortcut]!,
      place: floats[Float.Place]!,
    }
    const value = kind === Answer.Absent ? MISSING : this.#decode(payload, key)
    if (this.#frozen === undefined) return value
    const bytes = value === MISSING || kind === Kind.Number ? 0 : freezeIfPlain(value)
    if (bytes > 0) this.#frozen.set(key, value as V, bytes, known)
    else this.#frozen.delete(key)
    return value
  }

  /** A `ClusterCache`'s file may have been replaced by a larger one. */
  #hasGrown(): boolean {
    const before = this.#largestEntry
    return !this.handle.isClosed && (this.#largestEntry = this.handle.largestEntry()) > before
  }

  #writeTooLarge(key: string, flags: Flag, expected: number): Written {
    this.handle.select()
    if (this.handle.refusesTooLarge) throw this.handle.tooLargeError(key)
    if (flags & (Flag.IfAbsent | Flag.CheckOnly)) return Written.TooLarge
    return this.remove(key, flags, expected) || flags === Flag.None ? Written.TooLarge : Written.No
  }
}

function postCondition(flags: Flag, expected: number): void {
  mail.floats[flags & Flag.IfLeased ? Float.Ticket : Float.Version] = expected
}

export function throwIfRefused(reason: string | undefined, key: string): void {
  if (reason !== undefined) throw new RangeError(`Cannot store key ${describe(key)}. ${reason}`)
}
