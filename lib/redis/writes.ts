/**
 * The calls that change one key. Those that depend on its entry never use a local copy: they read Redis,
 * and write only if the key is unchanged. A refused write brings the key's content for the next attempt.
 */

import { applyChange, checkAttempt, sumOf } from '../contract/atomic.js'
import type { Change } from '../contract/atomic.js'
import type { IncrementOptions, WriteOptions } from '../contract/options.js'
import { CallOrder } from './call-order.js'
import { isNoConnection } from './connection/index.js'
import type { Copies } from './copies.js'
import type { Debts } from './debts.js'
import { keptFrom, replacementOf } from './lifetimes.js'
import type { Lifetimes } from './lifetimes.js'
import { AT_ONCE } from './slices.js'
import type { Timed } from './store-calls.js'
import { MISSING, headLineOf, tokensOf } from './stored/format.js'
import type { Payload, Stored, Token } from './stored/format.js'
import type { Keyspace, Refusal, Replacement } from './stored/keyspace.js'
import { sideKeyOf } from './stored/names.js'
import { payloadOf } from './stored/values.js'
import type { Values } from './stored/values.js'
import type { Tags } from './tags.js'

interface WriteParts {
  readonly copies: Pick<Copies, 'forget'>
  readonly debts: Pick<Debts, 'delete'>
  readonly keys: Keyspace
  readonly lifetimes: Lifetimes
  readonly order: CallOrder
  readonly tags: Tags
  readonly values: Values
}

/** The part of the loading driver that writes need. */
interface Loads {
  leaseOf(key: string): unknown
  invalidate(key: string): void
}

/** `live` is `stored` if that is a live entry. */
type Attempt = (stored: Stored, live: Stored | undefined) => Promise<Refusal>

type Acquire = (tags: readonly string[], ttl: number) => Promise<Token[]>

export class Writes {
  readonly #parts: WriteParts
  readonly #loads: Loads
  /** For the increments that a script cannot make, which would otherwise all refuse each other. */
  readonly #slowIncrements = new CallOrder()

  constructor(parts: WriteParts, loads: Loads) {
    this.#parts = parts
    this.#loads = loads
  }

  set(key: string, payload: Payload, options: WriteOptions, acquire?: Acquire): Promise<unknown> {
    const turn = options.keepTtl || options.tags?.length ? 'hold' : 'send'
    const store = (): Promise<unknown> => this.#store(key, payload, options, acquire)
    return this.#overwrite([key], () => this.#parts.order[turn](key, store))
  }

  /** Entries that are sent together share one set of tokens, which last only a little longer than their TTL. */
  async setMany(payloads: Map<string, Payload>, options: WriteOptions): Promise<void> {
    const { order, tags } = this.#parts
    const keys = [...payloads.keys()]
    const tokens: Promise<Token[]>[] = []
    const acquireFor = (at: number): Acquire => {
      return (names, ttl) => (tokens[Math.floor(at / AT_ONCE)] ??= tags.acquire(names, ttl))
    }
    if (keys.length <= AT_ONCE) {
      await Promise.all(keys.map((key, at) => this.set(key, payloads.get(key)!, options, acquireFor(at))))
    } else {
      const store = (key: string, at: number) => this.#store(key, payloads.get(key)!, options, acquireFor(at))
      await this.#overwrite(keys, () => order.holdMany(keys, store))
    }
  }

