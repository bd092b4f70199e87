/** Reads of Redis, and the local copies that they leave. A write leaves none, since Redis tracks only reads. */

import { engine } from '../engine/index.js'
import { TtlCache } from '../ttl-cache/ttl-cache.js'
import type { TtlCacheStats } from '../ttl-cache/ttl-cache.js'
import type { CallOrder } from './call-order.js'
import type { Connection } from './connection/index.js'
import { HotKeys } from './hot-keys.js'
import type { RedisCacheOptions } from './options.js'
import { liveFor, tokensOf } from './stored/format.js'
import type { Stored, Token } from './stored/format.js'
import type { Keyspace } from './stored/keyspace.js'
import { isOwnKey, tokenKeyOf } from './stored/names.js'
import { payloadOf } from './stored/values.js'
import type { Decoded, Values } from './stored/values.js'
import { LONGEST_TOKEN_TTL } from './tags.js'
import type { Tags } from './tags.js'
import type { Watchers } from './watchers.js'

const DEFAULT_MAX_BYTES = 64 * 2 ** 20

/** What a copy takes beside its value and key. */
const BYTES_PER_COPY = 200

/** A tagged entry is read again this often, which renews its tokens. */
const LONGEST_TAGGED_TTL = LONGEST_TOKEN_TTL / 2

/** Even a permanent entry's copy gets a deadline, since `engine.timeOfFind` needs one. */
const CENTURY = 36_525 * 86_400_000

/** More than `engine.timeOfFind` lags. Nearer to the limit than this, a hit pays for the exact time. */
const CLOCK_LAG = 100

const NO_TOKEN_KEYS: readonly string[] = []

export interface Reading {
  readonly stored: Stored
  /** Of a live or stale entry. For one that cannot be decoded, `read` throws `error`. */
  readonly value?: Decoded
  readonly error?: unknown
}

interface Read {
  result?: Promise<Reading>
}

interface Copy {
  readonly decoded: Decoded
  readonly tokenKeys: readonly string[]
  /** The round of `HotKeys` in which Redis last heard of it. One that is not tracked is soon read again. */
  round: number
}

export interface CopyParts {
  readonly connection: Pick<Connection, 'send' | 'trustedUntil'>
  readonly keys: Pick<Keyspace, 'names' | 'read' | 'isTracking'>
  readonly order: Pick<CallOrder, 'send' | 'holdMany'>
  readonly tags: Pick<Tags, 'areCurrent' | 'keep'>
  readonly values: Pick<Values, 'decode'>
  readonly watchers: Watchers
}

export class Copies {
  /** How often all copies have been dropped. */
  drops = 0
  /** A copy's tags are the keys of its tokens. */
  readonly #local: TtlCache<string, Copy>
  readonly #parts: CopyParts
  readonly #hotKeys: HotKeys
  readonly #untrackedTtl: number
  /** A change of the key takes its read off this list. Then no more callers join it, and it leaves no copy. */
  readonly #reads = new Map<string, Read>()
  /** Until then, by `engine.now`, copies are served without a look at the connection. */
  #trustedUntil = -Infinity
  #isClosed = false

  constructor(parts: CopyParts, { max, maxBytes = DEFAULT_MAX_BYTES, untrackedTtl = 0 }: RedisCacheOptions) {
    const sizeOf = ({ decoded }: Copy, key: string): number => BYTES_PER_COPY + key.length + decoded.bytes
    this.#local = new TtlCache({ max, maxSize: maxBytes, sizeOf })
    this.#parts = parts
    this.#hotKeys = new HotKeys(parts.connection, parts.keys.names)
    this.#untrackedTtl = untrackedTtl
  }

  get size(): number {
    return this.#local.size
  }

