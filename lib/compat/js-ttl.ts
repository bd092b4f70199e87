/** The API of js-ttl. */

import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { ExpiryEmitter } from '../compat-support/expiry-emitter.js'

const DEFAULT_TTL = 1000

type Key = string | number

class JSTTL<V = unknown> extends ExpiryEmitter {
  readonly #ttl: number
  readonly #entries = new CompatMap<Key, JSTTL.Expiration<V>>({
    propertyKeys: true,
    holdsProcess: true,
    onExpiry: (_, entry) => this.emit('expiration', entry),
  })

  static {
    unwrapReceivers(this)
  }

  constructor(options?: JSTTL.Options | null) {
    super(() => (this.#entries.hasListeners = this.listenerCount('expiration') > 0))
    markInstance(this)
    this.#ttl = options?.ttl || DEFAULT_TTL
  }

  /** `ttl` is in milliseconds, and defaults to the option. */
  put(key: Key, value: V, ttl?: number): void {
    ttl ||= this.#ttl
    this.#entries.set(key, { key, value, ttl }, ttl)
  }

  /** The value, or `null` after a `miss` event. */
  get(key: Key): V | null {
    const entry = this.#entries.getUnlessOverdue(key)
    if (entry) return entry.value
    this.emit('miss', { key })
    return null
  }

  /** `callback` runs before it returns. */
  delete(key: Key, callback?: () => void): void {
    this.#entries.delete(key)
    callback?.()
  }

  clearAll(): void {
    this.#entries.clear()
  }
}

declare namespace JSTTL {
  interface Options {
    /** Milliseconds: 1000 by default. */
    ttl?: number | undefined
  }

  /** The argument of the `expiration` event. */
  interface Expiration<V> {
    key: Key
    value: V
    ttl: number
  }
}

export = JSTTL
