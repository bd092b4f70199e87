'use strict'

// Two caches, as two processes would have, share a load through Redis and see each other's writes.

const { setTimeout: sleep } = require('node:timers/promises')
const { RedisCache } = require('memory-cache-rs/redis')
const { createClient } = require('redis')

async function main(url) {
  const client = createClient({ url })
  const options = { client, prefix: 'example:user:', ttl: 60_000, onError: console.error }
  const here = new RedisCache(options)
  const there = new RedisCache(options)

  const loadUser = async (id) => ({ id, name: 'Ada' })
  const users = await Promise.all([here, there].map((cache) => cache.fetch('1', loadUser)))
  for (const { name } of users) console.log(name) // One cache loaded it, and the other waited

  await there.set('1', { id: '1', name: 'Grace' })
  while ((await here.get('1')).name === 'Ada') await sleep(1) // Until Redis's invalidation arrives
  console.log((await here.get('1')).name)
  console.log('loads:', here.stats().loads + there.stats().loads)

  await here.delete('1')
  await Promise.all([here.close(), there.close()])
}

if (process.env.REDIS_URL) {
  void main(process.env.REDIS_URL)
} else {
  console.error('Set REDIS_URL to a server that this example may write to, as redis://HOST:PORT')
  process.exitCode = 1
}
