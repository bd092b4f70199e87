/** Reads of Redis, and the local copies that they leave. A write leaves none, since Redis tracks only reads. */

import { TtlCache } from '../ttl-cache/ttl-cache.js'
import type { RedisCacheOptions } from './options.js'
import type { Parts } from './parts.js'
import { liveFor, tokensOf } from './stored/format.js'
import type { Stored, Token } from './stored/format.js'
import { isOwnKey, tokenKeyOf } from './stored/names.js'
import { payloadOf } from './stored/values.js'
import type { Decoded } from './stored/values.js'
import { LONGEST_TOKEN_TTL } from './tags.js'

const DEFAULT_MAX_BYTES = 64 * 2 ** 20

/** What a copy takes beside its value and key. */
const BYTES_PER_COPY = 200

/** A tagged entry is read again this often, which renews its tokens. */
const LONGEST_TAGGED_TTL = LONGEST_TOKEN_TTL / 2

export interface Reading {
  readonly stored: Stored
  /** Of a live or stale entry. For one that cannot be decoded, `read` throws `error`. */
  readonly value?: Decoded
  readonly error?: unknown
}

interface Read {
  result?: Promise<Reading>
}

type ReadParts = Omit<Parts, 'copies' | 'lifetimes'>

export class Copies {
  /** A copy's tags are the keys of its tokens. */
  readonly local: TtlCache<string, Decoded>
  readonly #parts: ReadParts
  readonly #untrackedTtl: number
  /** A change of the key takes its read off this list. Then no more callers join it, and it leaves no copy. */
  readonly #reads = new Map<string, Read>()
  #isClosed = false

  constructor(parts: ReadParts, { max, maxBytes = DEFAULT_MAX_BYTES, untrackedTtl = 0 }: RedisCacheOptions) {
    const sizeOf = ({ bytes }: Decoded, key: string): number => BYTES_PER_COPY + key.length + bytes
    this.local = new TtlCache({ max, maxSize: maxBytes, sizeOf })
    this.#parts = parts
    this.#untrackedTtl = untrackedTtl
  }

  /** Asks Redis, once for concurrent callers. */
  read(key: string): Promise<Reading> {
    return this.#reads.get(key)?.result ?? this.readAgain(key)
  }

  /** As `read`, with an answer from after this call. */
  readAgain(key: string): Promise<Reading> {
    const read: Read = {}
    this.#reads.set(key, read)
    return (read.result = this.#parts.order.send(key, () => this.#ask(key, read)))
  }

  /** For a value whose changes Redis will not announce. */
  keepUntracked(key: string, decoded: Decoded, ttl: number, tags: readonly string[] = []): void {
    this.#keep(key, decoded, ttl, tags.map(tokenKeyOf), false)
  }

  /** Null stands for every key. */
  forget(key: string | null): void {
    if (key === null) {
      this.local.clear()
      this.#reads.clear()
    } else if (isOwnKey(key)) {
      this.local.deleteByTag(key)
    } else {
      this.local.delete(key)
      this.#reads.delete(key)
    }
  }

  forgetTag(tag: string): void {
    this.forget(tokenKeyOf(tag))
    // Any read under way may turn out to be of an entry with the tag.
    this.#reads.clear()
  }

  forgetPrefix(prefix: string): void {
    this.local.deleteByPrefix(prefix)
    for (const key of this.#reads.keys()) if (key.startsWith(prefix)) this.#reads.delete(key)
  }

  /** For when announcements may have been lost. */
  distrust(): void {
    if (this.#untrackedTtl === 0) return this.forget(null)
    this.#reads.clear()
    // A list, since `touch` may change the order of the keys.
    for (const key of Array.from(this.local.keys())) {
      if ((this.local.remainingTtl(key) ?? 0) > this.#untrackedTtl) this.local.touch(key, this.#untrackedTtl)
    }
  }

  close(): void {
    this.#isClosed = true
    this.forget(null)
  }

  async #ask(key: string, read: Read): Promise<Reading> {
    const { keys, values } = this.#parts
    // The TTL counts from before Redis is asked, less 1 ms each for the rounding of its clock and ours.
    const asked = performance.now() - 2
    const outdate = (): void => {
      if (this.#reads.get(key) === read) this.#reads.delete(key)
    }
    try {
      const isKeyTracked = keys.isTracking(key)
      const stored = await keys.read(key)
      if (stored.entry === undefined) return { stored }
      const tokens = tokensOf(stored.entry.head)
      const tokenKeys = tokens.map(([tag]) => tokenKeyOf(tag))
      const isTracked = isKeyTracked && tokenKeys.every((tokenKey) => keys.isTracking(tokenKey))
      if (tokens.length > 0 && !(await this.#areCurrent(tokens, tokenKeys, stored, outdate)))
        return { stored }

      let decoded
      try {
        decoded = values.decode(payloadOf(stored.entry, key), key)
      } catch (error) {
        return { stored, error, value: undecodable(error) }
      }
      const ttl = asked + liveFor(stored) - performance.now()
      if (this.#reads.get(key) === read) this.#keep(key, decoded, ttl, tokenKeys, isTracked)
      return { stored, value: decoded }
    } finally {
      outdate()
    }
  }

  async #areCurrent(tokens: readonly Token[], tokenKeys: string[], stored: Stored, onChange: () => void) {
    const { tags, watchers } = this.#parts
    // Renews the tokens of a long-lived entry. A user who may only read still gets the entry.
    if (stored.left > LONGEST_TOKEN_TTL) tags.keep(tokens, stored.left).catch(() => {})
    for (const tokenKey of tokenKeys) watchers.add(tokenKey, onChange)
    try {
      return await tags.areCurrent(tokens)
    } finally {
      for (const tokenKey of tokenKeys) watchers.delete(tokenKey, onChange)
    }
  }

  #keep(key: string, decoded: Decoded, left: number, tags: string[], isTracked: boolean): void {
    const isTagged = tags.length > 0
    const longest = isTracked ? (isTagged ? LONGEST_TAGGED_TTL : Infinity) : this.#untrackedTtl
    const ttl = Math.floor(Math.min(left, longest))
    if (ttl > 0 && !this.#isClosed) this.local.set(key, decoded, isTagged ? { ttl, tags } : { ttl })
    else this.local.delete(key)
  }
}

function undecodable(error: unknown): Decoded {
  const read = (): never => {
    throw error
  }
  return { read, bytes: 0 }
}

/** As `get` gives it. */
export function liveValueOf({ stored, value }: Reading): unknown {
  return liveFor(stored) < 0 ? undefined : value?.read()
}
