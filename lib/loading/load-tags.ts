/** The tags of the current loads, so that `deleteByTag` finds its loads without a scan. */

import { SetsByKey } from '../host/sets-by-key.js'

/** A loader that hangs must not make the record of deleted tags grow for ever. */
const MAX_DELETED_TAGS = 10_000

/** A load that replaces another gives its lease this many of that one's tags at most before its loader runs. */
const MAX_INHERITED_TAGS = 32

/** Those of one key's load. They pass to a load that replaces it, which stores the entry for its callers too. */
export class LoadTags {
  /** For the result. */
  readonly own = new Set<string>()
  /** Those of `own` that the lease has, or gets when it is granted. It gets the others with the result. */
  leased = new Set<string>()
  /** Deleting one of these outdates the load: its own, and those of the entry that it replaces. */
  readonly watched = new Set<string>()

  /** Otherwise a load would cost more with each that it replaces. */
  forNextLoad(): this {
    this.leased = new Set(this.own.size <= MAX_INHERITED_TAGS ? this.own : [])
    return this
  }
}

export class TagIndex<K> {
  readonly #keysByTag = new SetsByKey<string, K>()
  /** For each tag deleted while loads were in flight, how many loads had started by then. */
  readonly #deletedAt = new Map<string, number>()
  /** Deletions up to this many loads are no longer in `#deletedAt`, so any tag may have been among them. */
  #forgottenAt = 0

  keysWith(tag: string): K[] {
    return this.#keysByTag.membersOf(tag)
  }

  watch(key: K, tags: LoadTags, added: readonly string[]): void {
    for (const tag of added) {
      tags.watched.add(tag)
      this.#keysByTag.add(tag, key)
    }
  }

  unwatch(key: K, tags: LoadTags): void {
    for (const tag of tags.watched) this.#keysByTag.delete(tag, key)
  }

  noteDeletion(tag: string, loadsStarted: number): void {
    if (this.#deletedAt.set(tag, loadsStarted).size <= MAX_DELETED_TAGS) return
    this.#deletedAt.clear()
    this.#forgottenAt = loadsStarted
  }

  /** For when no load is in flight. */
  forgetDeletions(): void {
    if (this.#deletedAt.size > 0) this.#deletedAt.clear()
  }

  /** Whether this handle may have deleted `tag` since the load of this number started. */
  wasDeletedSince(loadNumber: number, tag: string): boolean {
    return loadNumber < (this.#deletedAt.get(tag) ?? this.#forgottenAt)
  }
}
