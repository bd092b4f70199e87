import { Int } from '../engine/mailbox.js'
import { mail } from '../off-heap/calls.js'
import { closedError } from '../off-heap/handle.js'
import type { Handle as OffHeapHandle, NativeStats } from '../off-heap/handle.js'
import { connect, native } from './calls.js'
import type { ClusterEntryCalls } from './calls.js'
import type { Location } from './location.js'
import { Reporter } from './reporter.js'

const CLOSED = -1

/** An open file, which lasts until it is closed or this object is collected. */
export class Handle implements OffHeapHandle {
  readonly name: string
  readonly refusesTooLarge = true
  readonly #reporter: Reporter
  #id: number

  constructor(name: string, location: Location, maxBytes: number | undefined) {
    connect()
    this.name = name
    this.#reporter = new Reporter(name)
    this.#id = native.handleCalls.openCluster(this, this.#reporter, location, maxBytes)
  }

  get isClosed(): boolean {
    return this.#id === CLOSED
  }

  /** Addresses the next call to this handle. No other code may run before that call. */
  select(): ClusterEntryCalls {
    if (this.isClosed) throw closedError('ClusterCache', this.name)
    mail.ints[Int.Store] = this.#id
    return native.entryCalls
  }

  largestEntry(): number {
    return this.select().largestEntry()
  }

  tooLargeError(key: string): Error {
    const reason = `the value alone is over the largest entry at this maxBytes, which is ${this.largestEntry()} bytes`
    return this.#reporter.error('CLUSTER_CACHE_ENTRY_TOO_LARGE', reason, key)
  }

  stats(): NativeStats {
    return this.select().stats()
  }

  close(): void {
    if (!this.isClosed) native.handleCalls.closeCluster(this.#id)
    this.#id = CLOSED
  }
}
