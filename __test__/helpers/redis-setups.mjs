// A set-up is a client library, a topology and a server. Its name is like `ioredis/cluster/valkey`.

import { createRequire } from 'node:module'
import { HOST, SENTINEL_GROUP, TOPOLOGIES, ask, startTopology } from './redis-topologies.mjs'

const require = createRequire(import.meta.url)

/** Names of dev dependencies. */
export const CLIENTS = ['redis', 'redis-5', 'ioredis', 'ioredis-5', 'iovalkey']
const SERVERS = ['redis', 'redis-6.2', 'redis-8', 'valkey']

export const nameOf = ({ client, topology, server }) => `${client}/${topology}/${server}`

/** Parts at the end may be left out, as in `ioredis`. */
export function setupNamed(name) {
  const [client, topology = 'single', server = 'redis'] = name.split('/')
  if (CLIENTS.includes(client) && Object.hasOwn(TOPOLOGIES, topology) && SERVERS.includes(server)) {
    return { client, topology, server }
  }
  const choices = [CLIENTS, Object.keys(TOPOLOGIES), SERVERS].map((names) => `{${names}}`)
  throw new Error(`There is no set-up ${name}. They are ${choices.join('/')}`)
}

/** Each client in each topology. Each server meets every topology, and both families of clients. */
export const SETUPS = [
  ['redis/single/redis-6.2', 'redis/cluster/valkey', 'redis/sentinel/redis-8'],
  ['redis-5/single', 'redis-5/cluster', 'redis-5/sentinel/redis-6.2'],
  ['ioredis/single/redis-8', 'ioredis/cluster', 'ioredis/sentinel/valkey'],
  ['ioredis-5/single', 'ioredis-5/cluster/redis-6.2', 'ioredis-5/sentinel'],
  ['iovalkey/single/valkey', 'iovalkey/cluster/redis-8', 'iovalkey/sentinel'],
]
  .flat()
  .map(setupNamed)

export const chosenSetup = setupNamed(process.env.REDIS_SETUP || 'redis')

function nodeRedisClient(redis, topology, nodes, { keyPrefix, tls, ...login }) {
  const secure = tls && { tls: true, ...tls }
  if (topology === 'single')
    return redis.createClient({ socket: { ...nodes[0], ...secure }, keyPrefix, ...login })
  const each = { socket: secure, ...login }
  return topology === 'cluster'
    ? redis.createCluster({ rootNodes: nodes.map((socket) => ({ socket })), defaults: each, keyPrefix })
    : redis.createSentinel({
        name: SENTINEL_GROUP,
        sentinelRootNodes: nodes,
        nodeClientOptions: each,
        sentinelClientOptions: { socket: secure },
        keyPrefix,
      })
}

function ioredisClient(Redis, topology, nodes, { database: db, ...options }) {
  if (topology === 'cluster')
    return new Redis.Cluster(nodes, { lazyConnect: true, redisOptions: { db, ...options } })
  const address =
    topology === 'single'
      ? nodes[0]
      : {
          name: SENTINEL_GROUP,
          sentinels: nodes,
          sentinelTLS: options.tls,
          enableTLSForSentinelMode: Boolean(options.tls),
        }
  return new Redis({ ...address, lazyConnect: true, db, ...options })
}

/** A client that is not connected. `options` are `username`, `password`, `database`, `keyPrefix` and `tls`. */
export function idleClientFor({ client, topology, ports }, options = {}) {
  const nodes = ports.map((port) => ({ host: HOST, port }))
  const make = client.startsWith('redis') ? nodeRedisClient : ioredisClient
  return make(require(client), topology, nodes, options).on('error', () => {})
}

/** A connected client, from the `description` of a set-up that may run in another process. */
export async function clientFor(description, options) {
  const client = idleClientFor(description, options)
  await client.connect()
  return client
}

export async function closeClient(client) {
  if (client.destroy === undefined) client.disconnect()
  else if (client.isOpen) await client.destroy()
}

/**
 * Starts the servers. Beside what `startTopology` gives, the result has `newClient(options?)`, whose
 * clients `stop` closes, `askPrimaries(...command)`, and `description`, which is plain JSON.
 */
export async function startSetup(setup = chosenSetup) {
  const { client = 'redis', topology = 'single', server = 'redis' } = setup
  const servers = await startTopology({ ...setup, topology, server })
  const description = { client, topology, server, ports: servers.entries.map(({ port }) => port) }
  const clients = []
  return {
    ...servers,
    description,
    async newClient(options) {
      const made = await clientFor(description, options)
      clients.push(made)
      return made
    },
    askPrimaries: (...command) => Promise.all(servers.primaries.map((primary) => ask(primary, ...command))),
    async stop() {
      await Promise.all(clients.map(closeClient))
      await servers.stop()
    },
  }
}
