/** The API of @openally/timestore 3.0.0. */

import type { EventEmitter } from 'node:events'
import { runAtExit } from '../compat-support/at-exit.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { ExpiryEmitter } from '../compat-support/expiry-emitter.js'

export const TSV_SYMBOL: unique symbol = Symbol.for('TimeStoreValue')

export type TimeStoreIdentifier = string | symbol | number | boolean | bigint | object | null
export type TimeStoreMapValue = { timestamp: number; ttl: number }
export type tSvResponse<T = TimeStoreIdentifier> = {
  value: T
  ttl: number | undefined
  [TSV_SYMBOL]: boolean
}

export interface TimeStoreConstructorOptions {
  /** Milliseconds. 0, the default, is never. */
  ttl?: number | undefined
  /** Emits `Expired` for each identifier that is left when the process exits. Off by default. */
  expireIdentifiersOnProcessExit?: boolean | undefined
  /** Gets each event after the store. */
  eventEmitter?: EventEmitter | undefined
  /** Keeps the process open while an `Expired` listener or an `eventEmitter` waits for an identifier. */
  keepEventLoopAlive?: boolean | undefined
}

export interface TimeStoreAddOptions {
  /** Milliseconds. It defaults to the store's. */
  ttl?: number | undefined
  /** Leaves the lifetime of an existing identifier as it is. */
  keepIdentifierBirthTTL?: boolean | undefined
}

export function tSv<T = TimeStoreIdentifier>(
  options: TimeStoreAddOptions = {},
): (value: T) => tSvResponse<T> {
  const { ttl } = options
  return (value) => ({ value, ttl, [TSV_SYMBOL]: true })
}

export class TimeStore extends ExpiryEmitter {
  static Expired: symbol = Symbol.for('ExpiredTimeStoreEntry')
  static Renewed: symbol = Symbol.for('RenewedTimeStoreEntry')

  readonly #options: TimeStoreConstructorOptions
  readonly #entries: CompatMap<TimeStoreIdentifier, TimeStoreMapValue>

  constructor(options: TimeStoreConstructorOptions = {}) {
    super(() => this.#noteListenersAndSize())
    this.#options = { ...options }
    this.#entries = new CompatMap({
      holdsProcess: Boolean(options.keepEventLoopAlive),
      onExpiry: (identifier) => {
        this.#noteListenersAndSize()
        this.#broadcast(TimeStore.Expired, identifier)
      },
    })
  }

  /** The default lifetime in milliseconds. 0 is for ever. */
  get ttl(): number {
    return this.#options.ttl ?? 0
  }

  get size(): number {
    return this.#entries.size
  }

  /** For an identifier that is present, it restarts the lifetime and emits `Renewed`. */
  add(identifier: TimeStoreIdentifier, options: TimeStoreAddOptions = {}): this {
    const isKnown = this.#entries.has(identifier)
    if (!isKnown || !options.keepIdentifierBirthTTL) {
      const ttl = options.ttl ?? this.ttl
      this.#entries.set(identifier, { timestamp: Date.now(), ttl }, ttl === 0 ? Infinity : ttl)
      this.#noteListenersAndSize()
    }
    if (isKnown) this.#broadcast(TimeStore.Renewed, identifier)
    return this
  }

  /** Ignores an object that `tSv` did not make. */
  addTsv(data: tSvResponse<unknown>): this {
    return data[TSV_SYMBOL] ? this.add(data.value as TimeStoreIdentifier, { ttl: data.ttl }) : this
  }

  has(identifier: TimeStoreIdentifier): boolean {
    return this.#entries.has(identifier)
  }

  get(identifier: TimeStoreIdentifier): TimeStoreMapValue | null {
    return this.#entries.get(identifier) ?? null
  }

  delete(identifier: TimeStoreIdentifier): this {
    this.#entries.delete(identifier)
    this.#noteListenersAndSize()
    return this
  }

  clear(): this {
    this.#entries.clear()
    this.#noteListenersAndSize()
    return this
  }

  #broadcast(event: symbol, identifier: TimeStoreIdentifier): void {
    this.emit(event, identifier)
    this.#options.eventEmitter?.emit(event, identifier)
  }

  #noteListenersAndSize(): void {
    const { eventEmitter, expireIdentifiersOnProcessExit } = this.#options
    // We are not told when the user's emitter gains or loses listeners, so it counts as having one.
    this.#entries.hasListeners = Boolean(eventEmitter) || this.listenerCount(TimeStore.Expired) > 0
    if (expireIdentifiersOnProcessExit) runAtExit(this.#expireAll, this.size > 0)
  }

  readonly #expireAll = (): void => {
    for (const identifier of this.#entries.keys()) {
      if (this.has(identifier)) this.emit(TimeStore.Expired, identifier)
    }
    this.clear()
  }
}
