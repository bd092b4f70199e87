import { engine } from '../../engine/index.js'
import { untilAborted } from '../../loading/abort.js'
import type { Command, Send, Server, Socket, SocketOptions, UsersClient } from './adapter.js'
import { inBackground } from './background.js'
import { DifferentServers, ignoreRefusal, isFromReplica } from './errors.js'
import {
  checkSameDatabase,
  checkSameUser,
  identify,
  identifySubscriber,
  isReplica,
  nameOfServer,
} from './identity.js'
import type { Identity } from './identity.js'
import { Watchdog } from './watchdog.js'

const ANNOUNCEMENTS = '__redis__:invalidate'

/** An idle socket is pinged after half a timeout, and Redis has a whole one to answer. */
const LONGEST_SILENCE_IN_TIMEOUTS = 1.5

/** A `plain` link asks nothing about the server or the connection, for a proxy that hangs up on such commands. */
export type LinkMode = 'tracked' | 'untracked' | 'plain'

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
  readonly identity?: Identity | undefined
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
  readonly mode: LinkMode
  readonly send: Send
  readonly #server: Server
  readonly #prefix: Buffer
  readonly #history: LinkHistory
  readonly #listener: LinkListener
  readonly #commands: Channel
  /** The same as `#commands`, unless there is a subscriber. */
  readonly #announcements: Channel
  #ownKillCommand: Command | undefined
  #hidesSettings: boolean

  constructor(
    server: Server,
    mode: LinkMode,
    settings: LinkSettings,
    history: LinkHistory,
    listener: LinkListener,
  ) {
    this.mode = mode
    this.#hidesSettings = mode === 'plain'
    this.#server = server
    this.#prefix = settings.prefix
    this.#history = history
    this.#listener = listener
    this.#commands = new Channel(
      settings.timeout,
      (error) => isFromReplica(error) && listener.onReplicaError?.(),
    )
    this.#announcements =
      mode === 'tracked' && server.needsSubscriber ? new Channel(settings.timeout) : this.#commands
    this.send = this.#commands.send

    const [main, other] = [this.#commands.watchdog, this.#announcements.watchdog]
    other.signal.addEventListener('abort', () => main.fail(other.signal.reason.cause))
    main.signal.addEventListener('abort', () => {
      other.fail(main.signal.reason.cause)
      if (main.leftUnanswered && this.#ownKillCommand) history.killCommand = this.#ownKillCommand
      listener.onEnd?.(main.signal.reason)
    })
  }

  /** By `engine.now`. It counts from a question, since an answer may have waited in the socket of a frozen process. */
  get trustedUntil(): number {
    const { answeredUpTo, timeout } = this.#announcements.watchdog
    return answeredUpTo + LONGEST_SILENCE_IN_TIMEOUTS * timeout
  }

  /** A failure ends the link, and so does `signal` while it opens. */
  async open(signal: AbortSignal): Promise<void> {
    const opening = signal.aborted ? Promise.reject(signal.reason) : untilAborted(this.#connect(), signal)
    await opening.catch((error: Error) => this.end(error))
    this.throwIfEnded()
  }

  pingIfOverdue(): void {
    const channel = this.#announcements
    if (!channel.watchdog.isWaiting && engine.now() > this.trustedUntil)
      inBackground(() => void channel.ping())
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

  async isToReplica(): Promise<boolean> {
    return this.mode !== 'plain' && isReplica(this.send)
  }

  /** Of the server's configuration, if it tells. Either way, every earlier command has been answered by then. */
  async setting(name: string): Promise<string | undefined> {
    const command = this.#hidesSettings ? ['PING'] : ['CONFIG', 'GET', name]
    const reply = await this.send(command).catch(ignoreRefusal)
    const value = Array.isArray(reply) ? (reply[1] as Buffer | undefined) : undefined
    this.#hidesSettings = value === undefined
    return value?.toString()
  }

  end(cause: Error): void {
    this.#commands.watchdog.fail(cause)
  }

  async #connect(): Promise<void> {
    const history = this.#history
    const { socket, subscriber } = await this.#openSockets()
    let [own] = await Promise.all([
      this.#identify(),
      subscriber ? this.#redirectTo(subscriber, socket) : this.#checkTracking(),
    ])
    // Only now, so that a proxy which hangs up on these questions has done so on this link.
    const client = history.identity ? undefined : await this.#waitForUsersClient(this.#askUsersClient())
    if (socket.login && (history.identity ?? client?.identity)?.user !== 'default') {
      await this.send(socket.login)
      own = await this.#identify()
    }
    // A write that timed out may still be on its way, and must not land on top of a newer one.
    if (history.killCommand) await this.send(history.killCommand).catch(ignoreRefusal)
    // Later links log in from the same options, as the client does when it reconnects.
    const identity = history.identity ?? (await this.#checkIdentity(client ?? {}, own))
    const { database = String(socket.database) } = identity
    if (database !== String(socket.database)) await this.send(['SELECT', database])
    history.identity = identity
    history.killCommand = undefined
    this.#ownKillCommand = own.killCommand
  }

  async #openSockets(): Promise<{ socket: Socket; subscriber: Socket | false }> {
    const announcements = this.#announcements
    const onInvalidate = (name: Buffer | null): void => {
      announcements.watchdog.noteProgress()
      this.#listener.onInvalidate?.(name)
    }
    const [socket, subscriber] = await Promise.all([
      this.#commands.connect(this.#server, {
        role: this.mode === 'tracked' ? 'tracked' : 'untracked',
        onInvalidate,
      }),
      announcements !== this.#commands &&
        announcements.connect(this.#server, { role: 'subscriber', onInvalidate }),
    ])
    return { socket, subscriber }
  }

  async #identify(): Promise<Identity> {
    if (this.mode !== 'plain') return identify(this.send)
    await this.send(['PING']).catch(ignoreRefusal)
    return { user: undefined, database: undefined }
  }

  async #redirectTo(subscriber: Socket, socket: Socket): Promise<void> {
    const { send } = this.#announcements
    const [first, second, id] = await Promise.all([
      nameOfServer(this.send, socket.peer),
      nameOfServer(send, subscriber.peer),
      send(['CLIENT', 'ID']),
    ])
    if (first !== second) throw new DifferentServers(first, second)
    await send(['SUBSCRIBE', ANNOUNCEMENTS])
    await this.send(['CLIENT', 'TRACKING', 'ON', 'REDIRECT', String(id)])
  }

  /** An older client ignores the request for tracking. */
  async #checkTracking(): Promise<void> {
    if (this.mode === 'tracked' && (await this.send(['CLIENT', 'GETREDIR']).catch(ignoreRefusal)) === -1)
      throw new Error('client must be from redis 5.9 or later')
  }

  /** The client may be busy with a blocking command. If Redis is silent, this link notices. */
  #waitForUsersClient<T>(answer: Promise<T>): Promise<T> {
    return this.#commands.watchdog.waitForApplication(answer, 'client')
  }

  async #askUsersClient(): Promise<AskedClient> {
    const { send, database } = (await this.#server.usersClient?.(this.#commands.watchdog.signal)) ?? {}
    if (send === undefined) return { database }
    const identity = this.mode === 'plain' ? undefined : await identify(send)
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
