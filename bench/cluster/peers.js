'use strict'

// Each contender has loops of its own, so that V8 compiles none of them for two.

const { SharedCache } = require('memory-cache-rs/shared')
const { createClient } = require('redis')
const { RedisServer } = require('../../__test__/helpers/redis-server.js')
const { printTable } = require('../lib/markdown.js')
const { openLmdb } = require('./lmdb.js')
const { KEYS, TTL, VALUES, check, medians, timeOf, verdict, withCache } = require('./workload.js')

const cluster = (cache) => ({
  name: '`ClusterCache`',
  get: () => KEYS.forEach((key, at) => check(cache.get(key), at)),
  set: () => KEYS.forEach((key, at) => cache.set(key, VALUES[at])),
})

function shared() {
  const cache = new SharedCache('bench', { ttl: TTL, maxBytes: 32 << 20 })
  return {
    name: '`SharedCache`',
    targets: { get: 0.5, set: 0.5 },
    get: () => KEYS.forEach((key, at) => check(cache.get(key), at)),
    set: () => KEYS.forEach((key, at) => cache.set(key, VALUES[at])),
    close: () => cache.close(),
  }
}

/** With no cache of its own, which `objects.js` measures. */
function lmdb() {
  const { store, close } = openLmdb({ encoding: 'string' })
  const set = () => KEYS.forEach((key, at) => store.putSync(key, VALUES[at]))
  return [
    {
      name: '`lmdb`',
      targets: { get: 1.5, set: 8 },
      get: () => KEYS.forEach((key, at) => check(store.get(key), at)),
      set,
      close,
    },
    { name: '`lmdb`, 1,000 writes a transaction', set: () => store.transactionSync(set) },
  ]
}

async function redis() {
  if (!RedisServer.isInstalled()) return []
  const server = await RedisServer.start()
  const client = await createClient({ url: server.url }).connect()
  const put = (at) => client.set(KEYS[at], VALUES[at], { expiration: { type: 'PX', value: TTL } })
  const get = async (at) => check(await client.get(KEYS[at]), at)
  const inTurn = (call) => async () => {
    for (const at of KEYS.keys()) await call(at)
  }
  const together = (call) => () => Promise.all(KEYS.map((_, at) => call(at)))
  const close = () => client.close().then(() => server.kill())
  return [
    { name: 'Redis on loopback', targets: { get: 100 }, get: inTurn(get), set: inTurn(put), close },
    { name: 'Redis, 1,000 calls in flight', get: together(get), set: together(put) },
  ]
}

module.exports = () =>
  withCache({ ttl: TTL }, async (cache) => {
    const contenders = [cluster(cache), shared(), ...lmdb(), ...(await redis())]
    for (const call of ['set', 'get']) {
      const able = contenders.filter((contender) => call in contender)
      const times = await medians(able.map((contender) => () => timeOf(contender[call])))
      const rows = able.map(({ name, targets }, at) => {
        const ratio = times[at] / times[0]
        return [name, times[at], ratio, verdict(ratio, targets?.[call])]
      })
      printTable(`\`${call}\` of a 100-byte string`, ['', 'ns', 'Times ours', 'Target'], rows)
    }
    for (const { close } of contenders) await close?.()
  })
