'use strict'

// Two workers hold a key, the primary changes it, and each worker reports what it then reads.

const cluster = require('node:cluster')
const { once } = require('node:events')
const { setTimeout: sleep } = require('node:timers/promises')
const { RedisCache } = require('memory-cache-rs/redis')
const { createClient } = require('redis')

async function primary(cache) {
  await cache.set('k', 'first')
  const workers = [cluster.fork(), cluster.fork()]
  const reports = () => Promise.all(workers.map(async (worker) => (await once(worker, 'message'))[0]))
  console.log(...(await reports()))
  const [later] = await Promise.all([reports(), cache.set('k', 'second')])
  console.log(...later)
}

async function worker(cache) {
  const first = await cache.get('k')
  process.send(`${first}:${cache.stats().size}`)
  while ((await cache.get('k')) === first) await sleep(2)
  process.send(await cache.get('k'), () => cluster.worker.disconnect())
}

async function main() {
  const client = await createClient({ url: process.argv[2] }).connect()
  const cache = await RedisCache.connect({ client, timeout: 60_000 })
  await (cluster.isPrimary ? primary : worker)(cache)
  await cache.close()
  await client.close()
}

void main()
