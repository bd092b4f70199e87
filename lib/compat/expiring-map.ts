/** The API of ExpiringMap, from the JS-Object-Expire project. Only an access notices an expiry. */

import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'

type Key = string | number
type Callback<V> = (key: Key, value: V) => void

export interface Options {
  /** Seconds: 60 by default. */
  defaultTimeout?: number | undefined
}

/** Timestamps are epoch milliseconds, and `timeout` is in seconds. */
export interface Info {
  createdTimestamp: number
  /** The last access. */
  modifiedTimestamp: number
  timeout: number
  endTime: number
}

export interface Metadata<V> extends Info {
  content: V
  callback: Callback<V> | null | undefined
}

export type KeyInfo = { expired: false; info: Info } | { expired: true; info: null }

export class ExpiringMap<V = unknown> {
  readonly #entries = new CompatMap<Key, Metadata<V>>({ propertyKeys: true })
  /** Entries whose callbacks are running. A callback may read or put its own key. */
  readonly #expiring = new Set<Metadata<V>>()
  #defaultTimeout = 60

  static {
    unwrapReceivers(this)
  }

  constructor(options?: Options | null) {
    markInstance(this)
    this.init(options)
  }

  /** Changes the default timeout. */
  init(options?: Options | null): void {
    this.#defaultTimeout = options?.defaultTimeout ?? this.#defaultTimeout
  }

  /** Returns `false`, and changes nothing, if the key is live. */
  put(key: Key, content: V, seconds?: number | null, callback?: Callback<V> | null): boolean {
    if (this.#live(key)) return false
    const now = Date.now()
    const timeout = seconds ?? this.#defaultTimeout
    const endTime = now + timeout * 1000
    this.#entries.set(key, {
      content,
      createdTimestamp: now,
      modifiedTimestamp: now,
      timeout,
      callback,
      endTime,
    })
    return true
  }

  /** A live key keeps its timeout and its callback, and starts its lifetime again. */
  putOrUpdate(
    key: Key,
    content: V,
    seconds?: number | null,
    callback?: Callback<V> | null,
  ): boolean | undefined {
    const record = this.getWithMetadata(key)
    if (!record) return this.put(key, content, seconds, callback)
    record.content = content
    record.endTime = record.modifiedTimestamp + record.timeout * 1000
    return undefined
  }

  /** The content, or `false`. */
  get(key: Key): V | false {
    const record = this.getWithMetadata(key)
    return record && record.content
  }

  getWithMetadata(key: Key): Metadata<V> | false {
    const record = this.#live(key)
    if (record) record.modifiedTimestamp = Date.now()
    return record ?? false
  }

  /** The timestamps of a key. It is no access. */
  getInfo(key: Key): KeyInfo {
    const record = this.#live(key)
    if (!record) return { expired: true, info: null }
    const { createdTimestamp, modifiedTimestamp, timeout, endTime } = record
    return { expired: false, info: { createdTimestamp, modifiedTimestamp, timeout, endTime } }
  }

  /** The name that the original's documentation gives `getInfo`. */
  getKeyInfo(key: Key): KeyInfo {
    return this.getInfo(key)
  }

  /** The last access, in epoch milliseconds. */
  getAccessed(key: Key): number | undefined {
    return this.#live(key)?.modifiedTimestamp
  }

  containsKey(key: Key): boolean {
    return this.isKeyActive(key)
  }

  /** With `touch`, it counts as an access, which does not lengthen the lifetime. */
  isKeyActive(key: Key, touch = false): boolean {
    return Boolean(touch ? this.getWithMetadata(key) : this.#live(key))
  }

  remove(key: Key): boolean {
    return this.isKeyActive(key) && this.#entries.delete(key)
  }

  getKeyList(): string[] {
    for (const key of this.#entries.keys()) this.#live(key)
    return this.#entries.keys().filter((key) => !this.#expiring.has(this.#entries.get(key)!)) as string[]
  }

  /** A line of JSON for each entry, expired ones included. */
  dumpData(): string {
    const lines = this.#entries.keys().map((key) => {
      const { createdTimestamp, content } = this.#entries.get(key)!
      const data = JSON.stringify(content) ?? 'null'
      return `{"key":${JSON.stringify(key)},"created":${createdTimestamp}, "data":${data}}\n`
    })
    return lines.join('')
  }

  #live(key: Key): Metadata<V> | undefined {
    const record = this.#entries.get(key)
    if (!record || Date.now() <= record.endTime) return record
    if (this.#expiring.has(record)) return undefined
    this.#expiring.add(record)
    try {
      if (typeof record.callback === 'function') record.callback(key, record.content)
    } finally {
      this.#expiring.delete(record)
      if (this.#entries.get(key) === record) this.#entries.delete(key)
    }
    return undefined
  }
}
