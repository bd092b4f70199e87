// Real servers on loopback, in each topology.

import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from 'redis'
import { RedisServer } from './redis-server.js'

export const HOST = '127.0.0.1'
export const SENTINEL_GROUP = 'main'
const SLOTS = 16_384

/** Runs one command on a server, over a connection of its own. */
export async function ask({ port, tls }, ...command) {
  const socket = { host: HOST, port, reconnectStrategy: false, ...(tls && { tls: true, ...tls }) }
  const client = createClient({ RESP: 2, socket })
  await client.on('error', () => {}).connect()
  try {
    return await client.sendCommand(command.map(String))
  } finally {
    if (client.isOpen) client.destroy()
  }
}

/** Repeats a command until its reply matches. */
export async function untilReply(server, command, pattern) {
  let reply
  for (let attempt = 0; attempt < 1200; attempt++) {
    reply = String(await ask(server, ...command))
    if (pattern.test(reply)) return
    await sleep(50)
  }
  throw new Error(`${command.join(' ')} never matched ${pattern}: ${reply}`)
}

const QUICK_SYNC = 'repl-diskless-sync-delay 0\n'
const untilInSync = (replica) => untilReply(replica, ['INFO', 'replication'], /master_link_status:up/)

async function single(start) {
  const primary = await start()
  return { primaries: [primary], entries: [primary] }
}

/** `failAfter` is how long a primary may be silent before it is replaced. The first primary may have a replica. */
async function cluster(start, { failAfter = 60_000, hasReplica = false }) {
  const config = `cluster-enabled yes\ncluster-node-timeout ${failAfter}\ncluster-replica-validity-factor 0\n${QUICK_SYNC}`
  const nodes = await Promise.all(Array.from({ length: hasReplica ? 4 : 3 }, () => start(config)))
  const [primaries, replica] = [nodes.slice(0, 3), nodes[3]]
  for (const [index, node] of primaries.entries()) {
    const [from, to] = [index, index + 1].map((it) => Math.round((it * SLOTS) / 3))
    await ask(node, 'CLUSTER', 'ADDSLOTS', ...Array.from({ length: to - from }, (_, at) => from + at))
    await ask(node, 'CLUSTER', 'SET-CONFIG-EPOCH', index + 1)
  }
  for (const [index, node] of nodes.entries()) {
    for (const other of nodes.slice(0, index)) await ask(node, 'CLUSTER', 'MEET', HOST, other.port)
  }
  for (const node of nodes) await untilReply(node, ['CLUSTER', 'INFO'], /state:ok.*assigned:16384/s)
  if (replica) {
    await ask(replica, 'CLUSTER', 'REPLICATE', await ask(primaries[0], 'CLUSTER', 'MYID'))
    await untilInSync(replica)
    for (const node of primaries) await untilReply(node, ['CLUSTER', 'NODES'], /slave/)
  }
  return { primaries, replica, entries: primaries }
}

async function sentinel(start, { failAfter = 60_000 }) {
  // A backlog that grows would use up a test's `maxmemory`.
  const primary = await start(`${QUICK_SYNC}repl-backlog-size 16kb`)
  const replica = await start(`${QUICK_SYNC}replicaof ${HOST} ${primary.port}`)
  await untilInSync(replica)
  const watcher = await start(
    `sentinel monitor ${SENTINEL_GROUP} ${HOST} ${primary.port} 1\n` +
      `sentinel down-after-milliseconds ${SENTINEL_GROUP} ${failAfter}\n` +
      `sentinel failover-timeout ${SENTINEL_GROUP} ${5 * failAfter}`,
    ['--sentinel'],
  )
  await untilReply(watcher, ['SENTINEL', 'REPLICAS', SENTINEL_GROUP], /flags,slave,.*master-link-status,ok/)
  return { primaries: [primary], replica, entries: [watcher] }
}

export const TOPOLOGIES = { single, cluster, sentinel }

/** Gives `primaries`, perhaps a `replica`, the `entries` that a client is told of, `all` servers, and `stop`. */
export async function startTopology({ topology, server, certificate, ...options }) {
  const started = []
  const stop = () => Promise.all(started.map((it) => it.kill()))
  async function start(config, args) {
    const one = await RedisServer.startWith({ server, config, args, certificate })
    started.push(one)
    return one
  }
  try {
    return { ...(await TOPOLOGIES[topology](start, options)), all: started, stop }
  } catch (error) {
    await stop()
    throw error
  }
}
