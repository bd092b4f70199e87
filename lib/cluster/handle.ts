import { Int } from '../engine/mailbox.js'
import { mail } from '../off-heap/calls.js'
import { closedError } from '../off-heap/off-heap-cache.js'
import { connect, native } from './calls.js'
import type { ClusterEntryCalls } from './calls.js'
import type { Location } from './location.js'
import { Reporter } from './reporter.js'

const CLOSED = -1

/** An open file, which lasts until it is closed or this object is collected. */
export class Handle {
  readonly name: string
  #id: number

  constructor(name: string, location: Location, maxBytes: number | undefined) {
    connect()
    this.name = name
    this.#id = native.handleCalls.openCluster(this, new Reporter(name), location, maxBytes)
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

  close(): void {
    if (!this.isClosed) native.handleCalls.closeCluster(this.#id)
    this.#id = CLOSED
  }
}
