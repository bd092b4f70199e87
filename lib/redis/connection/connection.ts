import type { Client, Command } from './client.js'
import type { RedisClient } from './client-option.js'
import { Link } from './link.js'
import type { LinkHistory } from './link.js'

const FIRST_RETRY = 50
const LONGEST_RETRY = 1000

export interface ConnectionListener {
  /** Null: any key may have changed (a flush, a reconnection, a moved slot, a new primary, tracking is back). */
  onInvalidate(name: Buffer | null): void
  /** A connection was lost or could not be made, so announcements may have been lost. */
  onDown(error: Error): void
  /** Redis refuses to announce changes. Called once. */
  onUntracked(error: Error): void
}

export interface Primary {
  send(command: Command): Promise<unknown>
}

/**
 * The cache's own way to Redis, whatever the client and the topology.
 *
 * After a read that was sent while `isTracking(name)`, the next change of that key, by anyone, this
 * connection included, leads to `onInvalidate` or `onDown`. Announcements may travel on another socket
 * than replies, so one can come before the reply to an earlier read, or after the reply to a later
 * command. `sync` waits for them.
 */
export class Connection {
  /** The client's own. Callers put it in names: `send` adds nothing. */
  readonly keyPrefix: Buffer
  /** If so, the keys of one command must share a slot. */
  readonly isCluster: boolean = false
  readonly #client: Client
  readonly #timeout: number
  readonly #listener: ConnectionListener
  readonly #history: LinkHistory = {}
  #link: Link | undefined
  /** The search for a primary, while the link is to a replica: its pause, and then its trial link. */
  #search: { timer: ReturnType<typeof setTimeout>; link?: Link } | undefined
  /** Why the link cannot be used. */
  #failure: Error | undefined = new Error('No connection to Redis yet')
  #firstAttempt: Promise<void> | undefined
  #reconnects = false
  #retryIn = FIRST_RETRY
  #retry: ReturnType<typeof setTimeout> | undefined

  constructor(client: RedisClient, timeout: number, listener: ConnectionListener) {
    this.#client = client as unknown as Client
    this.keyPrefix = Buffer.from(this.#client.options.keyPrefix ?? '')
    this.#timeout = timeout
    this.#listener = listener
  }

  get isUp(): boolean {
    return this.#failure === undefined
  }

  /** Whether a read of this key, sent now, will have the key's next change announced. */
  isTracking(_name: Buffer): boolean {
    return this.isUp
  }

  /** Rejects if the first connection fails, and then leaves nothing running. */
  async open(): Promise<void> {
    if (!(this.#client as unknown as RedisClient).isOpen) {
      throw new TypeError('client must be connected: await client.connect() first')
    }
    return this.#openLink(() => (this.#reconnects = true))
  }

  /** Connects in the background, and retries until closed. */
  start(): void {
    this.#reconnects = true
    const done = (): void => (this.#firstAttempt = undefined)
    this.#firstAttempt = this.#openLink(done).catch(done)
  }

  /**
   * Sends to the primary that owns `name`. Commands for one key run in the order sent, and at most once.
   * A reply is a Buffer (a string for a status such as OK), a number, null, or an array of these, and an
   * error has Redis's message. While down it fails at once, but it waits for the first attempt of `start`.
   */
  send(command: Command, name?: Buffer): Promise<unknown> {
    if (this.isUp) return this.#link!.send(command)
    return this.#firstAttempt?.then(() => this.send(command, name)) ?? Promise.reject(this.#failure)
  }

  /** Resolves once every change of `name` that Redis has made by now has been announced. Fails as `send` does. */
  async sync(name: Buffer): Promise<void> {
    await this.send(['PING'], name)
  }

  /** For commands that name no key, such as `SCAN`. */
  async primaries(): Promise<Primary[]> {
    return [this]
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
