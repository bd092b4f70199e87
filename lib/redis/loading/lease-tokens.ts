import { now } from '../../loading/real-time.js'
import type { Token } from '../stored/format.js'
import type { Keyspace } from '../stored/keyspace.js'
import { tokenKeyOf } from '../stored/names.js'
import type { Tags } from '../tags.js'

/** Short, since tokens stay this long after a load that stores nothing. */
const TOKEN_TTL = 3000

/** The more tokens a lease has, the less often they are renewed. */
const TTL_PER_TOKEN = 250

/** The tokens that a lease depends on. What one more costs does not grow with their number. */
export class LeaseTokens {
  /** For the result. */
  readonly own: Token[] = []
  /** Those of the entry that the result replaces. */
  readonly old: readonly Token[]
  readonly #tags: Tags
  readonly #since = now()
  readonly #byKey = new Map<string, Token>()
  /** The keys that have not been read since their last change, or that Redis does not track. */
  readonly doubted = new Set<string>()
  #keptUntil = 0

  constructor(tags: Tags, old: readonly Token[]) {
    this.#tags = tags
    this.old = old
    this.#note(old)
    if (old.length > 0) this.renew()
  }

  get keys(): Iterable<string> {
    return this.#byKey.keys()
  }

  async add(names: readonly string[]): Promise<void> {
    const tokens = await this.#tags.acquire(names, Math.max(TOKEN_TTL, this.#keptUntil - now()))
    for (const token of tokens) this.own.push(token)
    this.#note(tokens)
  }

  /** Null stands for every key. */
  doubt(key: string | null): void {
    for (const each of key === null ? this.keys : [key]) if (this.#byKey.has(each)) this.doubted.add(each)
  }

  /** Reads the doubted ones, which makes Redis track them. */
  areCurrent(keys: Keyspace): Promise<boolean> {
    const doubted = [...this.doubted]
    for (const key of doubted) if (keys.isTracking(key)) this.doubted.delete(key)
    return this.#tags.areCurrent(doubted.map((key) => this.#byKey.get(key)!))
  }

  /** Keeps them for twice as long each time, since each renewal drops the tags' local copies. */
  renew(): void {
    const time = now()
    if (this.#keptUntil - time > TOKEN_TTL) return
    const ttl = TOKEN_TTL + time - this.#since + TTL_PER_TOKEN * this.#byKey.size
    this.#keptUntil = time + ttl
    this.#tags.keep([...this.own, ...this.old], ttl).catch(() => {})
  }

  /** Whether all are current. The result's own then last at least `ttl`. */
  async keepFor(ttl: number): Promise<boolean> {
    const answers = await Promise.all([this.#tags.keep(this.own, ttl), this.#tags.areCurrent(this.old)])
    return !answers.includes(false)
  }

  /** Of two tokens for one tag the first stays, since it is the one that shows the deletion. */
  #note(tokens: readonly Token[]): void {
    for (const token of tokens) {
      const key = tokenKeyOf(token[0])
      if (!this.#byKey.has(key)) this.#byKey.set(key, token)
      this.doubted.add(key)
    }
  }
}
