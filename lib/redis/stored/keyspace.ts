/** The commands on one cache's keys. Each is sent within its call, so that calls reach Redis in order. */

import type { Command, Connection } from '../connection/index.js'
import { DecodeError, MISSING, parse } from './format.js'
import type { Entry, Stored } from './format.js'
import { GUARDED_READ, Misses, guard } from './misses.js'
import { Names, TAG_DELETIONS_KEY } from './names.js'
import * as scripts from './scripts.js'

/** Milliseconds, or `'keep'` for the TTL that the key has. */
export type Expiry = number | 'keep'

export interface Replacement {
  readonly text: string
  readonly expiry: Expiry
}

type Reply = [left: number, held: Buffer | null]

/** The answer to a conditional write: nothing if it was made, or else what the key held. */
export type Refusal = Stored | undefined

/** Runs before each command for a key, and gives the key's deletion if Redis has yet to confirm one. */
type Settle = (key: string) => Promise<unknown> | undefined

const NO_REPLY: Reply = [-2, null]

const SCAN_COUNT = '1000'

export class Keyspace {
  readonly names: Names
  readonly #connection: Connection
  readonly #settle: Settle
  readonly #misses = new Misses(() => this.#send('GETEX', TAG_DELETIONS_KEY))

  constructor(connection: Connection, prefix: string, settle: Settle) {
    this.#connection = connection
    this.#settle = settle
    this.names = new Names(String(connection.keyPrefix) + prefix)
  }

  isTracking(key: string): boolean {
    return this.#connection.isTracking(this.names.nameOf(key))
  }

  /** Resolves once the key's changes so far have been announced. */
  sync(key: string): Promise<unknown> {
    return this.#connection.sync(this.names.nameOf(key))
  }

