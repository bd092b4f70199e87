/** The tags of the loads in flight, so that `deleteByTag` finds its loads without a scan. */

import { SetsByKey } from '../host/sets-by-key.js'

/** A loader that hangs must not make the record of deleted tags grow for ever. */
const MAX_DELETED_TAGS = 10_000

export interface TaggedLoad {
  /** How many loads had started before it. */
  readonly number: number
  /** Those of every caller, for the result. Most loads have none. */
  tags: Set<string> | undefined
  /** Deleting one of these also invalidates the load: its own tags, and those of the entry that it replaces. */
  invalidatingTags: Set<string> | undefined
}

export class LoadTags<L extends TaggedLoad> {
  #inFlight = 0
  readonly #byTag = new SetsByKey<string, L>()
  /** For each tag deleted while loads were in flight, how many loads had started by then. */
  readonly #deletedAt = new Map<string, number>()
  /** Deletions up to this many loads are no longer in `#deletedAt`, so any tag may have been among them. */
  #forgottenAt = 0

  loadsWith(tag: string): L[] {
    return this.#byTag.membersOf(tag)
  }

  start(): void {
    this.#inFlight++
  }

  /** For a load that takes over from `old`, and so stores the entry for its callers too. */
  inherit(load: L, old: L): void {
    this.addTags(load, old.tags ?? [])
    this.addInvalidatingTags(load, old.invalidatingTags ?? [])
  }

  end(load: L): void {
    this.#inFlight--
    for (const tag of load.invalidatingTags ?? []) this.#byTag.delete(tag, load)
    if (this.#inFlight === 0 && this.#deletedAt.size > 0) this.#deletedAt.clear()
  }

  addTags(load: L, tags: Iterable<string>): void {
    for (const tag of tags) (load.tags ??= new Set()).add(tag)
    this.addInvalidatingTags(load, tags)
  }

  addInvalidatingTags(load: L, tags: Iterable<string>): void {
    for (const tag of tags) {
      ;(load.invalidatingTags ??= new Set()).add(tag)
      this.#byTag.add(tag, load)
    }
  }

  noteDeletion(tag: string, loadsStarted: number): void {
    if (this.#inFlight === 0) return
    if (this.#deletedAt.set(tag, loadsStarted).size <= MAX_DELETED_TAGS) return
    this.#deletedAt.clear()
    this.#forgottenAt = loadsStarted
  }

  /** Whether `tag` may have been deleted since the load started. Then its result is too old for that tag. */
  isTooOldFor(load: L, tag: string): boolean {
    return !load.invalidatingTags?.has(tag) && load.number < (this.#deletedAt.get(tag) ?? this.#forgottenAt)
  }
}
