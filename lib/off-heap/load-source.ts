/** A `SharedCache` or `ClusterCache` as the loading driver sees it. The leases are in the addon. */

import { Float, Int } from '../engine/mailbox.js'
import { startPolling, stopPolling } from '../loading/polling.js'
import type { Poll } from '../loading/polling.js'
import type {
  Cached,
  Claim,
  CommitOptions,
  Lease,
  LeaseOwner,
  Prepared,
  Reader,
  Rival,
  Source,
} from '../loading/source.js'
import { Answer, Flag, answer, answeredYes, mail } from './calls.js'
import type { EntryCalls } from './calls.js'
import { MISSING, Written, throwIfRefused } from './entries.js'
import type { Entries } from './entries.js'
import type { Handle } from './handle.js'
import { Kept, TOO_LARGE, room } from './values.js'

export class LoadSource<V> implements Source<string, V> {
  readonly #entries: Entries<V>
  #lastTicket = 0

  constructor(entries: Entries<V>) {
    this.#entries = entries
  }

  hit(key: string): Cached<V> | undefined {
    const value = this.#entries.get(key, Flag.UncountedMiss)
    return value === MISSING ? undefined : { value }
  }

  read(key: string): Cached<V> | undefined {
    return this.#entries.peek(key)
  }

  count(isHit: boolean): void {
    mail.ints[Int.Flags] = isHit ? Flag.Hit : Flag.None
    this.#entries.handle.select().count()
  }

  tagStale(key: string, tags: readonly string[]): void {
    this.#entries.selectForWrite({ tags }, Flag.None).tagStale(key)
  }

  lease(key: string, load: LeaseOwner): Lease<V> {
    return new NativeLease(this.#entries, key, ++this.#lastTicket, load)
  }
}

class NativeLease<V> implements Lease<V> {
  readonly #entries: Entries<V>
  readonly #key: string
  readonly #ticket: number
  readonly #load: LeaseOwner
  /** The addon's name for the value that claims pass over. */
  #unwanted = 0
  /** Present once it has been granted. */
  #tagDeletionMark: number | undefined
  #rival: NativeRival | undefined
  #watch: Poll | undefined
  #result: Kept | typeof TOO_LARGE = TOO_LARGE
  #read: Reader<V> | undefined

  constructor(entries: Entries<V>, key: string, ticket: number, load: LeaseOwner) {
    this.#entries = entries
    this.#key = key
    this.#ticket = ticket
    this.#load = load
  }

