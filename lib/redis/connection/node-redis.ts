/** All that is assumed about the `redis` package, 5.9 to 6. */

import { randomUUID } from 'node:crypto'
import type {
  Adapter,
  Command,
  Discover,
  Server,
  Socket,
  SocketOptions,
  Supervisor,
  UsersClient,
} from './adapter.js'
import { supervisedProvider } from './credentials.js'
import type { CredentialsProvider } from './credentials.js'
import { checkSentinelsChoice } from './identity.js'
import { until } from './waiting.js'

interface ClientOptions {
  readonly url?: string
  readonly socket?: (Partial<Address> & { readonly path?: string }) | undefined
  readonly database?: number
  readonly keyPrefix?: string | Buffer
  readonly username?: string
  readonly password?: string
  readonly credentialsProvider?: CredentialsProvider | undefined
}

interface Connectable {
  readonly isOpen: boolean
  connect(): Promise<unknown>
  destroy(): unknown
  on(event: 'connect', listener: () => void): unknown
  on(event: 'error', listener: (error: Error) => void): unknown
}

type Client = Connectable & {
  readonly isReady: boolean
  readonly options: ClientOptions
  duplicate(overrides: object): Client
  sendCommand(command: Command, options?: object): Promise<unknown>
  on(event: 'invalidate', listener: (name: Buffer | null) => void): unknown
  unref(): void
}

interface Address {
  readonly host: string
  readonly port: number
}

interface ClusterNode extends Address {
  readonly address: string
  readonly client?: Client
}

interface Cluster extends Connectable {
  readonly _options: {
    readonly rootNodes: readonly ClientOptions[]
    readonly defaults?: ClientOptions
    readonly keyPrefix?: string | Buffer
    readonly nodeAddressMap?: Record<string, Address> | ((address: string) => Address | undefined)
  }
  readonly slots: readonly ({ readonly master: ClusterNode } | undefined)[]
  readonly nodeByAddress: Map<string, ClusterNode>
  duplicate(overrides: object): Cluster
  /** Gives the node its `client` at once. */
  nodeClient(node: ClusterNode): Client | Promise<Client>
  sendCommand(name: Buffer, isReadOnly: boolean, command: Command, options: object): Promise<unknown>
}

type Sentinel = Connectable & {
  readonly isReady: boolean
  readonly _keyPrefix?: string | Buffer
  /** Version 5.9 lacks it. */
  duplicate?(overrides: object): Sentinel
  /** Undefined unless its client of the primary is ready. */
  getMasterNode(): Address | undefined
  _execute<T>(isReadOnly: boolean, use: (client: Client) => T): Promise<T>
  on(event: 'topology-change', listener: (event: { type: string }) => void): unknown
}

/** Keyed by the first bytes of RESP's strings, statuses and maps. */
const typeMapping = { ['$'.charCodeAt(0)]: Buffer, ['+'.charCodeAt(0)]: Buffer, ['%'.charCodeAt(0)]: Array }
const commandOptions = { typeMapping, timeout: undefined }

/** A sentinel client hides its options, so each has an address of its own. */
const namesOfSentinels = new WeakMap<Sentinel, string>()

export function nodeRedisAdapter(
  candidate: object,
  has: (...methods: string[]) => boolean,
): Adapter | undefined {
  if (!has('sendCommand', 'destroy')) return undefined
  const isClosed = !(candidate as Connectable).isOpen
  if (has('getMasterNode', '_execute')) {
    const sentinel = candidate as Sentinel
    if (!namesOfSentinels.has(sentinel)) namesOfSentinels.set(sentinel, randomUUID())
    const address = namesOfSentinels.get(sentinel)!
    return { address, isClosed, keyPrefix: sentinel._keyPrefix, server: sentinelServer(sentinel) }
  }
  if (has('duplicate', 'nodeClient')) {
    const cluster = candidate as Cluster
    const { rootNodes, keyPrefix } = cluster._options
    const address = String(rootNodes.map(describeServer).toSorted())
    return { address, isClosed, keyPrefix, discover: discovererFor(cluster) }
  }
  const client = candidate as Client
  if (!has('duplicate') || client.options === undefined) return undefined
  const server: Server = {
    needsSubscriber: false,
    connect: (supervisor, options) => connectLike(client, client.options, supervisor, options),
    usersClient: (signal) => whenAskable(client, signal),
  }
  return { address: describeServer(client.options), isClosed, keyPrefix: client.options.keyPrefix, server }
}

