import type { CallOrder } from '../call-order.js'
import type { Copies } from '../copies.js'
import { headLineOf, liveFor, tokensOf } from '../stored/format.js'
import type { Head, Stored } from '../stored/format.js'
import type { Keyspace, Refusal } from '../stored/keyspace.js'
import type { Tag } from '../stored/names.js'
import type { Tags } from '../tags.js'

/** Beyond these an entry takes the wildcard, which every `deleteByTag` deletes, so its head stops growing. */
const MAX_STALE_TAGS = 8

interface StaleTagsParts {
  readonly copies: Copies
  readonly keys: Keyspace
  readonly order: CallOrder
  readonly tags: Tags
}

interface Batch {
  readonly tags: Set<string>
  readonly done: Promise<void>
}

/** Gives a stale entry the tags of the fetches that it may answer. */
export class StaleTags {
  readonly #parts: StaleTagsParts
  /** Concurrent fetches of a key share one read and one write. */
  readonly #gathering = new Map<string, Batch>()

  constructor(parts: StaleTagsParts) {
    this.#parts = parts
  }

  add(key: string, tags: readonly string[]): Promise<void> {
    let batch = this.#gathering.get(key)
    if (batch === undefined) {
      const gathered = new Set<string>()
      this.#gathering.set(key, (batch = { tags: gathered, done: this.#tagIfStale(key, gathered) }))
    }
    for (const tag of tags) batch.tags.add(tag)
    return batch.done
  }

  async #tagIfStale(key: string, tags: Set<string>): Promise<void> {
    const { copies, order } = this.#parts
    // The load that follows meets any trouble too, and reports it.
    const reading = await copies.read(key).catch(() => undefined)
    this.#gathering.delete(key)
    if (reading?.value === undefined || liveFor(reading.stored) >= 0) return
    if (missingFrom(reading.stored.entry!.head, tags).length === 0) return
    await order.hold(key, () => this.#tag(key, reading.stored, tags))
  }

  async #tag(key: string, stale: Stored, wanted: Set<string>): Promise<void> {
    const { keys, tags } = this.#parts
    for (let stored: Refusal = stale; stored?.entry !== undefined && isSameHead(stored, stale);) {
      const { head } = stored.entry
      const missing = missingFrom(head, wanted)
      if (missing.length === 0) return
      const staleTags = [...(head.staleTags ?? []), ...(await tags.acquire(missing, stored.left))]
      stored = await keys.rewriteHead(key, stored.entry, headLineOf({ ...head, staleTags }), 'keep')
    }
  }
}

function isSameHead({ entry: a }: Stored, { entry: b }: Stored): boolean {
  return a!.headLine !== '' && a!.head.id === b!.head.id
}

function missingFrom(head: Head, wanted: Set<string>): Tag[] {
  const had = new Set(tokensOf(head).map(([tag]) => tag))
  if (had.has(null)) return []
  const missing = [...wanted].filter((tag) => !had.has(tag))
  return missing.length + (head.staleTags?.length ?? 0) > MAX_STALE_TAGS ? [null] : missing
}
