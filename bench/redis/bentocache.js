'use strict'

// bentocache is among the host tests' packages, since it needs an older ioredis than the project's.

const { createRequire } = require('node:module')
const { pathToFileURL } = require('node:url')
const { TTL } = require('./workload.js')

const fromHosts = createRequire(require.resolve('../../__test__/hosts/package.json'))
const importFromHosts = (name) => import(pathToFileURL(fromHosts.resolve(name)))

/** With a memory level, Redis and a bus. `memory` is the options of the first. */
async function openBentocache(description, prefix, memory) {
  const [{ BentoCache, bentostore }, { memoryDriver }, { redisBusDriver, redisDriver }] = await Promise.all(
    ['', '/drivers/memory', '/drivers/redis'].map((path) => importFromHosts(`bentocache${path}`)),
  )
  const { clientFor } = await import('../../__test__/helpers/redis-setups.mjs')
  const connection = await clientFor({ ...description, client: fromHosts.resolve('ioredis') })
  const store = bentostore({ prefix, ttl: TTL })
    .useL1Layer(memoryDriver({ maxItems: 10_000, ...memory }))
    .useL2Layer(redisDriver({ connection }))
    .useBus(redisBusDriver({ connection }))
  return new BentoCache({ default: 'main', stores: { main: store } }).use()
}

/** With only a memory level, which copies no values. */
async function openMemoryBentocache(options) {
  const [{ BentoCache, bentostore }, { memoryDriver }] = await Promise.all(
    ['', '/drivers/memory'].map((path) => importFromHosts(`bentocache${path}`)),
  )
  const store = bentostore().useL1Layer(memoryDriver({ maxItems: 10_000, serialize: false }))
  return new BentoCache({ default: 'main', stores: { main: store }, ...options }).use()
}

module.exports = { openBentocache, openMemoryBentocache }
