/** Puts the parts of one `RedisCache` together, and runs the calls that concern several of them. */

import { LoadingDriver } from '../loading/driver.js'
import { tell } from '../loading/trouble.js'
import { CallOrder } from './call-order.js'
import { Connection, closedError, isClosedError, isNoConnection } from './connection/index.js'
import { Copies } from './copies.js'
import { Debts } from './debts.js'
import { Lifetimes } from './lifetimes.js'
import type { RedisLease } from './loading/lease.js'
import { RedisSource } from './loading/source.js'
import type { RedisCacheOptions } from './options.js'
import { Reads } from './reads.js'
import { Keyspace } from './stored/keyspace.js'
import { Values } from './stored/values.js'
import { Sweep } from './sweep.js'
import { Tags } from './tags.js'
import { Watchers } from './watchers.js'
import { Writes } from './writes.js'

const DEFAULT_TIMEOUT = 2000

export class Handle {
  hits = 0
  misses = 0
  remoteHits = 0
  readonly connection: Connection
  readonly copies: Copies
  readonly debts: Debts = new Debts(
    () => this.connection.isUp,
    (error) => tell(this.#onError, error),
  )
  readonly driver: LoadingDriver<string, unknown, RedisLease>
  readonly keys: Keyspace
  readonly lifetimes: Lifetimes
  readonly order = new CallOrder()
  readonly reads = new Reads(this)
  readonly tags: Tags
  readonly values: Values
  readonly watchers = new Watchers()
  readonly writes: Writes
  readonly #source: RedisSource
  readonly #onError: RedisCacheOptions['onError']
  #closed: Promise<void> | undefined

  constructor(cache: object, options: RedisCacheOptions) {
    const { client, prefix = '', timeout = DEFAULT_TIMEOUT, onError } = options
    const listener = {
      onInvalidate: (name: Buffer | null) => this.#onChange(name && this.keys.names.keyOf(name)),
      onUp: () => void this.debts.pay(),
      onDown: (error: Error, trustedUntil: number) => this.#onDown(error, trustedUntil),
      onUntracked: (error: Error) => tell(this.#onError, error),
    }
    this.#onError = onError
    this.connection = new Connection(client, timeout, listener, prefix)
    this.keys = new Keyspace(this.connection, prefix, (key) => this.debts.settle(key))
    this.lifetimes = new Lifetimes(options)
    this.values = new Values(options)
    this.tags = new Tags(this.keys, this.watchers, this.debts)
    this.copies = new Copies(this, options)
    this.#source = new RedisSource(this, (isHit) => {
      if (isHit) this.hits++
      else this.misses++
    })
    this.driver = new LoadingDriver(cache, this.#source, {
      ...options,
      onError: (error, key) => this.report(error, key),
    })
    this.writes = new Writes(this, this.driver)
  }

  checkOpen(): this {
    if (this.#closed !== undefined) throw closedError()
    return this
  }

  deleteByTag(tag: string): Promise<unknown> {
    this.copies.forgetTag(tag)
    this.driver.invalidateTag(tag)
    return this.order.afterAll(this.tags.prepareDeletion(tag))
  }

  /** With no `prefix` it clears the cache. */
  sweep(prefix?: string): Promise<number> {
    this.copies.forgetPrefix(prefix ?? '')
    this.driver.invalidatePrefix(prefix ?? '')
    const { now } = this.tags
    const sweep = new Sweep(this.keys, (stored) => this.tags.isLive(stored, now), prefix)
    // Only `clear` deletes the tokens that earlier calls may still have to check.
    return this.order[prefix === undefined ? 'afterAllEnded' : 'afterAll'](() =>
      this.debts.deletePrefix(sweep),
    )
  }

  /** For a failure that no caller gets. */
  report(error: unknown, key: string | undefined): void {
    if (!isKnown(error)) tell(this.#onError, error, key)
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close())
  }

  async #close(): Promise<void> {
    this.copies.close()
    const handover = this.#source.close(closedError())
    this.driver.invalidateAll()
    const idle = this.order.idle()
    // With nothing to wait for, the connection starts closing within this call.
    if (handover !== undefined || idle !== undefined) await Promise.all([handover, idle])
    const payment = this.debts.close()
    if (payment !== undefined) await payment
    await this.connection.close()
  }

  #onChange(key: string | null): void {
    this.copies.forget(key)
    this.watchers.notify(key)
  }

  #onDown(error: Error, trustedUntil: number): void {
    if (this.#closed !== undefined) return
    this.copies.distrust(trustedUntil)
    this.#source.onDown()
    tell(this.#onError, error)
  }
}

/** A lost connection has been reported already, and a closed one was asked for. */
function isKnown(error: unknown): boolean {
  return isNoConnection(error) || isClosedError(error)
}
