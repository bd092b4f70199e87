import { callbackify } from 'node:util'
import type { AnyCache } from '../contract/any-cache.js'
import { checkCache, prefixOf } from './arguments.js'
import type { StoreOptions } from './arguments.js'
import { Store } from './express-session.js'
import type { Callback, SessionData } from './express-session.js'

/** A store for express-session. It keeps each session as JSON, for as long as its cookie lasts. */
export class SessionStore extends Store {
  readonly prefix: string
  /** Gives an array. Absent on Redis, which cannot list its keys. */
  declare all?: <S = SessionData & { id: string }>(callback: Callback<S[]>) => void
  /** Absent on Redis too. */
  declare length?: (callback: Callback<number>) => void
  readonly #cache: AnyCache<string>

  constructor(cache: AnyCache<string> | AnyCache, options?: StoreOptions) {
    super()
    this.#cache = checkCache(cache)
    this.prefix = prefixOf(options) ?? 'session:'
    if (!canListKeys(cache)) return
    const ownKeys = (): string[] =>
      Array.from(cache.keys()).filter(
        (key): key is string => typeof key === 'string' && key.startsWith(this.prefix),
      )
    this.all = (callback) => answer(callback, () => this.#readAll(ownKeys()))
    this.length = (callback) => answer(callback, async () => ownKeys().length)
  }

  get<S = SessionData>(id: string, callback: Callback<S | null>): void {
    answer(callback, async () => JSON.parse((await this.#cache.get(this.prefix + id)) ?? 'null') as S | null)
  }

  set(id: string, session: SessionData, callback?: Callback): void {
    answer(callback, () =>
      this.#write(id, session, (key, ttl) => this.#cache.set(key, JSON.stringify(session), { ttl })),
    )
  }

  /** Renews the cookie and nothing else, atomically. So it undoes neither a logout nor another request's changes. */
  touch(id: string, session: SessionData, callback?: Callback): void {
    const renew = (text: string | undefined): string | undefined =>
      text && JSON.stringify({ ...JSON.parse(text), cookie: session.cookie })
    answer(callback, () => this.#write(id, session, (key, ttl) => this.#cache.update(key, renew, { ttl })))
  }

  destroy(id: string, callback?: Callback): void {
    answer(callback, async () => void (await this.#cache.delete(this.prefix + id)))
  }

  clear(callback?: Callback): void {
    answer(callback, async () => void (await this.#cache.deleteByPrefix(this.prefix)))
  }

  /** Calls `write`, unless the session has ended. */
  async #write(
    id: string,
    session: SessionData,
    write: (key: string, ttl?: number) => unknown,
  ): Promise<void> {
    const ttl = lifetimeOf(session)
    await (ttl !== undefined && ttl <= 0
      ? this.#cache.delete(this.prefix + id)
      : write(this.prefix + id, ttl))
  }

  async #readAll<S>(keys: string[]): Promise<S[]> {
    return (await this.#cache.getMany(keys)).flatMap((text, at) => {
      if (text === undefined) return []
      // Not enumerable, as on `request.session`.
      return Object.defineProperty(JSON.parse(text) as S, 'id', {
        value: keys[at]!.slice(this.prefix.length),
      })
    })
  }
}

/** Nothing for a cookie with no expiry, which leaves the cache's own `ttl`. */
function lifetimeOf(session: SessionData): number | undefined {
  const { expires, originalMaxAge } = session.cookie ?? {}
  if (!expires) return undefined
  // Each request renews its session, but a slow one still holds the expiry that it began with.
  const isOfRequest = 'req' in session && typeof originalMaxAge === 'number'
  return isOfRequest ? originalMaxAge : new Date(expires).getTime() - Date.now()
}

function canListKeys(cache: object): cache is { keys(): Iterable<unknown> } {
  return 'keys' in cache
}

/** The callback runs outside any promise, so that what it throws is an uncaught exception. */
function answer<T>(callback: Callback<T> | undefined, work: () => Promise<T>): void {
  callbackify(async () => work())(callback ?? (() => {}))
}
