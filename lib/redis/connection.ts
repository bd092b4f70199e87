import type { Client, Command } from './client.js'
import { Link } from './link.js'
import type { LinkHistory } from './link.js'

const FIRST_RETRY = 50
const LONGEST_RETRY = 1000

export interface ConnectionListener {
  /** Null stands for every key. */
  onInvalidate(key: Buffer | null): void
  /** The connection was lost, or could not be made again. */
  onDown(error: Error): void
}

/** Keeps a link to Redis, by opening a new one whenever one ends. In between, commands fail at once. */
export class Connection {
  readonly #client: Client
  readonly #timeout: number
  readonly #listener: ConnectionListener
  readonly #history: LinkHistory = {}
  #link: Link | undefined
  /** The search for a primary, while the link is to a replica: its pause, and then its trial link. */
  #search: { timer: ReturnType<typeof setTimeout>; link?: Link } | undefined
  /** Why the link cannot be used. */
  #failure: Error | undefined = new Error('No connection to Redis yet')
  #reconnects = false
  #retryIn = FIRST_RETRY
  #retry: ReturnType<typeof setTimeout> | undefined

  constructor(client: Client, timeout: number, listener: ConnectionListener) {
    this.#client = client
    this.#timeout = timeout
    this.#listener = listener
  }

  get isUp(): boolean {
    return this.#failure === undefined
  }

  /** If this fails, nothing is left running. */
  open(): Promise<void> {
    return this.#openLink(() => (this.#reconnects = true))
  }

  send(command: Command): Promise<unknown> {
    return this.isUp ? this.#link!.send(command) : Promise.reject(this.#failure)
  }

  /** Waits for the commands already sent. */
  async close(): Promise<void> {
    this.#reconnects = false
    clearTimeout(this.#retry)
    this.#stopSearch()
    const { isUp } = this
    const closed = (this.#failure = new Error('This RedisCache is closed'))
    if (isUp) await this.#link!.ping()
    this.#link?.end(closed)
  }

  async #openLink(onUp: () => void): Promise<void> {
    const before = this.#failure
    this.#link = new Link(this.#client, this.#timeout, this.#history, {
      onInvalidate: (key) => this.#listener.onInvalidate(key),
      onReplicaError: () => this.#searchForPrimary(),
      onEnd: (error) => this.#onEnd(error),
    })
    await this.#link.open()
    // It may have ended while this was waiting to resume.
    if (this.#failure !== before) throw this.#failure
    this.#failure = undefined
    this.#retryIn = FIRST_RETRY
    onUp()
  }

  #onEnd(error: Error): void {
    this.#failure = error
    this.#stopSearch()
    if (!this.#reconnects) return
    this.#retry = this.#afterPause(() => this.#reconnect())
    this.#listener.onDown(error)
  }

  #reconnect(): void {
    // Any key may have changed while no link was tracking it. A failure comes back through `#onEnd`.
    this.#openLink(() => this.#listener.onInvalidate(null)).catch(() => {})
  }

  /**
   * After a failover, the address leads to the new primary while open sockets stay on the old one.
   * The link is given up only once that is so: until then, a replica still serves reads.
   */
  #searchForPrimary(): void {
    if (this.isUp) this.#search ??= { timer: this.#afterPause(() => void this.#tryAddress()) }
  }

  async #tryAddress(): Promise<void> {
    const search = this.#search!
    let isPrimary = false
    try {
      search.link = new Link(this.#client, this.#timeout, { ...this.#history }, {})
      await search.link.open()
      isPrimary = !(await search.link.isToReplica())
    } catch {
      // The link in use is unharmed, and the search goes on.
    }
    if (this.#search !== search) return
    this.#stopSearch()
    if (!isPrimary) return this.#searchForPrimary()
    this.#retryIn = FIRST_RETRY
    this.#link!.end(new Error('leaving a READONLY replica for the new primary'))
  }

  #stopSearch(): void {
    clearTimeout(this.#search?.timer)
    this.#search?.link?.end(new Error('the search for a primary is over'))
    this.#search = undefined
  }

  #afterPause(attempt: () => void): ReturnType<typeof setTimeout> {
    // Spread out, so that the processes which lost a server do not all return at once.
    const delay = this.#retryIn * (0.5 + Math.random() / 2)
    this.#retryIn = Math.min(2 * this.#retryIn, LONGEST_RETRY)
    return setTimeout(attempt, delay).unref()
  }
}