/** A client has copied its `url` into `socket`, but a cluster has not. */
function describeServer({ url, socket, database = 0 }: ClientOptions): string {
  if (url && !socket?.host && !socket?.path) return `${new URL(url).host}/${database}`
  return `${socket?.path ?? `${socket?.host ?? 'localhost'}:${socket?.port ?? 6379}`}/${database}`
}

/** Options for a client that connects once, queues nothing while offline, and ends with its supervisor. */
function supervised({ socket, credentialsProvider }: ClientOptions, supervisor: Supervisor): object {
  return {
    clientSideCache: undefined,
    commandsQueueMaxLength: undefined,
    credentialsProvider: supervisedProvider(credentialsProvider, supervisor),
    disableOfflineQueue: true,
    emitInvalidate: false,
    pingInterval: undefined,
    // It would move to another socket unannounced, and tracking would not follow.
    maintNotifications: 'disabled',
    // `destroy` misses a socket that is still connecting; `signal` does not.
    socket: { ...socket, reconnectStrategy: false, socketTimeout: undefined, signal: supervisor.signal },
  }
}

function destroyOnAbort(client: Connectable, signal: AbortSignal): void {
  // Some versions throw when the socket has closed already.
  const destroy = async (): Promise<unknown> => client.destroy()
  signal.addEventListener('abort', () => void destroy().catch(() => {}))
}

/** Without tracking it speaks the protocol of `model`, which a proxy that refuses RESP3 must know. */
async function connectLike(
  model: Client,
  settings: ClientOptions,
  supervisor: Supervisor,
  { role, onInvalidate }: SocketOptions,
): Promise<Socket> {
  supervisor.signal.throwIfAborted()
  const tracking = role === 'tracked' && { RESP: 3, emitInvalidate: true }
  const client = model.duplicate({ ...supervised(settings, supervisor), commandOptions, ...tracking })
  destroyOnAbort(client, supervisor.signal)
  client.on('connect', () => supervisor.noteProgress())
  client.on('error', (error) => supervisor.fail(error))
  client.on('invalidate', onInvalidate)
  client.unref()
  await client.connect()
  const { username, password, database = 0 } = client.options
  return {
    send: (command) => client.sendCommand(command),
    database,
    // The library logs in a user who has no password only without HELLO.
    login: username && !password ? ['AUTH', username, ''] : undefined,
  }
}

/** A client that is reconnecting remembers its `select()`, so it is worth the wait. */
async function whenAskable(client: Client, signal: AbortSignal): Promise<UsersClient> {
  await until(() => client.isReady || !client.isOpen, signal)
  return client.isOpen ? { send: (command) => client.sendCommand(command, { typeMapping: {} }) } : {}
}

/** What holds until a sentinel client's next change of primary. */
interface Following {
  /** Its client of the primary. A link need not wait while that reconnects. */
  model?: Client | undefined
  /** They end at the change. */
  readonly followers: Set<Supervisor>
}

const followingsBySentinel = new WeakMap<Sentinel, Following>()

/**
 * All links share one listener, which stays: a client is an object that inherits from its emitter, and
 * removing its last listener would cut it off from that.
 */
function followingOf(sentinel: Sentinel): Following {
  const known = followingsBySentinel.get(sentinel)
  if (known) return known
  const following: Following = { followers: new Set() }
  followingsBySentinel.set(sentinel, following)
  sentinel.on('topology-change', ({ type }) => {
    if (type !== 'MASTER_CHANGE') return
    following.model = undefined
    for (const follower of following.followers)
      follower.fail(new Error('the sentinels have named a new primary'))
  })
  return following
}

