/**
 * Each tag in use has a random token in a key of its own. An entry records its tags' tokens, and is gone
 * once one differs. So losing a token costs a miss, and no command names two keys.
 */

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

export class Tags {
  readonly #keys: Keyspace
  #deletions = 0
  /** The read that makes Redis announce the next deletion. */
  #tracking: Promise<unknown> | undefined

  constructor(keys: Keyspace, watchers: Watchers) {
    this.#keys = keys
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

  /** Whether none of the tags has been deleted. It makes Redis track them. */
  async areCurrent(tokens: readonly Token[]): Promise<boolean> {
    return areSame(tokens, await Promise.all(tokens.map(([tag]) => this.#keys.get(tokenKeyOf(tag)))))
  }

  /** Whether the key has an entry that is neither stale nor deleted by a tag. */
  async isLive(stored: Stored): Promise<boolean> {
    if (stored.entry === undefined || liveFor(stored) < 0) return false
    const tokens = tokensOf(stored.entry.head)
    return tokens.length === 0 || this.areCurrent(tokens)
  }

  async delete(tag: string): Promise<void> {
    await Promise.all([
      // A full Redis refuses this one, but then it stores no load either.
      this.#announceDeletion().catch(() => {}),
      this.#keys.delete(tokenKeyOf(tag)),
      this.#keys.delete(tokenKeyOf(null)),
    ])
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