  /**
   * Makes Redis track the key, if it is there. It may be two commands, so after a write between them `left` is
   * of the entry before. In this order a new entry may then look stale, but a stale one never looks live.
   */
  read(key: string): Promise<Stored> {
    return this.#mayMiss(key, (isGuarded) => {
      if (!isGuarded) return this.#readUnguarded(key)
      return this.#readBy(GUARDED_READ, key).catch((error: Error) => {
        // A user who may only read has no scripts.
        if (!this.#misses.noteFailure(error)) throw error
        return this.#readUnguarded(key)
      })
    })
  }

  readAtomically(key: string): Promise<Stored> {
    return this.#mayMiss(key, (isGuarded) => this.#readBy(isGuarded ? GUARDED_READ : scripts.READ, key))
  }

  /** Leaves the payload in Redis. */
  readHead(key: string): Promise<Stored> {
    return this.#mayMiss(key, (isGuarded) =>
      this.#readBy((isGuarded ? guard() : '') + scripts.READ_HEAD, key),
    )
  }

  /** Makes Redis track the key. */
  async get(key: string): Promise<string | undefined> {
    return (await this.#readOne<Buffer | null>('GET', key, null))?.toString()
  }

  /** Less than zero for a missing or permanent key. */
  timeLeft(key: string): Promise<number> {
    return this.#readOne('PTTL', key, -2)
  }

  set(key: string, replacement: Replacement): Promise<unknown> {
    return this.#send('SET', key, ...argumentsOf(replacement))
  }

  delete(key: string): Promise<unknown> {
    return this.#send('DEL', key)
  }

  /** Gives the head that the key had. */
  takeHead(key: string): Promise<Stored> {
    return this.#mayMiss(key, (isGuarded) =>
      this.#run<Reply>((isGuarded ? guard() : '') + scripts.DELETE, key).then(storedOf),
    )
  }

  /** Writes the key, or with no `replacement` deletes it, if it still holds these bytes. */
  replace(key: string, expected: Buffer | string | null, replacement?: Replacement): Promise<Refusal> {
    return this.#swap(scripts.REPLACE, key, expected, replacement)
  }

  /** As `replace`, for what `readHead` gave. */
  replaceByHead(key: string, expected: Stored, replacement: Replacement): Promise<Refusal> {
    return this.#swap(scripts.REPLACE_BY_HEAD, key, expected.bytes, replacement)
  }

  /** As `replace`, with no answer, and with no script if the key is expected to be missing. */
  offer(key: string, expected: Stored, replacement: Replacement): Promise<unknown> {
    if (expected.bytes !== null) return this.replace(key, expected.bytes, replacement)
    return this.#send('SET', key, ...argumentsOf(replacement), 'NX')
  }

  async rewriteHead(key: string, entry: Entry, headLine: string, expiry: Expiry): Promise<Refusal> {
    const args = [entry.headLine, headLine, ...expiryOf(expiry)]
    return refusalOf(await this.#run(scripts.REWRITE_HEAD, key, ...args))
  }

  /** Gives the sum, if the key is a live integer with the head of `entry`, or is missing and `created` is given. */
  async increment(key: string, by: number, entry?: Entry, created?: Replacement): Promise<number | Stored> {
    const args = [`${by}`, entry?.headLine ?? '', `${entry?.head.window ?? 0}`, ...argumentsOf(created)]
    const reply = await this.#run<unknown[]>(scripts.INCREMENT, key, ...args)
    return refusalOf(reply) ?? Number(String(reply[1]))
  }

  /** Gives the counter's value and the time until it is stale, or null if it is no number. */
  count(key: string, by: number, ttl: number): Promise<[value: number, left: number] | null> {
    return this.#run(scripts.COUNT, key, `${by}`, `${Math.ceil(ttl)}`)
  }

  /** Gives a live entry a new lifetime. A full Redis allows it. */
  extend(key: string, ttl: number): Promise<unknown> {
    return this.#run(scripts.EXTEND, key, `${Math.ceil(ttl)}`)
  }

  /** Gives the key's token, after making it last `ttl` if it would last less than `least`. */
  async keepToken(key: string, least: number, ttl: number, created?: string): Promise<string | undefined> {
    const args = [`${least}`, `${Math.ceil(ttl)}`, ...(created === undefined ? [] : [created])]
    return (await this.#run<Buffer | null>(scripts.KEEP_TOKEN, key, ...args))?.toString()
  }

  /** Deletes the key's token and gives it. A `successor` then takes its place, for the time that it had left. */
  async takeToken(key: string, successor?: string): Promise<string | undefined> {
    const args = successor === undefined ? [] : [successor]
    return (await this.#runIfThere(scripts.TAKE_TOKEN, key, ...args))?.toString()
  }

  markTouched(sideKey: string): Promise<unknown> {
    return this.#runIfThere(scripts.MARK_TOUCHED, sideKey)
  }

  /** Scans every primary, each at the pace of `onNames`. */
  async scan(keyPrefix: string, onNames: (names: Buffer[]) => Promise<unknown>): Promise<void> {
    const options = ['MATCH', this.names.patternOf(keyPrefix), 'COUNT', SCAN_COUNT]
    const scans = (await this.#connection.primaries()).map(async (primary) => {
      for await (const names of primary.scan(options)) await onNames(names)
    })
    // A failure waits for the other scans, so that none goes on deleting after the call has ended.
    await Promise.allSettled(scans)
    await Promise.all(scans)
  }

  /** As `delete`, for a name that a scan found. It settles no other deletion. */
  deleteName(name: Buffer): Promise<unknown> {
    return this.#connection.send(['DEL', name], name)
  }

  /** As `takeHead`, in the same way. */
  async takeHeadOf(name: Buffer): Promise<Stored> {
    return storedOf((await this.#connection.send(['EVAL', scripts.DELETE, '1', name], name)) as Reply)
  }

  /** For a command that would leave a missing key in Redis's tracking table, unless it is guarded. */
  #mayMiss<T>(key: string, send: (isGuarded: boolean) => Promise<T>): Promise<T> {
    return this.isTracking(key)
      ? this.#misses.bound(send, (it) => it !== MISSING && it !== null)
      : send(false)
  }

  #runIfThere(script: string, key: string, ...args: Command): Promise<Buffer | null> {
    return this.#mayMiss(key, (isGuarded) =>
      this.#run((isGuarded ? guard('false') : '') + script, key, ...args),
    )
  }

  async #swap(script: string, key: string, expected: Stored['bytes'] | string, replacement?: Replacement) {
    const condition = expected === null ? ['0', ''] : ['1', expected]
    return refusalOf(await this.#run(script, key, ...condition, ...argumentsOf(replacement)))
  }

  #send<T>(command: string, key: string, ...args: Command): Promise<T> {
    return this.#write(key, [command, this.names.argumentOf(key), ...args])
  }

  #run<T>(script: string, key: string, ...args: Command): Promise<T> {
    return this.#write(key, this.#commandFor(script, key, args))
  }

  #readUnguarded(key: string): Promise<Stored> {
    const argument = this.names.argumentOf(key)
    const ask = (name: Buffer): Promise<unknown> =>
      Promise.all([
        this.#connection.read(['PTTL', argument], name),
        this.#connection.read(['GET', argument], name),
      ])
    return this.#read(key, NO_REPLY, ask, storedOf)
  }

  #readBy(script: string, key: string): Promise<Stored> {
    return this.#read(
      key,
      NO_REPLY,
      (name) => this.#connection.read(this.#commandFor(script, key), name),
      storedOf,
    )
  }

  #readOne<T>(command: string, key: string, missing: T): Promise<T> {
    const ask = (name: Buffer): Promise<unknown> =>
      this.#connection.read([command, this.names.argumentOf(key)], name)
    return this.#read(key, missing, ask, (reply) => reply)
  }

  /** Not by its hash: after a failover Redis may lack the script, and a second try would be out of order. */
  #commandFor(script: string, key: string, args: Command = []): Command {
    return ['EVAL', script, '1', this.names.argumentOf(key), ...args]
  }

  /** Behind a deletion that fails, it fails too, since it may have met the value that should be gone. */
  async #write<T>(key: string, command: Command): Promise<T> {
    const deletion = this.#settle(key)
    const reply = this.#connection.send(command, this.names.nameOf(key))
    try {
      return (deletion === undefined ? await reply : (await Promise.all([reply, deletion]))[0]) as T
    } catch (error) {
      throw namingKey(error as Error, key)
    }
  }

  /** Gives what `use` makes of the reply. Behind a deletion that fails, the reply is that for a `missing` key. */
  #read<R, T>(
    key: string,
    missing: R,
    ask: (name: Buffer) => Promise<unknown>,
    use: (reply: R) => T,
  ): Promise<T> {
    const deletion = this.#settle(key)
    const isMasked = deletion?.then(
      () => false,
      () => true,
    )
    return ask(this.names.nameOf(key)).then(
      (reply) => isMasked?.then((isMissing) => use(isMissing ? missing : (reply as R))) ?? use(reply as R),
      (error: Error) => Promise.reject(namingKey(error, key)),
    )
  }
}

function storedOf([left, held]: Reply): Stored {
  return held === null ? MISSING : parse(held, left === -1 ? Infinity : Math.max(left, 0))
}

function refusalOf([isDone, ...found]: unknown[]): Refusal {
  return isDone === 1 ? undefined : storedOf(found as Reply)
}

function argumentsOf(replacement: Replacement | undefined): string[] {
  return replacement === undefined ? [] : [replacement.text, ...expiryOf(replacement.expiry)]
}

/** Redis takes whole milliseconds, in 64 bits. */
function expiryOf(expiry: Expiry): string[] {
  if (expiry === 'keep') return ['KEEPTTL']
  return expiry > Number.MAX_SAFE_INTEGER ? [] : ['PX', `${Math.ceil(expiry)}`]
}

/** Before Redis 7, an error from inside a script comes within an `ERR`. */
function namingKey(error: Error, key: string): Error {
  return /^(ERR .* )?WRONGTYPE /s.test(error.message) ? new DecodeError(key, error) : error
}
