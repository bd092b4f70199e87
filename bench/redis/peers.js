'use strict'

// RedisCache beside bentocache and a plain GET.

const assert = require('node:assert')
const { setTimeout: sleep } = require('node:timers/promises')
const { RedisCache } = require('memory-cache-rs/redis')
const { install } = require('../../__test__/hosts/runtimes.js')
const { printTable } = require('../lib/markdown.js')
const { openBentocache } = require('./bentocache.js')
const { KEYS, ROUNDS, TTL, VALUES, race } = require('./workload.js')

const INSTANCES = 8
const LOAD_MS = 50
/** V8 optimises a call after some thousands, and its compiler's threads count as the process's CPU. */
const WARM_UP_MS = 1000

async function measureReads({ description }, client, prefix, value) {
  const open = (options) => RedisCache.connect({ client, prefix, ttl: TTL, timeout: 60_000, ...options })
  const ours = { hit: await open(), frozen: await open({ clone: false }), miss: await open({ max: 1 }) }
  const theirs = {
    bentoHit: await openBentocache(description, `bento ${prefix}`),
    bentoShared: await openBentocache(description, `bento shared ${prefix}`, { serialize: false }),
    bentoMiss: await openBentocache(description, `bento miss ${prefix}`, { maxItems: 1 }),
  }
  await ours.hit.setMany(KEYS.map((key) => [key, value]))
  for (const cache of Object.values(theirs)) await Promise.all(KEYS.map((key) => cache.set({ key, value })))

  const reads = {}
  for (const [name, cache] of Object.entries(ours)) reads[name] = (key) => cache.get(key)
  for (const [name, cache] of Object.entries(theirs)) reads[name] = (key) => cache.get({ key })
  for (const read of Object.values(reads))
    assert.deepStrictEqual(
      await Promise.all(KEYS.map(read)),
      KEYS.map(() => value),
    )
  const { miss, bentoMiss, ...hits } = reads
  const get = (key) => client.get(prefix + key)
  // Apart, or the collection of the hits' garbage would count as the CPU of a miss.
  const hitRatio = await race({ ...hits, get }, WARM_UP_MS)
  const missRatio = await race({ miss, bentoMiss, get }, WARM_UP_MS)
  assert.strictEqual(ours.hit.stats().misses, KEYS.length, 'Every timed read of the warm cache is a hit')
  assert.ok(ours.miss.stats().hits <= ROUNDS + 1, 'The cold cache has one copy to hit in a round')

  await Promise.all(Object.values(ours).map((cache) => cache.close()))
  await Promise.all(Object.values(theirs).map((cache) => cache.disconnect()))
  return [
    hitRatio('bentoHit', 'hit'),
    hitRatio('bentoShared', 'frozen'),
    hitRatio('get', 'hit'),
    missRatio('miss', 'bentoMiss', 'cpu'),
    missRatio('miss', 'get', 'cpu'),
  ]
}

/** The loads and Redis commands, those inside scripts too, when every instance asks for one missing key. */
async function measureColdKey({ askPrimaries }, fetchers) {
  let loads = 0
  const loader = async () => (loads++, sleep(LOAD_MS, 'value'))
  await Promise.all(fetchers.map((fetch, at) => fetch(`warm-up ${at}`, () => 'value')))
  await askPrimaries('CONFIG', 'RESETSTAT')
  await Promise.all(fetchers.map((fetch) => fetch('cold', loader)))
  const counts = String(await askPrimaries('INFO', 'commandstats')).matchAll(/cmdstat_(\w+)\S*:calls=(\d+)/g)
  const isOfServers = (name) => /^(config|client|cluster|info|replconf)$/.test(name)
  const commands = [...counts].reduce((sum, [, name, calls]) => sum + (isOfServers(name) ? 0 : +calls), 0)
  return [`${loads}`, `${commands}`]
}

async function measureColdKeys(setup, client) {
  const instances = (open) => Promise.all(Array.from({ length: INSTANCES }, open))
  const ours = await instances(() => RedisCache.connect({ client, prefix: 'fleet:', timeout: 60_000 }))
  const theirs = await instances(() => openBentocache(setup.description, 'bento fleet'))
  const row = []
  for (const fetchers of [
    ours.map((cache) => (key, loader) => cache.fetch(key, loader)),
    theirs.map((cache) => (key, factory) => cache.getOrSet({ key, factory })),
  ]) {
    row.push(...(await measureColdKey(setup, fetchers)))
  }
  await Promise.all([...ours.map((cache) => cache.close()), ...theirs.map((cache) => cache.disconnect())])
  return row
}

async function comparePeers(names) {
  install()
  const { setupNamed, startSetup } = await import('../../__test__/helpers/redis-setups.mjs')
  const [reads, coldKeys] = [[], []]
  for (const name of names) {
    const setup = await startSetup(setupNamed(name))
    try {
      const client = await setup.newClient()
      for (const [title, value] of Object.entries(VALUES)) {
        reads.push([name, title, ...(await measureReads(setup, client, `${reads.length}:`, value))])
      }
      coldKeys.push([name, ...(await measureColdKeys(setup, client))])
    } finally {
      await setup.stop()
    }
  }
  const hits = ["bentocache's hit ÷ ours", 'The same, neither copying', '`GET` ÷ our hit']
  const misses = ["Our miss's CPU ÷ bentocache's", "Our miss's CPU ÷ `GET`'s"]
  printTable('Reads (a miss is answered by Redis)', ['Set-up', 'Value', ...hits, ...misses], reads)
  const counts = ['Our loads', 'Our commands', "bentocache's loads", "bentocache's commands"]
  printTable(`${INSTANCES} instances and one cold key`, ['Set-up', ...counts], coldKeys)
}

module.exports = { comparePeers }