  claim(passOver: boolean): Claim<V> {
    mail.ints[Int.Flags] = passOver ? Flag.Refresh : Flag.None
    mail.floats[Float.Unwanted] = this.#unwanted
    const payload = this.#select().claim(this.#key, room)
    const code = answer()
    if (code === Answer.Absent) throwIfRefused(payload as string, this.#key)
    if (code >= 0) return this.#found(new Kept(payload))

    this.#unwanted = mail.floats[Float.Unwanted]!
    if (code === Answer.Busy || code === Answer.BusyAfterTakeover) {
      this.#rival = new NativeRival(this.#entries.handle, this.#key, mail.floats[Float.RivalLease]!)
      return { kind: 'busy', rival: this.#rival, isTakeover: code === Answer.BusyAfterTakeover }
    }
    if (code === Answer.GrantedToWatch) this.#startWatching()
    this.#tagDeletionMark = this.#entries.tagDeletionMark()
    return { kind: 'granted' }
  }

  addTags(tags: readonly string[]): void {
    if (tags.length === 0 || !this.#isOpen()) return
    mail.floats[Float.Ticket] = this.#ticket
    this.#entries.selectForWrite({ tags }, Flag.None).tagLease(this.#key)
    if (answeredYes()) this.#startWatching()
  }

  addLateTags(tags: readonly string[]): boolean {
    this.addTags(tags)
    return this.wasAnyDeleted(tags)
  }

  wasAnyDeleted(tags: readonly string[]): boolean {
    return this.#isOpen() && this.#entries.wereTagsDeleted(tags, this.#tagDeletionMark!)
  }

  /** After a failed claim, nothing would tell of a write. */
  isValid(): boolean {
    if (!this.#isOpen()) return false
    this.#select().hasLease(this.#key)
    return answeredYes()
  }

  prepare(value: V): Prepared<V> {
    const result = (this.#result = this.#entries.keep(value, this.#key))
    const readBack = (): Reader<V> => {
      this.#read = result instanceof Kept ? this.#entries.readerOf(result, this.#key) : () => value
      // `commit` may find a better one.
      return () => this.#read!()
    }
    return { readBack }
  }

  commit(options: CommitOptions): void {
    const [entries, key, result] = [this.#entries, this.#key, this.#result]
    // The callers still get a value whose loader outlived the handle.
    if (!this.#isOpen()) return
    if (options.ttl <= 0) return void entries.remove(key, Flag.IfLeased, this.#ticket)
    try {
      const payload = result instanceof Kept ? result.post() : TOO_LARGE
      const written = entries.write(key, payload, options, Flag.IfLeased, this.#ticket)
      if (written === Written.TooLarge) throw entries.handle.tooLargeError(key)
      if (written === Written.Yes) this.#read = entries.sharedReaderOf(key) ?? this.#read
    } catch (error) {
      // The old value is known to be outdated.
      if (error instanceof RangeError) entries.remove(key, Flag.IfLeased, this.#ticket)
      throw error
    }
  }

  release(): void {
    this.#rival?.stopWaiting()
    if (this.#watch !== undefined) stopPolling(this.#watch)
    if (!this.#isOpen() || this.#tryToRelease()) return
    // Others wait for as long as the lease lasts, so this tries until its part of the file can be locked.
    startPolling({ check: () => this.#tryToRelease(), holdsProcess: false })
  }

  #isOpen(): boolean {
    return this.#tagDeletionMark !== undefined && !this.#entries.handle.isClosed
  }

  #found(kept: Kept): Claim<V> {
    try {
      const read = this.#entries.sharedReaderOf(this.#key) ?? this.#entries.readerOf(kept, this.#key)
      return { kind: 'found', read }
    } catch (error) {
      return { kind: 'unreadable', error }
    }
  }

  /** Only its holder can tell that such a lease has lost a tag, and others should not wait for it then. */
  #startWatching(): void {
    const check = (): boolean => {
      const isLost = !succeeds(() => this.isValid())
      if (isLost) this.#load.invalidate()
      return isLost
    }
    startPolling((this.#watch ??= { check, holdsProcess: false }))
  }

  #tryToRelease(): boolean {
    return this.#entries.handle.isClosed || succeeds(() => (this.#select().release(this.#key), true))
  }

  #select(): EntryCalls {
    mail.floats[Float.Ticket] = this.#ticket
    return this.#entries.handle.select()
  }
}

class NativeRival implements Rival, Poll {
  holdsProcess = false
  readonly #handle: Handle
  readonly #key: string
  /** As `claim` gave it. */
  readonly #name: number
  #wake: (() => void) | undefined

  constructor(handle: Handle, key: string, name: number) {
    this.#name = name
    this.#handle = handle
    this.#key = key
  }

  async wait(): Promise<void> {
    await new Promise<void>((resolve) => {
      this.#wake = resolve
      startPolling(this)
    })
    // It throws if the handle has been closed.
    this.#handle.select()
  }

  holdProcess(holds: boolean): void {
    this.holdsProcess = holds
    if (holds && this.#wake !== undefined) startPolling(this)
  }

  isRunning(): boolean {
    this.#select().isLeaseRunning(this.#key)
    return answeredYes()
  }

  revoke(): void {
    if (!this.#handle.isClosed) this.#select().revokeLease(this.#key)
  }

  /** After trouble the wait ends, and the next claim meets it. */
  check(): boolean {
    const isOver = !succeeds(() => this.isRunning())
    if (isOver) this.stopWaiting()
    return isOver
  }

  stopWaiting(): void {
    if (this.#wake === undefined) return
    stopPolling(this)
    this.#wake()
    this.#wake = undefined
  }

  #select(): EntryCalls {
    mail.floats[Float.RivalLease] = this.#name
    return this.#handle.select()
  }
}

/** False if `work` returns false or throws. */
function succeeds(work: () => boolean): boolean {
  try {
    return work()
  } catch {
    return false
  }
}
