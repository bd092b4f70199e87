/**
 * The fetches that missed locally, one for each key.
 *
 * A load must not be stored over a write or a delete that happened while it ran. Tracking cannot
 * promise that: Redis announces nothing when a missing key is deleted. So the key holds a lease
 * during the load. Any write, delete or flush destroys it, and the result may replace only the lease.
 */

import { DecodeError, encode, newLease } from './format.js'
import type { Content } from './format.js'
import type { Mirror } from './mirror.js'

export type Loader = (key: string) => unknown

interface Fetch {
  readonly key: string
  /** The lease that this fetch offered. It may load under another process's instead. */
  ownLease?: string | undefined
  isLoading: boolean
  result?: Promise<unknown>
}

export class Fetches {
  loads = 0
  loadFailures = 0
  readonly #current = new Map<string, Fetch>()
  readonly #mirror: Mirror
  readonly #onError: (error: Error) => void

  constructor(mirror: Mirror, onError: (error: Error) => void) {
    this.#mirror = mirror
    this.#onError = onError
  }

  /** Joins the key's fetch, or starts one. The value is shared, so callers must copy it. */
  join(key: string, loader: Loader, ttl: number): Promise<unknown> {
    const fetch = this.#current.get(key) ?? { key, isLoading: false }
    this.#current.set(key, fetch)
    return (fetch.result ??= this.#run(fetch, loader, ttl).finally(() => {
      if (this.#isCurrent(fetch)) this.#current.delete(key)
    }))
  }

  /** For a write by this cache: the key's fetch stores nothing, and takes no more callers. */
  overtake(key: string): void {
    this.#current.delete(key)
  }

  /** For a change that Redis announces. One from before the loader started, such as the lease itself, is harmless. */
  noteChange(key: string | null): void {
    for (const changed of key === null ? this.#current.keys() : [key]) {
      if (this.#current.get(changed)?.isLoading) this.overtake(changed)
    }
  }

  abandonAll(): void {
    for (const fetch of this.#current.values()) void this.#release(fetch)
    this.#current.clear()
  }

  async #run(fetch: Fetch, loader: Loader, ttl: number): Promise<unknown> {
    const { value, lease } = await this.#lookUp(fetch)
    if (value !== undefined) return value

    const text = await this.#load(fetch, loader)
    if (text !== undefined && lease !== undefined && this.#isCurrent(fetch)) {
      await this.#mirror.fulfil(fetch.key, lease, text, ttl).catch((error: Error) => this.#workAround(error))
    } else {
      await this.#release(fetch)
    }
    // Decoded, so that the caller who loads gets what every later reader will.
    return text === undefined ? undefined : JSON.parse(text)
  }

  /** The value, or else a lease to load under, or neither if Redis fails. */
  async #lookUp(fetch: Fetch): Promise<Content> {
    try {
      const found = await this.#mirror.read(fetch.key)
      if (found.value !== undefined || found.lease !== undefined || !this.#isCurrent(fetch)) return found
      return await this.#mirror.claim(fetch.key, (fetch.ownLease = newLease()))
    } catch (error) {
      if (error instanceof DecodeError) throw error
      this.#workAround(error as Error)
      return {}
    }
  }

  async #load(fetch: Fetch, loader: Loader): Promise<string | undefined> {
    fetch.isLoading = true
    this.loads++
    try {
      const value = await loader(fetch.key)
      return value === undefined ? undefined : encode(value, fetch.key)
    } catch (error) {
      this.loadFailures++
      await this.#release(fetch)
      throw error
    }
  }

  async #release({ key, ownLease }: Fetch): Promise<void> {
    if (ownLease === undefined) return
    await this.#mirror.release(key, ownLease).catch((error: Error) => this.#workAround(error))
  }

  /** A lost connection has been reported already. */
  #workAround(error: Error): void {
    if (this.#mirror.connection.isUp) this.#onError(error)
  }

  #isCurrent(fetch: Fetch): boolean {
    return this.#current.get(fetch.key) === fetch
  }
}
