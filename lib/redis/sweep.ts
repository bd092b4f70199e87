import type { PrefixDeletion } from './debts.js'
import type { Stored } from './stored/format.js'
import type { Keyspace } from './stored/keyspace.js'
import { isOwnKey, isOwnName } from './stored/names.js'

type IsLive = (stored: Stored) => Promise<boolean>

/** A sweep that keeps failing forgets the keys that it has deleted at this many, and so deletes them again. */
const MAX_REMEMBERED = 100_000

/**
 * Deletes the keys that start with `prefix`, and counts the live entries. With no `prefix` it deletes the
 * cache's own keys too, and counts nothing.
 *
 * A scan may take long, and the handle's later calls do not wait for it. The first command for a key
 * deletes that key ahead of itself, and the scan then passes over it.
 */
export class Sweep implements PrefixDeletion {
  readonly prefix: string | undefined
  readonly #keys: Keyspace
  /** Present while it counts, which a sweep that has failed no longer does. */
  #isLive: IsLive | undefined
  /** The keys deleted ahead of the scan, each with its deletion while that is under way. */
  readonly #passedOver = new Map<string, Promise<unknown> | undefined>()
  /** Those deletions with their counting, while the scan runs. */
  #early: (Promise<unknown> | undefined)[] | undefined
  #count = 0

  constructor(keys: Keyspace, isLive: IsLive, prefix: string | undefined) {
    this.prefix = prefix
    this.#keys = keys
    this.#isLive = prefix === undefined ? undefined : isLive
  }

  async run(earlier: Promise<unknown>): Promise<number> {
    if (this.#passedOver.size > MAX_REMEMBERED) this.#passedOver.clear()
    const early = (this.#early = [...this.#passedOver.values()].filter(Boolean))
    const remove = (name: Buffer): Promise<void> => this.#countIfLive(this.#delete(name))
    const isDue = (name: Buffer): boolean =>
      (this.prefix === undefined || !isOwnName(name)) && !this.#passedOver.has(this.#keys.names.keyOf(name))
    try {
      await earlier
      await this.#keys.scan(this.prefix ?? '', (names) => Promise.all(names.filter(isDue).map(remove)))
      // Those that begin from now on find nothing that the scan had to delete.
      await Promise.all(early)
      return this.#count
    } finally {
      this.#early = this.#isLive = undefined
    }
  }

  settle(key: string): Promise<unknown> | undefined {
    if (this.prefix !== undefined && (!key.startsWith(this.prefix) || isOwnKey(key))) return undefined
    if (this.#passedOver.has(key)) return this.#passedOver.get(key)
    const deletion = this.#delete(this.#keys.names.nameOf(key))
    this.#passedOver.set(key, deletion)
    deletion.then(
      () => this.#passedOver.set(key, undefined),
      () => this.#passedOver.delete(key),
    )
    const counted = this.#countIfLive(deletion)
    // It is awaited only after the scan.
    counted.catch(() => {})
    this.#early?.push(counted)
    return deletion
  }

  /** Gives the head that the key had, if entries are counted. */
  async #delete(name: Buffer): Promise<Stored | undefined> {
    return this.#isLive ? this.#keys.takeHeadOf(name) : void (await this.#keys.deleteName(name))
  }

  async #countIfLive(deletion: Promise<Stored | undefined>): Promise<void> {
    const stored = await deletion
    if (stored !== undefined && (await this.#isLive?.(stored))) this.#count++
  }
}
