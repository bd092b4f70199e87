'use strict'

// A reader process works with a RedisCache, and does the same with the plain client. This process writes
// ever higher versions of a few keys, and causes the faults.

const assert = require('node:assert/strict')
const { subscribe } = require('node:diagnostics_channel')
const { once } = require('node:events')
const { createInterface } = require('node:readline')
const { RedisCache } = require('memory-cache-rs/redis')
const { program, reportOf, sleep, start, until } = require('../lib/program.js')

const helpers = (name) => import(`../../__test__/helpers/${name}.mjs`)

const TIMEOUT = 400
/** The manual's bound on how long a copy may outlast a change. */
const BOUND = 1.5 * TIMEOUT
const FAULT_LENGTH = 2 * BOUND
const STEP = 10
/** Then a call of the plain client counts as rejected. In a Cluster, `redis` 5.9 waits for a dead primary for ever. */
const CLIENT_PATIENCE = 20_000

const HOT_KEYS = ['a', 'b', 'c', 'd', 'e', 'f']
const doomedKey = (at) => `doomed:${at}`
const openCache = (client, timeout) => RedisCache.connect({ client, prefix: 'cache:', timeout })

/** Gives a function that stalls, in both directions, the sockets that are open by then. New ones work. */
function socketStaller() {
  const sockets = new Set()
  subscribe('net.client.socket', ({ socket }) =>
    sockets.add(socket.on('close', () => sockets.delete(socket))),
  )
  return async () => {
    const stalled = [...sockets]
    for (const socket of stalled) socket.pause().cork()
    await sleep(FAULT_LENGTH)
    for (const socket of stalled) socket.resume().uncork()
  }
}

async function read({ description, doomed }) {
  const stall = socketStaller()
  const { clientFor, closeClient } = await helpers('redis-setups')
  const client = await clientFor(description)
  const { eventually } = await helpers('redis-fleet')
  const cache = await eventually(() => openCache(client, TIMEOUT))
  /** For each hot key and version, when the last call that gave it began. */
  const lastReads = Object.fromEntries(HOT_KEYS.map((key) => [key, {}]))
  const counts = { calls: 0, deleted: 0, revived: 0 }
  /** For each fault, the calls of the cache and of the client that began during it, and rejected. */
  const rejected = {}
  let fault = 'no fault'
  const running = new Set()

  function callBoth(ofCache, ofClient) {
    counts.calls++
    const tally = (rejected[fault] ??= [0, 0])
    const both = Promise.all([
      ofCache.catch((error) => (assert.match(error.code, /^REDIS_CACHE_/), tally[0]++)),
      new Promise((resolve, reject) => {
        const timer = setTimeout(reject, CLIENT_PATIENCE)
        ofClient.then(resolve, reject).then(() => clearTimeout(timer))
      }).catch(() => tally[1]++),
    ])
    running.add(both)
    void both.then(() => running.delete(both))
  }

  function step() {
    const began = Date.now()
    for (const key of HOT_KEYS) {
      const note = (version) => (lastReads[key][version] = Math.max(began, lastReads[key][version] ?? 0))
      callBoth(cache.get(key).then(note), client.get(key))
    }
    if (counts.deleted === doomed) return
    const key = doomedKey(counts.deleted++)
    callBoth(counts.deleted % 2 ? cache.delete(key) : cache.deleteByTag(key), client.del(key))
    const note = (value) => value === undefined || counts.revived++
    callBoth(cache.get(key).then(note), client.get(key))
  }

  const timer = setInterval(step, STEP)
  console.log('ready')
  for await (fault of createInterface(process.stdin)) if (fault === 'stall') void stall()
  clearInterval(timer)
  await Promise.all(running)
  await until(() => cache.stats().connected)
  const { hits } = cache.stats()
  await cache.close()
  await closeClient(client)
  return JSON.stringify({ ...counts, hits, lastReads, rejected })
}

/** Gives a function that stops it, and gives for each key the times at which Redis confirmed its versions. */
function startWriting(cache) {
  let isRunning = true
  const loops = HOT_KEYS.map(async (key) => {
    const confirmations = []
    for (let version = 1; ; version++) {
      if (!isRunning) return [key, confirmations]
      const note = () => confirmations.push({ version, time: Date.now() })
      await cache.set(key, version).then(note, () => {})
      await sleep(10 * STEP)
    }
  })
  return () => ((isRunning = false), Promise.all(loops))
}

