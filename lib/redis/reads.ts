/** The reads that no local copy answers. */

import type { CallOrder } from './call-order.js'
import { liveValueOf } from './copies.js'
import type { Copies, Reading } from './copies.js'
import { AT_ONCE } from './slices.js'
import type { Timed } from './store-calls.js'
import { liveFor } from './stored/format.js'
import type { Keyspace } from './stored/keyspace.js'
import { payloadOf } from './stored/values.js'
import type { Values } from './stored/values.js'
import type { Moment, Tags } from './tags.js'

interface ReadParts {
  readonly copies: Pick<Copies, 'read' | 'readMany'>
  readonly keys: Pick<Keyspace, 'readHead'>
  readonly order: CallOrder
  readonly tags: Tags
  readonly values: Values
}

export class Reads {
  readonly #parts: ReadParts

  constructor(parts: ReadParts) {
    this.#parts = parts
  }

  async get(key: string): Promise<unknown> {
    const { now } = this.#parts.tags
    return this.#valueOf(key, await this.#parts.copies.read(key), now)
  }

  async getTimed(key: string): Promise<Timed<unknown> | undefined> {
    const { now } = this.#parts.tags
    const reading = await this.#parts.copies.read(key)
    const value = await this.#valueOf(key, reading, now)
    return value === undefined ? undefined : { value, left: liveFor(reading.stored) }
  }

  getMany(keys: readonly string[]): Promise<unknown[]> {
    if (keys.length <= AT_ONCE) return Promise.all(keys.map((key) => this.get(key)))
    const { now } = this.#parts.tags
    return this.#parts.copies.readMany(keys, (reading, key) => this.#valueOf(key, reading, now))
  }

  /** Of a live or stale entry, for which it is less than zero. */
  remainingTtl(key: string): Promise<number | undefined> {
    const { keys, order, tags } = this.#parts
    const { now } = tags
    return order.send(key, async () => {
      const stored = await keys.readHead(key)
      return (await tags.hasEntry(stored, now)) ? liveFor(stored) : undefined
    })
  }

  /** A reading is shared with loads, so it heeds even the tags that this handle has deleted since the call. */
  #valueOf(key: string, reading: Reading, calledAt: Moment): unknown {
    if (reading.value !== undefined || calledAt.next === undefined) return liveValueOf(reading)
    const { tags, values } = this.#parts
    const { stored } = reading
    const parse = (): unknown => values.parse(payloadOf(stored.entry!, key), key)
    return tags.isLive(stored, calledAt).then((wasLive) => (wasLive ? parse() : undefined))
  }
}
