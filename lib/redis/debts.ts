/**
 * The deletions that Redis has not confirmed. One that fails is owed: it is tried again in the background,
 * and ahead of any command for a key that it covers. So the deleted value never comes back through this handle.
 */

import { failure } from './connection/index.js'
import { Backoff } from './connection/waiting.js'
import { inSlices } from './slices.js'

/** The most that can be owed. Tags count as keys, and each prefix costs a scan of the database. */
const MAX_OWED_KEYS = 10_000
const MAX_OWED_PREFIXES = 100

/** Between attempts that Redis refuses although it is connected, as a replica does. */
const [FIRST_PAUSE, LONGEST_PAUSE] = [100, 5000]

/** A deletion of many keys. */
export interface PrefixDeletion {
  /** Undefined for the whole cache. */
  readonly prefix: string | undefined
  /** Its scan starts once `earlier` has resolved. It may run again after it has failed. */
  run(earlier: Promise<unknown>): Promise<number>
  /** Deletes a key that it covers now, unless it has done so. Gives that deletion while it is under way. */
  settle(key: string): Promise<unknown> | undefined
}

export class Debts {
  readonly #underWay = new Map<string, Promise<unknown>>()
  readonly #owed = new Map<string, () => Promise<unknown>>()
  readonly #ofPrefixes = new Map<PrefixDeletion, Promise<unknown> | 'owed'>()
  readonly #retries = new Backoff(FIRST_PAUSE, LONGEST_PAUSE)
  readonly #isConnected: () => boolean
  readonly #onGivenUp: (error: Error) => void
  /** `full` lasts until all is paid, so that an outage is reported once. */
  #state: 'open' | 'full' | 'closed' = 'open'

  constructor(isConnected: () => boolean, onGivenUp: (error: Error) => void) {
    this.#isConnected = isConnected
    this.#onGivenUp = onGivenUp
  }

  /** `remove` deletes the key within its call, and is called again if it fails. */
  delete<T>(key: string, remove: () => Promise<T>): Promise<T> {
    const removal = remove()
    const onEnd = (): void => {
      if (this.#underWay.get(key) === removal) this.#underWay.delete(key)
    }
    this.#underWay.set(key, removal)
    removal.then(onEnd, (error: unknown) => {
      onEnd()
      if (this.#owed.size < MAX_OWED_KEYS || this.#owed.has(key)) this.#owed.set(key, remove)
      else this.#giveUp(`${MAX_OWED_KEYS} keys and tags`, error)
      this.#payLater()
    })
    return removal
  }

  async deletePrefix(deletion: PrefixDeletion): Promise<number> {
    // Of two deletions that share keys, the first is to count them.
    const earlier = [...this.#ofPrefixes].flatMap(([other, run]) => (overlap(other, deletion) ? run : []))
    const run = deletion.run(Promise.allSettled(earlier))
    this.#ofPrefixes.set(deletion, run)
    try {
      const count = await run
      this.#ofPrefixes.delete(deletion)
      return count
    } catch (error) {
      this.#ofPrefixes.set(deletion, 'owed')
      // The latest deletion of a prefix covers the earlier ones.
      const alike = [...this.#ofPrefixes.keys()].filter(({ prefix }) => prefix === deletion.prefix)
      for (const covered of alike.slice(0, -1)) {
        if (this.#ofPrefixes.get(covered) === 'owed') this.#ofPrefixes.delete(covered)
      }
      if (this.#owedPrefixes().length > MAX_OWED_PREFIXES) {
        this.#ofPrefixes.delete(deletion)
        this.#giveUp(`${MAX_OWED_PREFIXES} prefixes`, error)
      }
      this.#payLater()
      throw error
    }
  }

  /**
   * Comes just before each command for a key, and sends the deletions that the key is owed. Gives those
   * that are unconfirmed, if any. If they fail, the command has met a value that should be gone.
   */
  settle(key: string): Promise<unknown> | undefined {
    let unconfirmed = this.#payFor(key)
    for (const deletion of this.#ofPrefixes.keys()) {
      const removal = deletion.settle(key)
      if (removal !== undefined) unconfirmed = unconfirmed ? Promise.all([unconfirmed, removal]) : removal
    }
    return unconfirmed
  }

  /** Tries each debt once, if there are any. It never rejects. */
  pay(): Promise<void> | undefined {
    if (this.#isPaid()) return undefined
    // While one primary of a Cluster is down, each attempt would empty the others again.
    const ofPrefixes = this.#isConnected() ? this.#owedPrefixes() : []
    const payments = [
      inSlices([...this.#owed.keys()], async (key) => this.#payFor(key)),
      ...ofPrefixes.map((deletion) => this.deletePrefix(deletion)),
    ]
    return Promise.allSettled(payments).then(() => {
      if (!this.#isPaid()) return this.#payLater()
      this.#retries.reset()
      if (this.#state === 'full') this.#state = 'open'
    })
  }

  /** Tries once more, and reports what is still owed. */
  close(): Promise<void> | undefined {
    this.#state = 'closed'
    this.#retries.cancel()
    return this.pay()?.then(() => {
      if (!this.#isPaid()) this.#onGivenUp(forgotten('This RedisCache was closed while it owed deletions'))
    })
  }

  #payFor(key: string): Promise<unknown> | undefined {
    const remove = this.#owed.get(key)
    if (remove === undefined) return this.#underWay.get(key)
    this.#owed.delete(key)
    return this.delete(key, remove)
  }

  #payLater(): void {
    if (this.#state !== 'closed') this.#retries.schedule(() => void this.pay())
  }

  #owedPrefixes(): PrefixDeletion[] {
    return [...this.#ofPrefixes].flatMap(([deletion, state]) => (state === 'owed' ? deletion : []))
  }

  #isPaid(): boolean {
    return this.#owed.size === 0 && this.#owedPrefixes().length === 0
  }

  #giveUp(bound: string, cause: unknown): void {
    if (this.#state !== 'open') return
    this.#state = 'full'
    this.#onGivenUp(forgotten(`This RedisCache owes deletions of ${bound}, and forgets any more`, cause))
  }
}

function overlap({ prefix: a = '' }: PrefixDeletion, { prefix: b = '' }: PrefixDeletion): boolean {
  return a.startsWith(b) || b.startsWith(a)
}

function forgotten(reason: string, cause?: unknown): Error {
  return failure('REDIS_CACHE_DELETION_LOST', `${reason}, so deleted values may come back`, cause)
}
