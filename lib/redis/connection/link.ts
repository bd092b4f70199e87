import type { Command, Send, Server, Socket, SocketOptions, UsersClient } from './adapter.js'
import { DifferentServers, ignoreRefusal, isFromReplica } from './errors.js'
import { checkSameDatabase, checkSameUser, identify, identifySubscriber } from './identity.js'
import type { Identity } from './identity.js'
import { Watchdog } from './watchdog.js'

const ANNOUNCEMENTS = '__redis__:invalidate'

export interface LinkSettings {
  readonly timeout: number
  /** The start of every key that the cache may write. */
  readonly prefix: Buffer
}

export interface LinkListener {
  onInvalidate?(name: Buffer | null): void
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

interface AskedClient extends UsersClient {
  readonly identity?: Identity
}

/** A socket and its watchdog, which pings it when idle. */
class Channel {
  readonly watchdog: Watchdog
  readonly #onError: ((error: Error) => void) | undefined
  #socket: Socket | undefined

  constructor(timeout: number, onError?: (error: Error) => void) {
    this.watchdog = new Watchdog(timeout, () => void this.ping())
    this.#onError = onError
  }

  async connect(server: Server, options: SocketOptions): Promise<Socket> {
    return (this.#socket = await this.watchdog.waitForRedis(() => server.connect(this.watchdog, options)))
  }

  readonly send: Send = (command) =>
    this.watchdog.waitForRedis(() => this.#socket!.send(command), this.#onError)

  async ping(): Promise<void> {
    await this.send(['PING']).catch(() => {})
  }
}

/**
 * A connection to one server, from its opening to its first failure. It is one socket, or two where
 * announcements need a subscriber, and then the failure of either ends both.
 */
export class Link {
  readonly isTracked: boolean
  readonly send: Send
  readonly #server: Server
  readonly #prefix: Buffer
  readonly #history: LinkHistory
  readonly #listener: LinkListener
  readonly #commands: Channel
  /** The same as `#commands`, unless there is a subscriber. */
  readonly #announcements: Channel
  #ownKillCommand: Command | undefined

  constructor(
    server: Server,
    isTracked: boolean,
    settings: LinkSettings,
    history: LinkHistory,
    listener: LinkListener,
  ) {
    this.isTracked = isTracked
    this.#server = server
    this.#prefix = settings.prefix
    this.#history = history
    this.#listener = listener
    this.#commands = new Channel(
      settings.timeout,
      (error) => isFromReplica(error) && listener.onReplicaError?.(),
    )
    this.#announcements = isTracked && server.needsSubscriber ? new Channel(settings.timeout) : this.#commands
    this.send = this.#commands.send

    const [main, other] = [this.#commands.watchdog, this.#announcements.watchdog]
    other.signal.addEventListener('abort', () => main.fail(other.signal.reason.cause))
    main.signal.addEventListener('abort', () => {
      other.fail(main.signal.reason.cause)
      if (main.leftUnanswered && this.#ownKillCommand) history.killCommand = this.#ownKillCommand
      listener.onEnd?.(main.signal.reason)
    })
  }

  /** A failure ends the link. */
  async open(): Promise<void> {
    await this.#connect().catch((error: Error) => this.end(error))
    this.throwIfEnded()
  }

  throwIfEnded(): void {
    this.#commands.watchdog.signal.throwIfAborted()
  }

  /** Resolves once every earlier command has been answered, or the link has ended. */
  drain(): Promise<void> {
    return this.#commands.ping()
  }

  /** Redis queues an announcement as it makes the change, so the answer to a ping comes behind it. */
  sync(): Promise<unknown> {
    return this.#announcements.send(['PING'])
  }

  /** Asked with `HELLO`, which no ACL denies. */
  async isToReplica(): Promise<boolean> {
    const fields = ((await this.send(['HELLO']).catch(ignoreRefusal)) ?? []) as unknown[]
    return fields.some((field) => String(field) === 'replica')
  }

  end(cause: Error): void {
    this.#commands.watchdog.fail(cause)
  }

  async #connect(): Promise<void> {
    const history = this.#history
    const [socket, client] = await Promise.all([
      this.#openSockets(),
      history.identity === undefined ? this.#waitForUsersClient(this.#askUsersClient()) : undefined,
    ])
    const { user } = history.identity ?? client?.identity ?? {}
    const [, own] = await Promise.all([
      socket.login && user !== 'default' && this.send(socket.login),
      identify(this.send),
      // A write that timed out may still be on its way, and must not land on top of a newer one.
      history.killCommand && this.send(history.killCommand).catch(ignoreRefusal),
    ])
    // Later links log in from the same options, as the client does when it reconnects.
    const identity = history.identity ?? (await this.#checkIdentity(client ?? {}, own))
    const { database = String(socket.database) } = identity
    if (database !== String(socket.database)) await this.send(['SELECT', database])
    history.identity = identity
    history.killCommand = undefined
    this.#ownKillCommand = own.killCommand
  }

  async #openSockets(): Promise<Socket> {
    const announcements = this.#announcements
    const onInvalidate = (name: Buffer | null): void => {
      announcements.watchdog.noteProgress()
      this.#listener.onInvalidate?.(name)
    }
    const [socket, subscriber] = await Promise.all([
      this.#commands.connect(this.#server, { role: this.isTracked ? 'tracked' : 'untracked', onInvalidate }),
      announcements !== this.#commands &&
        announcements.connect(this.#server, { role: 'subscriber', onInvalidate }),
    ])
    if (subscriber) {
      if (subscriber.peer !== socket.peer) throw new DifferentServers(socket.peer, subscriber.peer)
      const id = await announcements.send(['CLIENT', 'ID'])
      await announcements.send(['SUBSCRIBE', ANNOUNCEMENTS])
      await this.send(['CLIENT', 'TRACKING', 'ON', 'REDIRECT', String(id)])
    } else if (this.isTracked && (await this.send(['CLIENT', 'GETREDIR']).catch(ignoreRefusal)) === -1) {
      // An older client ignores the request for tracking.
      throw new Error('client must be from redis 5.9 or later')
    }
    return socket
  }

  /** The client may be busy with a blocking command. If Redis is silent, this link notices. */
  #waitForUsersClient<T>(answer: Promise<T>): Promise<T> {
    return this.#commands.watchdog.waitForApplication(answer, 'client')
  }

  async #askUsersClient(): Promise<AskedClient> {
    const { send, database } = (await this.#server.usersClient?.(this.#commands.watchdog.signal)) ?? {}
    if (send === undefined) return { database }
    const identity = await identify(send)
    return { database, identity, send: (command) => this.#waitForUsersClient(send(command)) }
  }

  /** Gives the identity that every link is to have. */
  async #checkIdentity(client: AskedClient, own: Identity): Promise<Identity> {
    const identity = client.identity?.isSubscriber ? await identifySubscriber(this.send) : client.identity
    const database = identity?.database ?? client.database?.toString()
    if (identity) checkSameUser(identity, own)
    if (client.send && database === undefined) await checkSameDatabase(client.send, this.send, this.#prefix)
    return { user: identity?.user, database }
  }
}
