import { readFileSync } from 'node:fs'
import { outputOf, runNode } from '../helpers/child.mjs'
import { startRedis, test } from './setup.mjs'

const withUrl = (url) => ({ env: { ...process.env, REDIS_URL: url } })

test('a write reaches the local copies of cluster workers', async (t) => {
  const { server } = await startRedis(t)
  const result = await runNode(['__test__/redis/cluster-workers.js', server.url])
  t.like(result, { code: 0, stdout: 'first:1 first:1\nsecond second\n' })
})

test('the cache holds the process open only while a call is under way', async (t) => {
  const { server } = await startRedis(t)
  const script = async () => {
    const client = await require('redis').createClient({ url: process.env.REDIS_URL }).connect()
    const cache = await require('memory-cache-rs/redis').RedisCache.connect({ client, timeout: 60_000 })
    await client.close()
    await cache.set('k', 1, { ttl: 600_000 })
    console.log(await cache.get('k'))
  }
  t.deepEqual(await outputOf(script, withUrl(server.url)), ['1'])
})

test('a stalled event loop does not pass for a silent server', async (t) => {
  const { server } = await startRedis(t)
  const script = async () => {
    const client = await require('redis').createClient({ url: process.env.REDIS_URL }).connect()
    const cache = await require('memory-cache-rs/redis').RedisCache.connect({ client, timeout: 4000 })
    const writing = cache.set('k', 1)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 4100)
    await writing
    console.log(cache.stats().connected)
    await client.close()
  }
  t.deepEqual(await outputOf(script, withUrl(server.url)), ['true'])
})

test('an error in onError is an uncaught exception, and the cache still reconnects', async (t) => {
  const { server } = await startRedis(t)
  const script = async () => {
    const client = await require('redis').createClient({ url: process.env.REDIS_URL }).connect()
    const onError = () => {
      throw new Error('from onError')
    }
    const cache = await require('memory-cache-rs/redis').RedisCache.connect({
      client,
      onError,
      timeout: 60_000,
    })
    const uncaught = new Promise((resolve) => process.once('uncaughtException', resolve))
    await client.sendCommand(['CLIENT', 'KILL', 'TYPE', 'normal', 'SKIPME', 'yes'])
    console.log((await uncaught).message)
    while (!cache.stats().connected) await new Promise((resolve) => setTimeout(resolve, 2))
    await client.close()
  }
  t.deepEqual(await outputOf(script, withUrl(server.url)), ['from onError'])
})

test('the example runs against the server it is given, and against no other', async (t) => {
  const { server, admin } = await startRedis(t)
  const result = await runNode(['examples/redis-cache.js'], withUrl(server.url))
  t.like(result, { code: 0, stdout: 'Ada\nAda\nGrace\nloads: 1\n' })
  t.is(await admin.dbSize(), 0)
  const refused = await runNode(['examples/redis-cache.js'], withUrl(''))
  t.is(refused.code, 1)
  t.regex(refused.stderr, /REDIS_URL/)
})

test('the example in the manual runs', async (t) => {
  const { server } = await startRedis(t)
  const manual = readFileSync(new URL('../../docs/redis.md', import.meta.url), 'utf8')
  const [, code] = /```js fragment\n(.*?)```/s.exec(manual)
  t.deepEqual(await outputOf(`async () => {${code}}`, withUrl(server.url)), ["{ id: '1', name: 'Ada' }"])
})
