import { Loads } from '../loading/loads.js'
import { TtlCache } from '../ttl-cache/ttl-cache.js'
import { Connection } from './connection/index.js'
import type { Command } from './connection/index.js'
import { DecodeError, LEASE_MARK, decode } from './format.js'
import type { Content } from './format.js'
import type { RedisCacheOptions } from './options.js'

const DEFAULT_TIMEOUT = 2000

/** A load that takes longer is not stored. */
const LEASE_TTL = 5 * 60_000

/** If the key still holds ARGV[1], replaces that by the SET arguments that follow, or by nothing. */
const REPLACE = `
if redis.pcall('GET', KEYS[1]) ~= ARGV[1] then return 0 end
if #ARGV == 1 then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], unpack(ARGV, 2)) end
return 1`

/** What `PTTL` answers for a key that has no TTL. */
const PERMANENT = -1

interface Reading extends Content {
  /** By `performance.now()`. Redis keeps the key at least until then. */
  readonly deadline: number
}

export interface Replacement {
  readonly text: string
  readonly ttl: number
}

export interface TrackingListener {
  /** Redis has announced a change to the key, or with null to any key. */
  onChange(key: string | null): void
  onError(error: Error): void
}

/**
 * The keys in Redis and their local copies. Only a read makes a copy, because only a read
 * makes Redis track the key.
 */
export class TrackedKeys {
  readonly copies: TtlCache<string, unknown>
  readonly connection: Connection
  readonly #reads = new Loads<string, Reading>()
  readonly #prefix: Buffer

  constructor(options: RedisCacheOptions, listener: TrackingListener) {
    const { client, prefix = '', max, timeout = DEFAULT_TIMEOUT } = options
    this.copies = new TtlCache({ max })
    this.connection = new Connection(
      client,
      timeout,
      {
        onInvalidate: (name) => {
          const key = name && name.toString('utf8', this.#prefix.length)
          if (key === null) this.#forgetAll()
          else this.#forget(key)
          listener.onChange(key)
        },
        onDown: (error) => {
          this.#forgetAll()
          listener.onError(error)
        },
        onUntracked: (error) => listener.onError(error),
      },
      prefix,
    )
    this.#prefix = Buffer.concat([this.connection.keyPrefix, Buffer.from(prefix)])
  }

  /** Asks Redis, once for concurrent callers, and keeps a copy unless the key is invalidated meanwhile. */
  read(key: string): Promise<Content> {
    return this.#reads.join(
      key,
      () => this.#ask(key),
      ({ value, deadline }) => {
        const ttl = Math.floor(deadline - performance.now())
        if (value !== undefined && ttl > 0) this.copies.set(key, value, { ttl })
      },
    )
  }

  async set(key: string, text: string, ttl: number): Promise<void> {
    await this.#write(key, ['SET', this.#nameOf(key), text, ...expiry(ttl)])
  }

  /** Whether there was a value, which a lease is not. */
  async delete(key: string): Promise<boolean> {
    const name = this.#nameOf(key)
    const [start, deleted] = await Promise.all([
      this.connection.send(['GETRANGE', name, '0', `${LEASE_MARK.length - 1}`], name).catch(() => ''),
      this.#write(key, ['DEL', name]),
    ])
    return deleted === 1 && String(start) !== LEASE_MARK
  }

  /** Puts `lease` in the key if it is missing, and returns what the key then holds. */
  async lease(key: string, lease: string): Promise<Content> {
    const written = this.#write(key, ['SET', this.#nameOf(key), lease, 'NX', ...expiry(LEASE_TTL)])
    return (await Promise.all([written, this.read(key)]))[1]
  }

  /** If the key still holds `expected`, stores `replacement` and makes its local copy, or with none deletes the key. */
  async replace(key: string, expected: string | Buffer, replacement: Replacement | undefined): Promise<void> {
    const setArguments = replacement ? [replacement.text, ...expiry(replacement.ttl)] : []
    const replaced = await this.#write(key, [
      'EVAL',
      REPLACE,
      '1',
      this.#nameOf(key),
      expected,
      ...setArguments,
    ])
    if (replaced === 1 && replacement) await this.read(key)
  }

  close(): Promise<void> {
    this.#forgetAll()
    return this.connection.close()
  }

  async #ask(key: string): Promise<Reading> {
    const name = this.#nameOf(key)
    // The TTL counts from before Redis is asked, less 1 ms each for the rounding of its clock and ours.
    const asked = performance.now() - 2
    const isTracked = this.connection.isTracking(name)
    // These need no transaction: a write between them sends its invalidation ahead of the second answer.
    const answers = Promise.all([
      this.connection.send(['GET', name], name),
      this.connection.send(['PTTL', name], name),
    ])
    const [bytes, ttl] = (await answers.catch((error: Error) => {
      throw error.message.startsWith('WRONGTYPE') ? new DecodeError(key, error) : error
    })) as [Buffer | null, number]
    return {
      ...(bytes && decode(bytes, key)),
      deadline: !isTracked ? 0 : ttl === PERMANENT ? Infinity : asked + ttl,
    }
  }

  /** From here on, a read of the key goes to Redis, behind this command. */
  #write(key: string, command: Command): Promise<unknown> {
    this.#forget(key)
    return this.connection.send(command, this.#nameOf(key))
  }

  #forget(key: string): void {
    this.copies.delete(key)
    this.#reads.invalidate(key)
  }

  #forgetAll(): void {
    this.copies.clear()
    this.#reads.invalidateAll()
  }

  #nameOf(key: string): Buffer {
    return Buffer.concat([this.#prefix, Buffer.from(key)])
  }
}

/** Redis takes whole milliseconds, in 64 bits. */
function expiry(ttl: number): string[] {
  return ttl > Number.MAX_SAFE_INTEGER ? [] : ['PX', `${Math.ceil(ttl)}`]
}
