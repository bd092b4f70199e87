import { untilAborted } from '../../loading/abort.js'
import { ignoreRefusal, isFromReplica, trackingClient } from './client.js'
import type { Client, Command } from './client.js'
import { checkSameUser, identify } from './identity.js'
import type { Identity } from './identity.js'
import { AnswerTimeout } from './answer-timeout.js'

/** The limit on a wait that Redis is not to blame for, so that `timeout` does not apply. */
const APPLICATION_TIMEOUT = 30_000

export interface LinkListener {
  onInvalidate?(key: Buffer | null): void
  /** The server refused a command because it is a replica. */
  onReplicaError?(): void
  /** Called once, whatever ends the link. */
  onEnd?(error: Error): void
}

/** What one link passes to the next. */
export interface LinkHistory {
  /** Of the user's client, when the first link opened. */
  identity?: Identity
  /** For an earlier link that was given up with commands unanswered. */
  killCommand?: Command | undefined
}

/**
 * One socket to Redis, from its opening to its first failure. Commands and invalidations share
 * it, so they arrive in the order in which Redis ran them.
 */
export class Link {
  readonly #usersClient: Client
  readonly #client: Client
  readonly #answerTimeout: AnswerTimeout
  readonly #history: LinkHistory
  readonly #listener: LinkListener
  readonly #ended = new AbortController()
  #ownKillCommand: Command | undefined

  constructor(usersClient: Client, timeout: number, history: LinkHistory, listener: LinkListener) {
    this.#usersClient = usersClient
    this.#history = history
    this.#listener = listener
    this.#client = trackingClient(usersClient, this.#ended.signal, (credentials) =>
      this.#answerTimeout.pauseDuring(this.#waitForApplication(credentials, 'credentialsProvider')),
    )
    this.#answerTimeout = new AnswerTimeout(
      timeout,
      () => void this.ping(),
      (error) => this.end(error),
    )
    this.#client.on('connect', () => this.#answerTimeout.restart())
    this.#client.on('error', (error) => this.end(error))
    this.#client.on('invalidate', (key) => {
      this.#answerTimeout.restart()
      listener.onInvalidate?.(key)
    })
    this.#client.unref()
  }

  /** A failure ends the link. */
  async open(): Promise<void> {
    try {
      await this.#connect()
    } catch (error) {
      this.end(error as Error)
    }
    this.#ended.signal.throwIfAborted()
  }

  async send(command: Command): Promise<unknown> {
    try {
      return await this.#waitForRedis(() => this.#client.sendCommand(command))
    } catch (error) {
      if (isFromReplica(error as Error)) this.#listener.onReplicaError?.()
      throw error
    }
  }

  /** Resolves once every earlier command has been answered, or the link has ended. */
  async ping(): Promise<void> {
    await this.send(['PING']).catch(() => {})
  }

  /** Asked with `HELLO`, which no ACL denies. */
  async isToReplica(): Promise<boolean> {
    const { role } = (await this.send(['HELLO', '3'])) as { role?: unknown }
    return String(role) === 'replica'
  }

  end(cause: Error): void {
    if (this.#ended.signal.aborted) return
    // A failure to reach any of several addresses has a code and no message.
    const reason = cause.message || (cause as NodeJS.ErrnoException).code
    const error = new Error(`No connection to Redis: ${reason}`, { cause })
    if (this.#answerTimeout.isWaiting && this.#ownKillCommand)
      this.#history.killCommand = this.#ownKillCommand
    this.#answerTimeout.stop(error)
    this.#ended.abort(error)
    try {
      this.#client.destroy()
    } catch {
      // Some versions throw when the socket has closed already.
    }
    this.#listener.onEnd?.(error)
  }

  async #connect(): Promise<void> {
    const history = this.#history
    const isFirst = history.identity === undefined
    const connected = this.#waitForRedis(() => this.#client.connect())
    // The client may be busy with a blocking command. If Redis is silent, this link notices.
    const [identity] = await Promise.all([history.identity ?? this.#identifyUsersClient(), connected])
    const { username, password, database: configured = 0 } = this.#usersClient.options
    const { database = String(configured) } = identity

    const [, redirection, own] = await Promise.all([
      // The client logs in a user who has no password only without HELLO, which this link needs.
      username && !password && identity.user !== 'default' && this.send(['AUTH', username, '']),
      this.send(['CLIENT', 'GETREDIR']).catch(ignoreRefusal),
      identify((command) => this.send(command)),
      database !== String(configured) && this.send(['SELECT', database]),
      // A write that timed out may still be on its way, and must not land on top of a newer one.
      history.killCommand && this.send(history.killCommand).catch(ignoreRefusal),
    ])
    // An older client ignores the request for tracking.
    if (redirection === -1) throw new Error('client must be from redis 5.9 or later')
    // Later links log in from the same options, as the client does when it reconnects.
    if (isFirst) await checkSameUser(identity, own, (command) => this.send(command))
    history.identity = identity
    history.killCommand = undefined
    this.#ownKillCommand = own.killCommand
  }

  #identifyUsersClient(): Promise<Identity> {
    const identity = identify((command) => this.#usersClient.sendCommand(command, { typeMapping: {} }))
    return this.#waitForApplication(identity, 'client')
  }

  #waitForRedis<T>(ask: () => Promise<T>): Promise<T> {
    const { signal } = this.#ended
    return signal.aborted ? Promise.reject(signal.reason) : this.#answerTimeout.wait(ask())
  }

  async #waitForApplication<T>(answer: Promise<T>, source: string): Promise<T> {
    const giveUp = (): void => this.end(new Error(`${source} gave no answer in ${APPLICATION_TIMEOUT} ms`))
    const timer = setTimeout(giveUp, APPLICATION_TIMEOUT)
    try {
      return await untilAborted(Promise.resolve(answer), this.#ended.signal)
    } finally {
      clearTimeout(timer)
    }
  }
}
