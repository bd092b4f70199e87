/** All that is assumed about `ioredis` 5 and 6, and about its fork `iovalkey`. */

import { isIP } from 'node:net'
import type { Socket as Stream } from 'node:net'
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
import { checkSentinelsChoice } from './identity.js'
import { until } from './waiting.js'

interface Connectable {
  readonly status: string
  readonly isCluster: boolean
  connect(): Promise<unknown>
  disconnect(): void
  callBuffer(...command: Command): Promise<unknown>
  on(event: 'error' | 'node error' | 'sentinelError', listener: (error: Error) => void): unknown
}

interface Address {
  readonly host?: string
  readonly port?: number
}

type Client = Connectable & {
  readonly options: {
    readonly host: string
    readonly port: number
    readonly path?: string
    readonly name?: string
    readonly db?: number
    readonly keyPrefix?: string | Buffer
    readonly sentinels?: readonly Address[] | null
  }
  readonly stream?: Stream
  readonly condition?: { readonly select?: number; readonly subscriber?: unknown }
  /** While version 5 reconnects, the selected database is here. */
  readonly prevCondition?: { readonly select?: number } | null
  readonly connector?: {
    readonly failoverDetector?: { readonly sentinels: readonly { client: Client }[] }
    /** Has those of the options, and those that they have named. The one that answered last is first. */
    readonly sentinelIterator?: { readonly sentinels: readonly Address[] }
  }
  duplicate(overrides: object): Client
  on(event: 'connect' | 'close' | 'failoverSubscribed', listener: () => void): unknown
  on(event: 'messageBuffer', listener: (channel: Buffer, names: Buffer[] | null) => void): unknown
}

interface Cluster extends Connectable {
  readonly options: { readonly keyPrefix?: string | Buffer; readonly redisOptions?: object }
  readonly startupNodes: readonly (Address | string | number)[]
  /** Addresses, with the primary's first. */
  readonly slots: readonly (readonly string[] | undefined)[]
  nodes(role: 'all' | 'master'): Client[]
  duplicate(startupNodes: readonly unknown[], overrides: object): Cluster
}

/** For a client that connects once, adds nothing to commands, and never repeats one. */
const OWN_CLIENT = {
  lazyConnect: true,
  retryStrategy: null,
  reconnectOnError: null,
  autoResendUnfulfilledCommands: false,
  // Otherwise a command for a socket that is closing fails before the cache hears of the close.
  enableOfflineQueue: true,
  // The check needs `INFO`, which an ACL may deny.
  enableReadyCheck: false,
  enableAutoPipelining: false,
  keyPrefix: '',
  stringNumbers: false,
  showFriendlyErrorStack: false,
  readOnly: false,
  monitor: false,
  commandTimeout: undefined,
  socketTimeout: undefined,
  disconnectTimeout: 0,
  // Version 6 speaks RESP3, but drops the announcements in it.
  protocol: 2,
  replyMapping: 'legacy',
  maintNotifications: 'disabled',
}

const SENTINEL_RECONNECT_PAUSE = 1000
/** Only frees the socket to a lone sentinel that stays silent, long after the attempt was given up. */
const LONE_SENTINEL_TIMEOUT = 10_000

export function ioredisAdapter(
  candidate: object,
  has: (...methods: string[]) => boolean,
): Adapter | undefined {
  const client = candidate as Client
  // Version 4 has no `isCluster`.
  if (!has('duplicate', 'callBuffer', 'disconnect') || typeof client.isCluster !== 'boolean') return undefined
  const common = { isClosed: false, keyPrefix: client.options.keyPrefix }
  if (client.isCluster) {
    const cluster = candidate as Cluster
    return {
      ...common,
      address: String(cluster.startupNodes.map(describeNode).toSorted()),
      discover: discovererFor(cluster),
    }
  }
  const { sentinels, name, path, db = 0 } = client.options
  const place = sentinels
    ? `${sentinels.map(describeNode).toSorted()}/${name}`
    : (path ?? describeNode(client.options))
  const server = sentinels ? sentinelServer(client) : serverLike(client)
  return {
    ...common,
    address: `${place}/${db}`,
    server: { ...server, usersClient: (signal) => whenAskable(client, signal) },
  }
}

/** A startup node may also be a port or a URL. */
function describeNode(node: Address | string | number): string {
  return typeof node === 'object' ? `${node.host}:${node.port}` : String(node).replace(/^.*(@|\/\/)/, '')
}

function serverLike(model: Client): Server {
  return {
    needsSubscriber: true,
    connect: (supervisor, options) => connect(model.duplicate(OWN_CLIENT), supervisor, options),
  }
}