async function causeFaults(fleet, reader, writer, rounds) {
  const { SENTINEL_GROUP, ask } = await helpers('redis-topologies')
  const { eventually } = await helpers('redis-fleet')
  const { primaries, replica, entries, description } = fleet
  const faults = {
    async close() {
      for (const type of ['normal', 'pubsub']) await fleet.askPrimaries('CLIENT', 'KILL', 'TYPE', type)
    },
    stall: () => sleep(FAULT_LENGTH),
    async freeze() {
      reader.kill('SIGSTOP')
      await sleep(FAULT_LENGTH)
      reader.kill('SIGCONT')
    },
    async failover() {
      // Redis itself would lose a write that has not reached the replica.
      await ask(primaries[0], 'CLIENT', 'PAUSE', 60_000, 'WRITE')
      const offsetOf = async (server) => +/master_repl_offset:(\d+)/.exec(await ask(server, 'INFO'))[1]
      const last = await offsetOf(primaries[0])
      while ((await offsetOf(replica)) < last) await sleep(STEP)
      await primaries[0].kill()
      if (description.topology === 'cluster') await ask(replica, 'CLUSTER', 'FAILOVER', 'TAKEOVER')
      else await eventually(() => ask(entries[0], 'SENTINEL', 'FAILOVER', SENTINEL_GROUP))
    },
  }
  const names = Array(rounds).fill(['close', 'stall', 'freeze']).flat()
  for (const name of replica ? [...names, 'failover'] : names) {
    await sleep(TIMEOUT)
    reader.stdin.write(`${name}\n`)
    await faults[name]()
  }
  for (const key of HOT_KEYS) await eventually(() => writer.remainingTtl(key))
  await sleep(FAULT_LENGTH)
}

async function runSetup(client, topology, rounds) {
  const { startSetup } = await helpers('redis-setups')
  const { eventually } = await helpers('redis-fleet')
  const fleet = await startSetup({ client, topology, hasReplica: true })
  let writer, child
  try {
    writer = await openCache(await fleet.newClient(), 20_000)
    const keys = Array.from({ length: 1000 * rounds }, (_, at) => doomedKey(at))
    await writer.setMany(HOT_KEYS.map((key) => [key, 0]))
    await Promise.all(keys.map((key) => writer.set(key, 1, { tags: [key] })))

    const input = { description: fleet.description, doomed: keys.length }
    const reader = start(__filename, input, { part: 'read', minutes: 2 + rounds })
    child = reader.child
    // After a crash here, the reader would wait for its servers for ever.
    process.once('exit', () => child.kill('SIGKILL'))
    await Promise.race([once(child.stdout, 'data'), reader.ended.then(reportOf)])
    const stopWriting = startWriting(writer)
    await causeFaults(fleet, child, writer, rounds).finally(() => child.stdin.end())
    const written = await stopWriting()
    const { lastReads, deleted, revived, hits, calls, rejected } = JSON.parse(reportOf(await reader.ended))

    const outdated = written.flatMap(([key, confirmations]) =>
      Object.entries(lastReads[key]).filter(([version, began]) =>
        confirmations.some((it) => !(it.version <= version) && it.time + BOUND < began),
      ),
    )
    const left = await eventually(() => writer.getMany(keys.slice(0, deleted)))
    const lost = revived + left.filter((value) => value !== undefined).length
    const tallies = Object.entries(rejected).map(([fault, tally]) => `${fault} ${tally.join('/')}`)
    const report =
      `${client}/${topology}: ${outdated.length} outdated reads, ${lost} of ${deleted} deletions lost; ` +
      `rejected by cache/client, of ${calls} calls: ${tallies.join(', ')}`
    assert.ok(outdated.length === 0 && lost === 0 && hits > 0, report)
    return report
  } finally {
    child?.kill('SIGKILL')
    await writer?.close()
    await fleet.stop()
  }
}

async function main({ setups, rounds }) {
  process.setMaxListeners(10 + setups.length)
  const reports = []
  for (const setup of setups) reports.push(await runSetup(...setup.split('/'), rounds))
  return reports.join(' | ')
}

program(module, { main, read })
