import { now } from '../../loading/real-time.js'
import type { Cached, FollowedEntry } from '../../loading/source.js'
import type { Copies, Reading } from '../copies.js'
import { liveFor, tokensOf } from '../stored/format.js'
import { tokenKeyOf } from '../stored/names.js'
import type { Watchers } from '../watchers.js'

/** `elapsed` is the time since the reading was asked for. */
export function cachedOf({ stored, value }: Reading, elapsed = 0): Cached<unknown> | undefined {
  if (value === undefined || elapsed > stored.left) return undefined
  const staleFor = elapsed - liveFor(stored)
  return { value: value.read(), staleFor: staleFor > 0 ? staleFor : undefined }
}

type State =
  /** A new one of these stands for a change during the read. */
  | { readonly name: 'reading' }
  | {
      readonly name: 'read'
      readonly reading: Reading | undefined
      readonly askedAt: number
      readonly drops: number
    }

interface FollowParts {
  readonly copies: Pick<Copies, 'drops' | 'isTrusted'>
  readonly watchers: Watchers
}

/** Copies are only of live entries, so this keeps a stale one at hand while a load runs. */
export class RedisFollowedEntry implements FollowedEntry<unknown> {
  readonly #copies: FollowParts['copies']
  readonly #watchers: Watchers
  readonly #read: () => Promise<Reading>
  /** The key, and those of its entry's tokens. Empty once stopped. */
  #watched: string[] = []
  #state: State = { name: 'reading' }

  constructor({ copies, watchers }: FollowParts, key: string, read: () => Promise<Reading>) {
    this.#copies = copies
    this.#watchers = watchers
    this.#read = read
    this.#watch(key)
    void this.#readUntilUnchanged()
  }

  /** Like a copy, it is not served once the connection is lost, or after a freeze. */
  latest(): Cached<unknown> | undefined {
    const state = this.#state
    if (state.name !== 'read' || state.drops !== this.#copies.drops || !this.#copies.isTrusted())
      return undefined
    return state.reading && cachedOf(state.reading, now() - state.askedAt)
  }

  readonly onChange = (): void => {
    const isReading = this.#state.name === 'reading'
    this.#state = { name: 'reading' }
    // Later, since this handle tells of a deletion before it sends it.
    if (!isReading) void Promise.resolve().then(() => this.#readUntilUnchanged())
  }

  stop(): void {
    for (const key of this.#watched.splice(0)) this.#watchers.delete(key, this.onChange)
  }

  async #readUntilUnchanged(): Promise<void> {
    // In a migrating slot every read is announced, so the attempts are limited.
    for (let attempt = 0; attempt < 3 && this.#watched.length > 0; attempt++) {
      const [state, askedAt] = [(this.#state = { name: 'reading' }), now()]
      const reading = await this.#read().catch(() => undefined)
      if (this.#watched.length === 0) return
      for (const [tag] of tokensOf(reading?.stored.entry?.head ?? {})) this.#watch(tokenKeyOf(tag))
      if (this.#state === state)
        return void (this.#state = { name: 'read', reading, askedAt, drops: this.#copies.drops })
    }
    this.#state = { name: 'read', reading: undefined, askedAt: 0, drops: 0 }
  }

  #watch(key: string): void {
    this.#watched.push(key)
    this.#watchers.add(key, this.onChange)
  }
}
