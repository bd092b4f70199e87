import { databaseOf, fieldOf, ignoreRefusal, trackingTwin } from './client.js'
import type { Client, Command } from './client.js'
import { Watchdog } from './watchdog.js'

export interface LinkListener {
  onInvalidate(key: Buffer | null): void
  /** Called once, whatever ends the link. */
  onEnd(error: Error): void
}

/** What one link passes to the next. */
export interface Handover {
  database?: string
  /** Ends the server's side of a link that was given up with commands unanswered. */
  fence?: Command | undefined
}

/**
 * One socket to Redis, from its opening to its first failure. Commands and invalidations share
 * it, so they arrive in the order in which Redis ran them.
 */
export class Link {
  readonly #origin: Client
  readonly #client: Client
  readonly #watchdog: Watchdog
  readonly #handover: Handover
  readonly #listener: LinkListener
  readonly #ended = new AbortController()
  #ownFence: Command | undefined

  constructor(origin: Client, timeout: number, handover: Handover, listener: LinkListener) {
    this.#origin = origin
    this.#handover = handover
    this.#listener = listener
    this.#client = trackingTwin(origin, this.#ended.signal)
    this.#watchdog = new Watchdog(
      timeout,
      () => void this.ping(),
      (error) => this.end(error),
    )
    this.#client.on('connect', () => this.#watchdog.reset())
    this.#client.on('error', (error) => this.end(error))
    this.#client.on('invalidate', (key) => {
      this.#watchdog.reset()
      listener.onInvalidate(key)
    })
    this.#client.unref()
  }

  /** A failure ends the link. */
  async open(): Promise<void> {
    try {
      await this.#shakeHands()
    } catch (error) {
      this.end(error as Error)
    }
    this.#ended.signal.throwIfAborted()
  }

  send(command: Command): Promise<unknown> {
    return this.#wait(() => this.#client.sendCommand(command))
  }

  /** Resolves once every earlier command has been answered, or the link has ended. */
  async ping(): Promise<void> {
    await this.send(['PING']).catch(() => {})
  }

  end(cause: Error): void {
    if (this.#ended.signal.aborted) return
    // A failure to reach any of several addresses has a code and no message.
    const reason = cause.message || (cause as NodeJS.ErrnoException).code
    const error = new Error(`No connection to Redis: ${reason}`, { cause })
    if (this.#watchdog.isWaiting) this.#handover.fence = this.#ownFence ?? this.#handover.fence
    this.#watchdog.stop(error)
    this.#ended.abort(error)
    try {
      this.#client.destroy()
    } catch {
      // Some versions throw when the socket has closed already.
    }
    this.#listener.onEnd(error)
  }

  #wait<T>(ask: () => Promise<T>): Promise<T> {
    const { signal } = this.#ended
    return signal.aborted ? Promise.reject(signal.reason) : this.#watchdog.wait(ask())
  }

  async #shakeHands(): Promise<void> {
    const handover = this.#handover
    handover.database ??= await this.#wait(() => databaseOf(this.#origin))
    await this.#wait(() => this.#client.connect())
    const [redirection, info] = await Promise.all([
      this.send(['CLIENT', 'GETREDIR']).catch(ignoreRefusal),
      this.send(['CLIENT', 'INFO']).catch(ignoreRefusal),
      handover.database !== String(this.#origin.options.database ?? 0) &&
        this.send(['SELECT', handover.database]),
      // A write that timed out may still be on its way, and must not land on top of a newer one.
      handover.fence && this.send(handover.fence).catch(ignoreRefusal),
    ])
    // An older client ignores the request for tracking.
    if (redirection === -1) throw new Error('client must be from redis 5.9 or later')
    handover.fence = undefined

    // The id alone could be another client's after a restart.
    const [id, address] = [fieldOf(info, 'id'), fieldOf(info, 'addr')]
    if (id && address && !address.endsWith(':0'))
      this.#ownFence = ['CLIENT', 'KILL', 'ID', id, 'ADDR', address]
  }
}