  /** The key's copy, for a hit. */
  get(key: string): Decoded | undefined {
    const copy = this.#local.get(key)
    if (copy === undefined) return undefined
    if (engine.timeOfFind() + CLOCK_LAG > this.#trustedUntil && !this.isTrusted()) return undefined
    if (copy.round < this.#hotKeys.round) copy.round = this.#hotKeys.add(key, ...copy.tokenKeys)
    return copy.decoded
  }

  /** As `get`, but it is no use of the copy. */
  peek(key: string): Decoded | undefined {
    const copy = this.#local.peek(key)
    return copy !== undefined && this.isTrusted() ? copy.decoded : undefined
  }

  has(key: string): boolean {
    return this.peek(key) !== undefined
  }

  /** Of the copy, which is no longer than that of its entry. */
  remainingTtl(key: string): number | undefined {
    const left = this.has(key) ? this.#local.remainingTtl(key) : undefined
    return left !== undefined && left > CENTURY / 2 ? Infinity : left
  }

  stats(): TtlCacheStats {
    return this.#local.stats()
  }

  /** Whether copies may be served. Timers notice a silent connection, but none runs while the process is frozen. */
  isTrusted(): boolean {
    const now = engine.now()
    if (now + CLOCK_LAG > this.#trustedUntil)
      this.#trustedUntil = this.#parts.connection.trustedUntil() + this.#untrackedTtl
    return now <= this.#trustedUntil
  }

  /** Asks Redis, once for concurrent callers. A read from before a freeze is as old as a copy. */
  read(key: string): Promise<Reading> {
    const running = this.#reads.get(key)?.result
    return running !== undefined && this.isTrusted() ? running : this.readAgain(key)
  }

  /** As `read`, with an answer from after this call. */
  readAgain(key: string): Promise<Reading> {
    const read: Read = {}
    this.#reads.set(key, read)
    return (read.result = this.#parts.order.send(key, () => this.#ask(key, read)))
  }

  /** As `readAgain` for each key, in slices. Nobody joins these reads, and only what `use` gives is kept. */
  readMany<T>(keys: readonly string[], use: (reading: Reading, key: string) => T): Promise<T[]> {
    const read: Read = {}
    for (const key of keys) this.#reads.set(key, read)
    return this.#parts.order.holdMany(keys, async (key) => use(await this.#ask(key, read), key))
  }

  /** For a value whose changes Redis will not announce. */
  keepUntracked(key: string, decoded: Decoded, ttl: number, tags: readonly string[] = []): void {
    this.#keep(key, decoded, ttl, tags.map(tokenKeyOf), false)
  }

  /** Null stands for every key. */
  forget(key: string | null): void {
    if (key === null) {
      this.drops++
      this.#trustedUntil = -Infinity
      this.#local.clear()
      this.#reads.clear()
    } else if (isOwnKey(key)) {
      this.#local.deleteByTag(key)
    } else {
      this.#local.delete(key)
      this.#reads.delete(key)
    }
  }

  forgetTag(tag: string): void {
    this.forget(tokenKeyOf(tag))
    // Any read under way may turn out to be of an entry with the tag.
    this.#reads.clear()
  }

  forgetPrefix(prefix: string): void {
    this.#local.deleteByPrefix(prefix)
    for (const key of this.#reads.keys()) if (key.startsWith(prefix)) this.#reads.delete(key)
  }

  /** For when announcements may have been lost. After a freeze, that should have been noticed at `trustedUntil`. */
  distrust(trustedUntil: number): void {
    const longest = this.#untrackedTtl - Math.max(0, engine.now() - trustedUntil)
    if (!(longest > 0)) return this.forget(null)
    this.#reads.clear()
    // A list, since `touch` may change the order of the keys.
    for (const key of Array.from(this.#local.keys())) {
      if ((this.#local.remainingTtl(key) ?? 0) > longest) this.#local.touch(key, longest)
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
    const ttl = Math.floor(Math.min(left, longest, CENTURY))
    if (!(ttl > 0) || this.#isClosed) return void this.#local.delete(key)
    const round = isTracked ? this.#hotKeys.add() : Infinity
    const copy = { decoded, tokenKeys: isTagged ? tags : NO_TOKEN_KEYS, round }
    this.#local.set(key, copy, isTagged ? { ttl, tags } : { ttl })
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
