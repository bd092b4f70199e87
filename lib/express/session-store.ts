import { callbackify } from 'node:util'
import type { AnyCache } from '../contract/any-cache.js'
import { storeCallsOf } from '../redis/store-calls.js'
import type { StoreCalls } from '../redis/store-calls.js'
import { checkCache, prefixOf } from './arguments.js'
import type { StoreOptions } from './arguments.js'
import { areClose, catchUp, isRenewal, lifetimeOf } from './cookies.js'
import { Store } from './express-session.js'
import type { Callback, SessionData } from './express-session.js'

/**
 * A store for express-session. It keeps each session as JSON, for as long as its cookie lasts.
 *
 * @example
 * app.use(session({ store: new SessionStore(cache), secret, resave: false, saveUninitialized: false }))
 */
export class SessionStore extends Store {
  /** Goes before each session's id. The default is `session:`, and connect-redis's is `sess:`. */
  readonly prefix: string
  /** Gives every session, in an array. Absent on Redis, which cannot list its keys. */
  declare all?: <S = SessionData & { id: string }>(callback: Callback<S[]>) => void
  /** Gives the number of sessions. Absent on Redis too. */
  declare length?: (callback: Callback<number>) => void
  readonly #cache: AnyCache<string>
  readonly #redis: StoreCalls | undefined
  /** Those that Redis has yet to answer. */
  readonly #extensions = new Map<string, { readonly ttl: number; readonly done: Promise<void> }>()

  /** Takes any of the four caches, which stays the caller's to close. */
  constructor(cache: AnyCache<string> | AnyCache, options?: StoreOptions) {
    super()
    this.#cache = checkCache(cache)
    this.#redis = storeCallsOf.get(cache)
    this.prefix = prefixOf(options) ?? 'session:'
    if (!canListKeys(cache)) return
    const ownKeys = (): string[] =>
      Array.from(cache.keys()).filter(
        (key): key is string => typeof key === 'string' && key.startsWith(this.prefix),
      )
    this.all = (callback) => answer(callback, () => this.#readAll(ownKeys()))
    this.length = (callback) => answer(callback, async () => ownKeys().length)
  }

  /** Gives a copy of the session, or null. */
  get<S = SessionData>(id: string, callback: Callback<S | null>): void {
    answer(callback, () => this.#read(this.prefix + id) as Promise<S | null>)
  }

  /** Stores the session. If its cookie has no expiry, it gets the cache's `ttl`. */
  set(id: string, session: SessionData, callback?: Callback): void {
    answer(callback, () =>
      this.#write(id, session, (key, ttl) => this.#cache.set(key, JSON.stringify(session), { ttl })),
    )
  }

  /** Renews the cookie and nothing else, atomically. So it undoes neither a logout nor another request's changes. */
  touch(id: string, session: SessionData, callback?: Callback): void {
    answer(callback, () => this.#write(id, session, (key, ttl) => this.#renew(key, session, ttl)))
  }

  /** Ends the session. If that fails, a `RedisCache` owes the deletion, so a logout stays one. */
  destroy(id: string, callback?: Callback): void {
    answer(callback, async () => void (await this.#cache.delete(this.prefix + id)))
  }

  /** Ends every session under the prefix. It scans the cache. */
  clear(callback?: Callback): void {
    answer(callback, async () => void (await this.#cache.deleteByPrefix(this.prefix)))
  }

  async #read(key: string): Promise<SessionData | null> {
    if (this.#redis === undefined) return sessionOf((await this.#cache.get(key)) ?? null)
    const found = await this.#redis.read(key, true)
    if (found === undefined) return null
    const session = sessionOf(found.value)
    catchUp(session?.cookie, found.left)
    return session
  }

  async #renew(key: string, { cookie }: SessionData, ttl: number | undefined): Promise<void> {
    const redis = this.#redis
    if (redis !== undefined) {
      const found = await redis.read(key, false)
      if (found === undefined) return
      if (isRenewal(cookie, sessionOf(found.value)?.cookie)) {
        return this.#extend(key, ttl ?? redis.defaultTtl, found.left)
      }
    }
    const withCookie = (stored: string | undefined) =>
      stored && JSON.stringify({ ...sessionOf(stored), cookie })
    await this.#cache.update(key, withCookie, { ttl })
  }

  /** The requests of one page come together, and one renewal does for them all. Each drops the local copies. */
  async #extend(key: string, ttl: number, left: number): Promise<void> {
    const latest = this.#extensions.get(key)
    if (areClose(ttl, latest?.ttl ?? left)) return latest?.done
    const extension = { ttl, done: this.#redis!.extend(key, ttl) }
    this.#extensions.set(key, extension)
    try {
      await extension.done
    } finally {
      if (this.#extensions.get(key) === extension) this.#extensions.delete(key)
    }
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
      return Object.defineProperty(sessionOf(text) as S, 'id', {
        value: keys[at]!.slice(this.prefix.length),
      })
    })
  }
}

/** A session is stored as a string of JSON. connect-redis stores the JSON itself, which a cache reads as an object. */
function sessionOf(stored: unknown): SessionData | null {
  // Such an object may be frozen and shared.
  return JSON.parse(typeof stored === 'string' ? stored : JSON.stringify(stored)) as SessionData | null
}

function canListKeys(cache: object): cache is { keys(): Iterable<unknown> } {
  return 'keys' in cache
}

const callBackAfter = callbackify(async (work: () => Promise<unknown>) => work())

/** The callback runs outside any promise, so that what it throws is an uncaught exception. */
function answer<T>(callback: Callback<T> | undefined, work: () => Promise<T>): void {
  callBackAfter(work, (callback as Callback<unknown> | undefined) ?? (() => {}))
}
