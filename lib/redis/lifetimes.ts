import { staleWindowOf } from '../contract/options.js'
import type { CommonOptions, WriteOptions } from '../contract/options.js'
import { LONGEST_WINDOW, liveFor, textOf } from './stored/format.js'
import type { Payload, Stored, Token } from './stored/format.js'
import type { Expiry, Replacement } from './stored/keyspace.js'

export interface Lifetime {
  /** `ttl` and `window` go into the entry's head. */
  readonly ttl?: number | undefined
  readonly window?: number | undefined
  /** The key's TTL in Redis, which includes the stale window. */
  readonly left: number
  readonly expiry: Expiry
}

const PERMANENT: Lifetime = { left: Infinity, expiry: Infinity }

/** How long a handle's writes last. */
export class Lifetimes {
  readonly #ttl: number
  readonly #window: number

  constructor(options: CommonOptions) {
    this.#ttl = options.ttl ?? Infinity
    this.#window = Math.min(Math.ceil(staleWindowOf(options)), LONGEST_WINDOW)
  }

  get defaultTtl(): number {
    return this.#ttl
  }

  /** `live` is the live entry that the write replaces, if it is known. */
  ofWrite({ ttl = this.#ttl, keepTtl }: WriteOptions, live?: Stored): Lifetime {
    return keepTtl && live !== undefined ? keptFrom(live) : lifetimeOf(ttl, this.#window)
  }

  ofTouch(live: Stored, ttl: number | undefined): Lifetime {
    const { ttl: own, window = 0 } = live.entry!.head
    // Plain JSON does not record its lifetime, but that was no shorter than what is left of it.
    const guessed = this.#ttl === Infinity ? liveFor(live) : Math.max(this.#ttl, liveFor(live))
    return lifetimeOf(ttl ?? own ?? Math.max(guessed, 1), Math.max(window, this.#window))
  }
}

function lifetimeOf(ttl: number, window: number): Lifetime {
  const left = ttl + window
  return left > Number.MAX_SAFE_INTEGER ? PERMANENT : { ttl, window: window || undefined, left, expiry: left }
}

export function keptFrom({ entry, left }: Stored): Lifetime {
  return { ttl: entry!.head.ttl, window: entry!.head.window, left, expiry: 'keep' }
}

export function replacementOf(payload: Payload, lifetime: Lifetime, tokens?: readonly Token[]): Replacement {
  const { ttl, window, expiry } = lifetime
  return { text: textOf(payload, { ttl, window, tags: tokens?.length ? tokens : undefined }), expiry }
}