/** A sentinel client repeats commands after a failover, so it only supplies the primary. */
function sentinelServer(usersSentinel: Sentinel): Server {
  async function clientOfPrimary(sentinel: Sentinel, signal: AbortSignal): Promise<Client> {
    // Called any earlier, `_execute` may spin for ever.
    await until(() => sentinel.isReady && sentinel.getMasterNode() !== undefined, signal)
    return sentinel._execute(false, (client) => client)
  }

  /** Another sentinel client costs two more sockets, so it is made only if the user's is not connected. */
  async function connectedSentinel({ signal }: Supervisor): Promise<Sentinel> {
    if (usersSentinel.isOpen || usersSentinel.duplicate === undefined) return usersSentinel
    const own = usersSentinel.duplicate({
      clientSideCache: undefined,
      maxCommandRediscovers: 0,
      replicaPoolSize: 0,
    })
    destroyOnAbort(own, signal)
    own.on('error', () => {})
    await own.connect()
    return own
  }

  return {
    needsSubscriber: false,
    async connect(supervisor, options) {
      const { signal } = supervisor
      const sentinel = await connectedSentinel(supervisor)
      const following = followingOf(sentinel)
      const model =
        (sentinel.isOpen && following.model) || (following.model = await clientOfPrimary(sentinel, signal))
      signal.throwIfAborted()
      const followers = following.followers.add(supervisor)
      signal.addEventListener('abort', () => followers.delete(supervisor))
      const socket = await connectLike(model, model.options, supervisor, options)
      await checkSentinelsChoice(socket.send)
      return socket
    },
    usersClient: async (signal) =>
      usersSentinel.isOpen ? whenAskable(await clientOfPrimary(usersSentinel, signal), signal) : {},
  }
}

function discovererFor(usersCluster: Cluster): Discover {
  const { rootNodes, defaults = {}, nodeAddressMap: map } = usersCluster._options
  const addressOf = ({ address, host, port }: ClusterNode): Address =>
    (typeof map === 'function' ? map(address) : map?.[address]) ?? { host, port }
  const nodesOf = (cluster: Cluster): ClientOptions[] =>
    Array.from(cluster.nodeByAddress.values(), (node) => ({ socket: addressOf(node) }))
  /** The root nodes may be gone by now. */
  let known: ClientOptions[] | undefined

  return async (supervisor) => {
    const cluster = usersCluster.duplicate({
      rootNodes: [...(known ?? nodesOf(usersCluster)), ...rootNodes].map((node) => ({
        ...node,
        ...(node.credentialsProvider && {
          credentialsProvider: supervisedProvider(node.credentialsProvider, supervisor),
        }),
        // This leaves time for another node.
        socket: { ...node.socket, connectTimeout: supervisor.timeout / 2 },
      })),
      defaults: { ...defaults, ...supervised(defaults, supervisor) },
      clientSideCache: undefined,
      minimizeConnections: true,
      // Only to learn of them: no command is marked as read-only.
      useReplicas: true,
    })
    destroyOnAbort(cluster, supervisor.signal)
    let lastError: Error | undefined
    cluster.on('error', (error) => {
      lastError = error
      supervisor.noteProgress()
    })
    await cluster.connect().catch((error: Error) => Promise.reject(lastError ?? error))
    known = nodesOf(cluster)
    return {
      ownerOf: (slot) => cluster.slots[slot]?.master.address,
      serverAt(address) {
        const node = cluster.nodeByAddress.get(address)!
        Promise.resolve(cluster.nodeClient(node)).catch(() => {})
        const model = node.client!
        const settings = { socket: model.options.socket, credentialsProvider: defaults.credentialsProvider }
        return {
          needsSubscriber: false,
          connect: (owner, options) => connectLike(model, settings, owner, options),
        }
      },
      send: (command, name) => cluster.sendCommand(name, false, command, commandOptions),
    }
  }
}