/** A duplicate would know only the sentinels of the options, which may be gone by now. */
function sentinelServer(model: Client): Server {
  const sentinelsOf = (client: Client): readonly Address[] =>
    client.connector?.sentinelIterator?.sentinels ?? client.options.sentinels!
  /** In the order in which to ask them. */
  let known: readonly Address[] = []

  return {
    needsSubscriber: true,
    async connect(supervisor, options) {
      const all = [...known, ...sentinelsOf(model)]
      const sentinels = [...new Map(all.map((it) => [describeNode(it), it])).values()]
      const isSubscriber = options.role === 'subscriber'
      const client = model.duplicate({
        ...OWN_CLIENT,
        sentinels,
        role: 'master',
        // A primary that has been replaced takes commands until a sentinel tells it, seconds later.
        failoverDetector: !isSubscriber,
        sentinelRetryStrategy: null,
        sentinelReconnectStrategy: () => SENTINEL_RECONNECT_PAUSE,
        // This leaves time for another sentinel.
        sentinelCommandTimeout: sentinels.length > 1 ? supervisor.timeout / 2 : LONE_SENTINEL_TIMEOUT,
      })
      if (isSubscriber) return connect(client, supervisor, options)
      try {
        const socket = await connect(client, supervisor, options)
        await checkSentinelsChoice(socket.send)
        known = sentinelsOf(client)
        return socket
      } catch (error) {
        // The first may have missed a failover, and would name the same server again.
        known = [...sentinels.slice(1), ...sentinelsOf(client).slice(sentinels.length), sentinels[0]!]
        throw error
      }
    },
  }
}

/** The library knows a command's keys and flags by its name in lower case. */
function call(client: Connectable, [name, ...args]: Command): Promise<unknown> {
  return client.callBuffer((name as string).toLowerCase(), ...args)
}

async function connect(
  client: Client,
  supervisor: Supervisor,
  { onInvalidate }: SocketOptions,
): Promise<Socket> {
  supervisor.signal.addEventListener('abort', () => {
    client.disconnect()
    client.stream?.destroy()
  })
  const watchedSentinels = (): Client[] =>
    client.connector?.failoverDetector?.sentinels.map((it) => it.client) ?? []
  client.on('connect', () => {
    client.stream?.unref()
    // Version 5 would print each failure to reach a sentinel that is down.
    for (const sentinel of watchedSentinels()) sentinel.on('error', () => {})
    supervisor.noteProgress()
  })
  client.on('failoverSubscribed', () => {
    for (const sentinel of watchedSentinels()) sentinel.stream?.unref()
  })
  client.on('sentinelError', () => supervisor.noteProgress())
  client.on('error', (error) => supervisor.fail(error))
  client.on('close', () => supervisor.fail(new Error('Socket closed unexpectedly')))
  client.on('messageBuffer', (_channel, names) => {
    if (names === null) onInvalidate(null)
    // Anyone may publish text on the channel.
    else if (Array.isArray(names)) for (const name of names) onInvalidate(name)
  })
  await client.connect()

  const stream = client.stream!
  const uncork = (): void => stream.uncork()
  return {
    send(command) {
      // The library makes a system call for each command, unless those sent together are held back.
      if (stream.writableCorked === 0) {
        stream.cork()
        void Promise.resolve().then(uncork)
      }
      return call(client, command)
    },
    database: client.options.db ?? 0,
    peer: `${stream.remoteAddress}:${stream.remotePort}`,
  }
}

/** A client that reconnects forgets its `auth()`, and a command would wake a lazy one. */
async function whenAskable(client: Client, signal: AbortSignal): Promise<UsersClient> {
  await until(() => client.status !== 'connecting' && client.status !== 'connect', signal)
  const database = (client.prevCondition ?? client.condition)?.select ?? client.options.db ?? 0
  if (client.status !== 'ready' || client.condition?.subscriber) return { database }
  // By the command's own method, since `callBuffer` does not survive automatic pipelining.
  const methods = client as unknown as Record<string, (...args: Command) => Promise<unknown>>
  return { database, send: ([name, ...args]) => methods[(name as string).toLowerCase()]!(...args) }
}

function discovererFor(usersCluster: Cluster): Discover {
  // One name that no longer resolves would fail the whole discovery.
  const nodesOf = (cluster: Cluster): object[] =>
    cluster.nodes('all').flatMap(({ options: { host, port } }) => (isIP(host) ? [{ host, port }] : []))
  /** The startup nodes may be gone by now. */
  let known: object[] | undefined

  return async (supervisor) => {
    const cluster = usersCluster.duplicate(
      [...(known ?? nodesOf(usersCluster)), ...usersCluster.startupNodes],
      {
        ...OWN_CLIENT,
        redisOptions: { ...usersCluster.options.redisOptions, ...OWN_CLIENT },
        clusterRetryStrategy: null,
        clusterNodeRetryStrategy: null,
        // With a delay, the library repeats a command whose socket has closed.
        retryDelayOnFailover: 0,
        retryDelayOnClusterDown: 0,
        scaleReads: 'master',
        shardedSubscribers: false,
        slotsRefreshInterval: undefined,
        // This leaves time for another node.
        slotsRefreshTimeout: supervisor.timeout / 2,
      },
    )
    supervisor.signal.addEventListener('abort', () => cluster.disconnect())
    let lastError: Error | undefined
    cluster.on('error', () => {})
    cluster.on('node error', (error) => {
      lastError = error
      supervisor.noteProgress()
    })
    await cluster.connect().catch((error: Error) => Promise.reject(lastError ?? error))
    known = nodesOf(cluster)
    return {
      ownerOf: (slot) => cluster.slots[slot]?.[0],
      serverAt: (address) =>
        serverLike(
          cluster.nodes('master').find(({ options }) => `${options.host}:${options.port}` === address)!,
        ),
      send: (command) => call(cluster, command),
    }
  }
}
