/**
 * Each tag in use has a random token in a key of its own. An entry records its tags' tokens, and is gone
 * once one differs. So losing a token costs a miss, and no command names two keys.
 */

import type { Debts } from './debts.js'
import { liveFor, newToken, tokensOf } from './stored/format.js'
import type { Stored, Token } from './stored/format.js'
import type { Keyspace } from './stored/keyspace.js'
import { TAG_DELETIONS_KEY, tokenKeyOf } from './stored/names.js'
import type { Tag } from './stored/names.js'
import type { Watchers } from './watchers.js'

/** Nothing counts a tag's entries, so even the token of permanent ones expires. Reading one renews it. */
export const LONGEST_TOKEN_TTL = 30 * 86_400_000

/** An entry is written a moment after its tokens. */
const MARGIN = 200

/** A longer TTL is a change, which drops the tag's local copies everywhere. So it is made with room to spare. */
const SPARE = 1.25

/** Longer than most loads, since its expiry passes for a deletion. */
const WILDCARD_TTL = 600_000

/** A point in the list of this handle's tag deletions. The list lasts only as far back as someone holds a point. */
export interface Moment {
  next?: Deletion
}

interface Deletion extends Moment {
  readonly tag: Tag
  /** The token that it deleted, once it has been sent. */
  token?: Promise<string | undefined>
}

export class Tags {
  readonly #keys: Keyspace
  readonly #debts: Debts
  #now: Moment = {}
  /** Present once `otherDeletionMark` is in use. */
  #wildcard: { token?: string | undefined; changes: number } | undefined
  #deletions = 0
  /** The read that makes Redis announce the next deletion. */
  #tracking: Promise<unknown> | undefined

  constructor(keys: Keyspace, watchers: Watchers, debts: Debts) {
    this.#keys = keys
    this.#debts = debts
    watchers.add(TAG_DELETIONS_KEY, () => this.#loseCount())
  }

  /** The tags' tokens, which then last at least `ttl`. */
  acquire(tags: Iterable<Tag>, ttl: number): Promise<Token[]> {
    const tokenOf = async (tag: Tag): Promise<Token> => [tag, (await this.#keep(tag, ttl, newToken()))!]
    return Promise.all(Array.from(new Set(tags), tokenOf))
  }

  /** As `areCurrent`, and they then last at least `ttl`. */
  async keep(tokens: readonly Token[], ttl: number): Promise<boolean> {
    return areSame(tokens, await Promise.all(tokens.map(([tag]) => this.#keep(tag, ttl))))
  }

  /** For a call that is to answer as if this handle's later deletions had not been made. */
  get now(): Moment {
    return this.#now
  }

  /** Whether none of the tags has been deleted. It makes Redis track them. */
  async areCurrent(tokens: readonly Token[], asOf = this.#now): Promise<boolean> {
    return areSame(tokens, await Promise.all(tokens.map(([tag]) => this.#tokenOf(tag, asOf))))
  }

  /** Whether the key has an entry, live or stale, that no tag has deleted. */
  async hasEntry({ entry }: Stored, asOf?: Moment): Promise<boolean> {
    if (entry === undefined) return false
    const tokens = tokensOf(entry.head)
    return tokens.length === 0 || this.areCurrent(tokens, asOf)
  }

  /** As `hasEntry`, for one that is not stale. */
  async isLive(stored: Stored, asOf?: Moment): Promise<boolean> {
    return liveFor(stored) >= 0 && this.hasEntry(stored, asOf)
  }

  /** The deletion counts from now, and the function that this gives sends it. */
  prepareDeletion(tag: string): () => Promise<unknown> {
    const [ofAny, ofTag] = [this.#listDeletion(null), this.#listDeletion(tag)]
    return () => Promise.all([(ofAny.token = this.#delete(null)), (ofTag.token = this.#delete(tag))])
  }

  /** Goes up when another handle has deleted any tag, with or without tracking: each deletes the wildcard's token. */
  async otherDeletionMark(): Promise<number> {
    const wildcard = (this.#wildcard ??= { changes: 0 })
    const token = await this.#keep(null, WILDCARD_TTL, newToken())
    if (token !== wildcard.token) wildcard.changes++
    wildcard.token = token
    return wildcard.changes
  }

  /** Changes when Redis announces a deletion by anyone, after `trackDeletions`. NaN if it would not. */
  get deletions(): number {
    return this.#tracking !== undefined && this.#keys.isTracking(TAG_DELETIONS_KEY) ? this.#deletions : NaN
  }

  trackDeletions(): Promise<unknown> | undefined {
    if (this.#tracking === undefined && this.#keys.isTracking(TAG_DELETIONS_KEY)) {
      this.#tracking = this.#keys.get(TAG_DELETIONS_KEY).catch(() => this.#loseCount())
    }
    return this.#tracking
  }

  /** As `deletions`, once those made so far have been announced. */
  async deletionsSoFar(): Promise<number> {
    await this.#keys.sync(TAG_DELETIONS_KEY)
    return this.deletions
  }

  #listDeletion(tag: Tag): Deletion {
    const deletion: Deletion = { tag }
    this.#now = this.#now.next = deletion
    return deletion
  }

  #delete(tag: Tag): Promise<string | undefined> {
    const key = tokenKeyOf(tag)
    return this.#debts.delete(key, () => (tag === null ? this.#deleteWildcard() : this.#keys.takeToken(key)))
  }

  #tokenOf(tag: Tag, asOf: Moment): Promise<string | undefined> {
    let deletion = asOf.next
    while (deletion !== undefined && deletion.tag !== tag) deletion = deletion.next
    return deletion?.token ?? this.#keys.get(tokenKeyOf(tag))
  }

  async #deleteWildcard(): Promise<string | undefined> {
    // A full Redis refuses this one, but then it stores no load either.
    const announced = this.#announceDeletion().catch(() => {})
    // With a token that it knows, this handle's own deletion does not pass for another's.
    const wildcard = this.#wildcard
    const successor = wildcard && newToken()
    const token = await this.#keys.takeToken(tokenKeyOf(null), successor)
    if (token !== undefined && token === wildcard?.token) wildcard.token = successor
    await announced
    return token
  }

  /** The announcement must not come later, or it would pass for a deletion during the next load. */
  async #announceDeletion(): Promise<void> {
    const keys = this.#keys
    // Redis would also announce the key's expiry, whenever it came to notice that.
    await Promise.all([keys.set(TAG_DELETIONS_KEY, { text: '', expiry: 1 }), keys.delete(TAG_DELETIONS_KEY)])
    if (this.#tracking !== undefined) await keys.sync(TAG_DELETIONS_KEY)
  }

  #loseCount(): void {
    this.#deletions++
    this.#tracking = undefined
  }

  #keep(tag: Tag, ttl: number, created?: string): Promise<string | undefined> {
    const least = Math.min(ttl, LONGEST_TOKEN_TTL) + MARGIN
    return this.#keys.keepToken(tokenKeyOf(tag), least, SPARE * least, created)
  }
}

function areSame(tokens: readonly Token[], current: readonly (string | undefined)[]): boolean {
  return tokens.every(([, token], at) => token === current[at])
}
