// Batches that are too large for one slice.

import { KeyvStore } from 'memory-cache-rs/keyv'
import { range } from '../contract/helpers.mjs'
import { outputOf } from '../helpers/child.mjs'
import { sleep, until } from '../helpers/time.mjs'
import { setUp, startRedis, test } from './setup.mjs'

const KEYS = range(1500, (at) => `k${at}`)
const [LAST, BEFORE_LAST] = KEYS.toReversed()

const entriesOf = (value) => KEYS.map((key) => [key, value])

test('a few slices are in flight, and other keys’ calls go ahead of the rest', async (t) => {
  const { cache, wire } = await setUp(t, { maxBytes: 1 })
  const store = new KeyvStore(cache)
  for (const batch of [
    () => cache.setMany(entriesOf(1)),
    () => cache.getMany(KEYS),
    () => store.hasMany(KEYS),
    () => store.setMany(KEYS.map((key) => ({ key, value: 2 }))),
    () => store.deleteMany(KEYS),
  ]) {
    const { requests, replies } = wire()
    requests.text = ''
    replies.hold()
    const result = batch()
    await until(() => requests.text.includes('k999\r'))
    await sleep(20)
    const other = cache.set('other', 1)
    await until(() => requests.text.includes('other'))
    t.false(requests.text.includes('k1000\r'), `${batch}`)
    replies.release()
    await Promise.all([result, other])
    t.true(requests.text.includes(`${LAST}\r`), `${batch}`)
  }
})

test('calls around a batch take effect in order, though none is awaited', async (t) => {
  const { cache } = await setUp(t, { prefix: 'p:' })
  const tagged = { tags: ['t'] }
  const [, , first, , , written, second, , third] = await Promise.all([
    cache.update(LAST, () => 0),
    cache.setMany(entriesOf(1), tagged),
    cache.getMany(KEYS),
    cache.set(LAST, 2),
    cache.delete(BEFORE_LAST),
    cache.get(LAST),
    cache.getMany(KEYS),
    cache.deleteByTag('t'),
    cache.getMany(KEYS),
  ])
  t.deepEqual([new Set(first), written, second.slice(-3)], [new Set([1]), 2, [1, undefined, 2]])
  for (const values of [third, await cache.getMany(KEYS)]) t.deepEqual(values.filter(Boolean), [2])
})

test('so do a KeyvStore’s', async (t) => {
  const store = new KeyvStore((await setUp(t, { prefix: 'p:' })).cache)
  const [, set, , kept, values] = await Promise.all([
    store.setMany(KEYS.map((key) => ({ key, value: 1 }))),
    store.get(LAST),
    store.deleteMany(KEYS),
    store.set(LAST, 2),
    store.getMany([BEFORE_LAST, LAST]),
  ])
  t.deepEqual([set, kept, values], [1, true, [undefined, 2]])
})

test('a batch leaves copies, counts each key, and is finished by close', async (t) => {
  const { cache, admin } = await setUp(t)
  await cache.setMany(entriesOf(1))
  for (const _ of range(2)) await cache.getMany([...KEYS, 'missing'])
  t.like(cache.stats(), { hits: KEYS.length, misses: KEYS.length + 2, remoteHits: KEYS.length })
  await Promise.all([cache.setMany(entriesOf(2)), cache.close()])
  t.is(await admin.get(LAST), '2')
})

test('a key that cannot be read fails its batch, and holds up no later call', async (t) => {
  const { cache, admin } = await setUp(t)
  await admin.set(KEYS[0], 'no JSON')
  await Promise.all([
    t.throwsAsync(cache.getMany(KEYS), { code: 'REDIS_CACHE_UNREADABLE' }),
    cache.set(LAST, 1),
  ])
  t.is(await cache.get(LAST), 1)
})

test('large batches fit a small heap', async (t) => {
  const { server } = await startRedis(t)
  const script = async () => {
    const client = require('redis').createClient({ url: process.env.TEST_REDIS_URL })
    const cache = new (require('memory-cache-rs/redis').RedisCache)({ client, timeout: 60_000 })
    const keys = Array.from({ length: 40_000 }, (_, id) => `user:${id}`)
    await cache.setMany(
      keys.map((key, id) => [key, { id }]),
      { tags: ['users'] },
    )
    console.log((await cache.getMany(keys)).filter(({ id }, at) => id === at).length)
  }
  const env = { ...process.env, TEST_REDIS_URL: server.url }
  t.deepEqual(await outputOf(script, { flags: ['--max-old-space-size=100'], env }), ['40000'])
})
