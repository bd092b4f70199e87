/**
 * The fetches that no local copy answered, one for each key.
 *
 * A load must not be stored over a write or a delete that happened while it ran. Tracking cannot
 * promise that: Redis announces nothing when a missing key is deleted. So a missing key holds a lease
 * during the load, which any write, delete or flush destroys. The result may replace only what the
 * key held when the load began: the lease, or for a refresh the old value.
 */

import { Loads } from '../loading/loads.js'
import { ttlOf } from '../loading/options.js'
import type { LoadedTtl } from '../loading/options.js'
import { DecodeError, encode, newLease } from './format.js'
import type { Content } from './format.js'
import type { Replacement, TrackedKeys } from './tracked-keys.js'

export interface FetchRequest {
  readonly key: string
  readonly loader: (key: string) => unknown
  readonly ttl: LoadedTtl<unknown>
  readonly timeout: number | undefined
  readonly refresh: boolean
}

interface Fetch extends FetchRequest {
  /** The lease that this fetch offered. It may load under another process's instead. */
  ownLease?: string | undefined
  /** The removal of `ownLease`, once that has begun. */
  released?: Promise<void>
  hasCalledLoader?: boolean
  hasFailed?: boolean
}

interface Outcome {
  readonly value: unknown
  /** Absent if the value came from Redis. */
  readonly load?: { readonly before: Content; readonly replacement: Replacement | undefined }
}

export class Fetches {
  loads = 0
  loadFailures = 0
  readonly #merged = new Loads<string, Outcome, Fetch>((_key, fetch) => void this.#release(fetch))
  readonly #keys: TrackedKeys
  readonly #onError: (error: Error) => void

  constructor(keys: TrackedKeys, onError: (error: Error) => void) {
    this.#keys = keys
    this.#onError = onError
  }

  /** The value is shared, so callers must copy it. */
  async fetch(request: FetchRequest): Promise<unknown> {
    if (!request.refresh && this.#merged.contextOf(request.key)?.refresh) {
      // A reader does not wait for a refresh while Redis has the old value.
      const { value } = await this.#keys.read(request.key).catch((error: Error) => this.#nothingAfter(error))
      if (value !== undefined) return value
    }
    for (;;) {
      const { value, load } = await this.#join(request)
      // A refresh may have joined a fetch that found the value in Redis, and so loaded nothing.
      if (load !== undefined || !request.refresh) return value
    }
  }

  /** The key's fetch stores nothing, and takes no more callers. */
  invalidate(key: string): void {
    this.#merged.invalidate(key)
  }

  invalidateAll(): void {
    this.#merged.invalidateAll()
  }

  /** For a change that Redis announces. One from before the loader started, such as the lease itself, is harmless. */
  noteChange(key: string | null): void {
    for (const changed of key === null ? this.#merged.keys() : [key]) {
      if (this.#merged.contextOf(changed)?.hasCalledLoader) this.invalidate(changed)
    }
  }

  #join(request: FetchRequest): Promise<Outcome> {
    const running = this.#merged.contextOf(request.key)
    const fetch: Fetch = running ?? { ...request }
    const outcome = this.#merged.join(
      fetch.key,
      () => this.#findOrLoad(fetch),
      ({ load }) => load && this.#store(fetch, load.before, load.replacement),
      { context: fetch, timeout: request.timeout },
    )
    if (running === undefined) {
      outcome.catch(() => {
        fetch.hasFailed = true
        if (fetch.hasCalledLoader) this.loadFailures++
      })
    }
    return outcome
  }

  async #findOrLoad(fetch: Fetch): Promise<Outcome> {
    const before = await this.#readOrLease(fetch).catch((error: Error) => this.#nothingAfter(error))
    // If it timed out while Redis was being asked, nobody waits for a load.
    if (fetch.hasFailed || (before.value !== undefined && !fetch.refresh)) return { value: before.value }

    fetch.hasCalledLoader = true
    this.loads++
    const { key, loader } = fetch
    let replacement: Replacement | undefined
    try {
      const loaded = await loader(key)
      if (loaded === undefined || fetch.hasFailed) return { value: undefined, load: { before, replacement } }
      const [text, ttl] = [encode(loaded, key), ttlOf(fetch.ttl, loaded, key)]
      if (ttl > 0) replacement = { text, ttl }
      // Decoded, so that the caller who loads gets what every later reader will.
      return { value: JSON.parse(text), load: { before, replacement } }
    } finally {
      if (replacement === undefined || !this.#isCurrent(fetch)) await this.#release(fetch)
    }
  }

  async #readOrLease(fetch: Fetch): Promise<Content> {
    const found = await this.#keys.read(fetch.key)
    if (found.bytes !== undefined || !this.#isCurrent(fetch)) return found
    return this.#keys.lease(fetch.key, (fetch.ownLease = newLease()))
  }

  /** With no replacement, an old value is removed, and another process's lease is left alone. */
  async #store(fetch: Fetch, before: Content, replacement: Replacement | undefined): Promise<void> {
    if (before.bytes === undefined || (replacement === undefined && before.value === undefined)) return
    try {
      // Only tracking shows a write of the same bytes, so its pending messages are read first.
      if (before.value !== undefined) await this.#keys.connection.send(['PING'])
      if (!this.#isCurrent(fetch)) return
      fetch.ownLease = undefined
      await this.#keys.replace(fetch.key, before.bytes, replacement)
    } catch (error) {
      this.#report(error as Error)
    }
  }

  #release(fetch: Fetch): Promise<void> | undefined {
    if (fetch.ownLease === undefined) return undefined
    return (fetch.released ??= this.#keys
      .replace(fetch.key, fetch.ownLease, undefined)
      .catch((error: Error) => this.#report(error)))
  }

  /** When Redis fails, a fetch goes on as for a missing key, and stores nothing. */
  #nothingAfter(error: Error): Content {
    if (error instanceof DecodeError) throw error
    this.#report(error)
    return {}
  }

  /** A lost connection has been reported already. */
  #report(error: Error): void {
    if (this.#keys.connection.isUp) this.#onError(error)
  }

  #isCurrent(fetch: Fetch): boolean {
    return this.#merged.contextOf(fetch.key) === fetch
  }
}
