/** The keys whose loads have failed within `retryAfter`. */

import { KeyMap } from '../host/key-map.js'
import { SetsByKey } from '../host/sets-by-key.js'

/** At least this many of the latest pauses are kept, and at most twice as many. */
const GENERATION_SIZE = 10_000

export interface Pause {
  readonly error: unknown
  readonly since: number
  /** How many tags this handle had deleted when the key last had a stale value. */
  tagDeletions: number | undefined
}

/** The older of two generations is dropped whole, so no pause needs a timer or a place in a list. */
class Generation<K> {
  readonly since = Date.now()
  readonly pauses = new KeyMap<K, Pause>()
  readonly keysByTag = new SetsByKey<string, K>()
  added = 0
}

export class Pauses<K> {
  readonly #length: number
  /** The newer first. */
  #generations: Generation<K>[] = []
  #tagDeletions = 0

  constructor(retryAfter: number) {
    this.#length = retryAfter
  }

  start(key: K, error: unknown, tags: Iterable<string>, hasStaleValue: boolean): void {
    if (this.#length === 0) return
    this.end(key)
    let [newer] = this.#generations
    if (newer === undefined || newer.added === GENERATION_SIZE || this.#isOver(newer, this.#length)) {
      this.#generations = [(newer = new Generation()), ...this.#generations.slice(0, 1)]
    }
    newer.added++
    newer.pauses.add(key, {
      error,
      since: Date.now(),
      tagDeletions: hasStaleValue ? this.#tagDeletions : undefined,
    })
    for (const tag of tags) newer.keysByTag.add(tag, key)
  }

  get(key: K): Pause | undefined {
    const generations = this.#generations
    while (generations.length > 0 && this.#isOver(generations.at(-1)!, 2 * this.#length)) generations.pop()
    const pause = generations[0]?.pauses.get(key) ?? generations[1]?.pauses.get(key)
    return pause !== undefined && this.#isOver(pause, this.#length) ? undefined : pause
  }

  /**
   * Called with what a read of the key has found. Only some caches can name an entry's tags, so a stale value
   * that has gone since this handle deleted a tag counts as deleted by that.
   */
  noteRead(key: K, hasStaleValue: boolean): void {
    const pause = this.get(key)
    if (pause === undefined) return
    if (hasStaleValue) pause.tagDeletions = this.#tagDeletions
    else if ((pause.tagDeletions ?? Infinity) < this.#tagDeletions) this.end(key)
  }

  end(key: K): void {
    for (const { pauses } of this.#generations) pauses.delete(key)
  }

  endTagged(tag: string): void {
    this.#tagDeletions++
    for (const { keysByTag } of this.#generations) {
      for (const key of keysByTag.membersOf(tag)) {
        keysByTag.delete(tag, key)
        this.end(key)
      }
    }
  }

  endWhere(isMeant: (key: K) => boolean): void {
    for (const { pauses } of this.#generations)
      for (const [key] of pauses.entries()) if (isMeant(key)) pauses.delete(key)
  }

  /** A clock that was set back ends a pause, which would otherwise last that much longer. */
  #isOver({ since }: { since: number }, length: number): boolean {
    const age = Date.now() - since
    return age >= length || age < 0
  }
}