  delete(key: string): Promise<boolean> {
    const { order, tags } = this.#parts
    const { now } = tags
    return this.#overwrite([key], () =>
      order.send(key, async () => tags.isLive(await this.#remove(key), now)),
    )
  }

  /** An entry that cannot be decoded stays. */
  take(key: string): Promise<unknown> {
    const { keys, order } = this.#parts
    const take = async (): Promise<unknown> => {
      let value: unknown
      await this.#retry(key, keys.readAtomically(key), async (stored, live) => {
        value = live && this.#valueOf(key, live)
        return stored.bytes === null ? undefined : keys.replace(key, stored.bytes)
      })
      return value
    }
    return this.#overwrite([key], () => order.hold(key, take))
  }

  add(key: string, payload: Payload, options: WriteOptions): Promise<boolean> {
    const { keys } = this.#parts
    return this.#mayWrite(key, async (onWritten) => {
      let isAbsent = true
      await this.#retry(key, MISSING, async (stored, live) => {
        isAbsent = live === undefined
        return isAbsent ? keys.replaceByHead(key, stored, await this.#entry(payload, options)) : undefined
      })
      if (isAbsent) onWritten()
      return isAbsent
    })
  }

  update(key: string, change: Change<unknown>, options: WriteOptions): Promise<unknown> {
    const { keys, tags, values } = this.#parts
    return this.#mayWrite(key, async (onWritten) => {
      let result: unknown
      await this.#retry(key, keys.readAtomically(key), async (stored, live) => {
        result = applyChange(change, live && this.#valueOf(key, live), key)
        const payload = result === undefined ? undefined : values.encode(result, key)
        // Asked after the new tokens, or a deletion in between would leave a result made from a deleted value.
        const [entry, isStillLive] = await Promise.all([
          payload && this.#entry(payload, options, live),
          live && tags.isLive(live),
        ])
        return isStillLive === false ? stored : keys.replace(key, stored.bytes, entry)
      })
      onWritten()
      return result
    })
  }

  increment(key: string, by: number, options: IncrementOptions): Promise<number> {
    const isInteger = Number.isSafeInteger(by)
    const add = async (onWritten: () => void): Promise<number> => {
      const sum =
        (isInteger ? await this.#incrementInRedis(key, by, options) : undefined) ??
        (await this.#slowIncrements.hold(key, () => this.#incrementHere(key, by, options)))
      onWritten()
      return sum
    }
    return this.#mayWrite(key, add, `${isInteger} ${options.tags?.length ?? 0}`)
  }

  touch(key: string, ttl: number | undefined): Promise<boolean> {
    const { keys, lifetimes, tags } = this.#parts
    return this.#mayWrite(key, async () => {
      let isLive = false
      await this.#retry(key, keys.readHead(key), async (stored, live) => {
        isLive = live !== undefined
        if (live === undefined) return undefined
        const entry = live.entry!
        const lifetime = lifetimes.ofTouch(live, ttl)
        const [isCurrent] = await Promise.all([
          tags.keep(tokensOf(entry.head), lifetime.left),
          // A refresh could not otherwise tell this from a write of the same bytes.
          entry.head.id === undefined && keys.markTouched(sideKeyOf(key)),
        ])
        const headLine = headLineOf({ ...entry.head, ttl: lifetime.ttl, window: lifetime.window })
        return isCurrent ? keys.rewriteHead(key, entry, headLine, lifetime.expiry) : stored
      })
      return isLive
    })
  }

  /** `StoreCalls` describes these two. Each is one command, so none waits for another. */
  async count(key: string, by: number, ttl: number): Promise<Timed<number> | undefined> {
    if (ttl > Number.MAX_SAFE_INTEGER) return undefined
    const { keys, order } = this.#parts
    const counter = await this.#overwrite([key], () => order.send(key, () => keys.count(key, by, ttl)))
    return counter === null ? undefined : { value: counter[0], left: counter[1] }
  }

  extend(key: string, ttl: number): Promise<unknown> {
    if (ttl > Number.MAX_SAFE_INTEGER) return this.touch(key, ttl)
    const { copies, keys, order } = this.#parts
    copies.forget(key)
    return order.send(key, () => keys.extend(key, ttl))
  }

  /** With neither `keepTtl` nor tags, it sends its one command within the call. */
  #store(key: string, payload: Payload, options: WriteOptions, acquire?: Acquire): Promise<unknown> {
    const { keys, lifetimes } = this.#parts
    if (options.keepTtl) {
      return this.#retry(key, keys.readHead(key), async (stored, live) =>
        keys.replaceByHead(key, stored, await this.#entry(payload, options, live)),
      )
    }
    return options.tags?.length
      ? this.#entry(payload, options, undefined, acquire).then((entry) => keys.set(key, entry))
      : keys.set(key, replacementOf(payload, lifetimes.ofWrite(options)))
  }

  /** Gives the head that the key had. */
  #remove(key: string): Promise<Stored> {
    const { debts, keys } = this.#parts
    return debts.delete(key, () => keys.takeHead(key))
  }

  /**
   * A script adds, so increments never refuse each other. It needs to know the entry's head, whose tags are
   * checked here first. Gives nothing if the value or the sum is not a safe integer.
   */
  async #incrementInRedis(key: string, by: number, options: IncrementOptions): Promise<number | undefined> {
    const { keys, lifetimes, tags, values } = this.#parts
    const first = values.encode(by, key)
    const created = options.tags?.length ? undefined : replacementOf(first, lifetimes.ofWrite(options))
    let answer = await keys.increment(key, by, undefined, created)
    for (let attempt = 0, triedHead = ''; typeof answer !== 'number'; attempt++) {
      checkAttempt(attempt, key)
      const { bytes, entry } = answer
      if (!(await tags.isLive(answer))) {
        answer = (await keys.replace(key, bytes, await this.#entry(first, options))) ?? sumOf(0, by, key)
      } else if (entry!.head.serialized || entry!.headLine === triedHead) {
        return undefined
      } else {
        triedHead = entry!.headLine
        answer = await keys.increment(key, by, entry, created)
      }
    }
    return answer
  }

  async #incrementHere(key: string, by: number, options: IncrementOptions): Promise<number> {
    const { keys, values } = this.#parts
    let sum = 0
    await this.#retry(key, keys.readAtomically(key), async ({ bytes }, live) => {
      sum = sumOf(live ? this.#valueOf(key, live) : 0, by, key)
      const payload = values.encode(sum, key)
      const entry = live
        ? replacementOf(payload, keptFrom(live), live.entry!.head.tags)
        : await this.#entry(payload, options)
      return keys.replace(key, bytes, entry)
    })
    return sum
  }

  async #retry(key: string, first: Stored | Promise<Stored>, attempt: Attempt): Promise<void> {
    let stored: Refusal = await first
    for (let count = 0; stored !== undefined; count++) {
      checkAttempt(count, key)
      stored = await attempt(stored, (await this.#parts.tags.isLive(stored)) ? stored : undefined)
    }
  }

  async #entry(
    payload: Payload,
    options: WriteOptions,
    live?: Stored,
    acquire?: Acquire,
  ): Promise<Replacement> {
    const { lifetimes, tags } = this.#parts
    const lifetime = lifetimes.ofWrite(options, live)
    acquire ??= (names, ttl) => tags.acquire(names, ttl)
    return replacementOf(payload, lifetime, options.tags && (await acquire(options.tags, lifetime.left)))
  }

  #valueOf(key: string, live: Stored): unknown {
    return this.#parts.values.parse(payloadOf(live.entry!, key), key)
  }

  /** For a call that changes its keys whatever they hold. */
  #overwrite<T>(keys: readonly string[], write: () => Promise<T>): Promise<T> {
    for (const key of keys) this.#parts.copies.forget(key)
    const written = write()
    // Afterwards, so that the load's waiters find the new value and not an empty key.
    for (const key of keys) this.#loads.invalidate(key)
    return written
  }

  /** For a call that may leave the key alone, and so wins over a running load only once it has written. */
  #mayWrite<T>(key: string, write: (onWritten: () => void) => Promise<T>, sharedBy?: string): Promise<T> {
    const { copies, order } = this.#parts
    const lease = this.#loads.leaseOf(key)
    const onWritten = (): void => {
      if (this.#loads.leaseOf(key) === lease) this.#loads.invalidate(key)
    }
    copies.forget(key)
    const task = (): Promise<T> =>
      write(onWritten).catch((error: unknown) => {
        // It may have reached Redis.
        if (isNoConnection(error)) onWritten()
        throw error
      })
    return sharedBy === undefined ? order.hold(key, task) : order.share(key, sharedBy, task)
  }
}
