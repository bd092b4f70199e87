import type { Client, Command } from './client.js'
import { Link } from './link.js'
import type { Handover } from './link.js'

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
  readonly #handover: Handover = {}
  #link: Link | undefined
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
    const { isUp } = this
    const closed = (this.#failure = new Error('This RedisCache is closed'))
    if (isUp) await this.#link!.ping()
    this.#link?.end(closed)
  }

  async #openLink(onUp: () => void): Promise<void> {
    const before = this.#failure
    this.#link = new Link(this.#client, this.#timeout, this.#handover, {
      onInvalidate: (key) => this.#listener.onInvalidate(key),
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
    if (!this.#reconnects) return
    // Spread out, so that the processes which lost a server do not all return at once.
    const delay = this.#retryIn * (0.5 + Math.random() / 2)
    this.#retryIn = Math.min(2 * this.#retryIn, LONGEST_RETRY)
    this.#retry = setTimeout(() => this.#reconnect(), delay).unref()
    this.#listener.onDown(error)
  }

  #reconnect(): void {
    // Any key may have changed unheard. A failure comes back through `#onEnd`.
    this.#openLink(() => this.#listener.onInvalidate(null)).catch(() => {})
  }
}
