// While Redis cannot announce changes: before the first connection, in an outage, or without tracking.

import { RedisCache } from 'memory-cache-rs/redis'
import { HOUR, failingLoader, range, startLoad } from '../contract/helpers.mjs'
import { fakeClock, until } from '../helpers/time.mjs'
import { LOST } from './connections.mjs'
import { catchUp, redis, startRedis, test, untilConnected } from './setup.mjs'

/** A cache that was made while its server was down. */
async function startWithoutRedis(t, options) {
  const { server } = await startRedis(t)
  await server.kill()
  const errors = []
  const onError = (error) => errors.push(error)
  const cache = new RedisCache({ client: redis.createClient({ url: server.url }), onError, ...options })
  t.teardown(() => cache.close())
  return { cache, errors, server }
}

async function startWithoutTracking(t) {
  const started = await startRedis(t)
  await started.admin.aclSetUser('default', '-client|tracking')
  return started
}

test('a cache starts without Redis, answers from the loader, and connects once Redis is up', async (t) => {
  const { cache, errors, server } = await startWithoutRedis(t)
  t.deepEqual([await cache.fetch('k', () => 1), await cache.fetch('k', () => 2)], [1, 2])
  await t.throwsAsync(cache.get('k'), LOST)
  t.true(errors.length > 0 && errors.every(({ message }) => LOST.message.test(message)))
  await server.launch()
  await untilConnected(cache)
  t.deepEqual([await cache.fetch('k', () => 3), await cache.fetch('k', () => 4)], [3, 3])
})

test('calls made at once wait for the first connection', async (t) => {
  const { admin } = await startRedis(t)
  const cache = new RedisCache({ client: admin, timeout: HOUR })
  t.teardown(() => cache.close())
  await Promise.all([cache.set('set', 1), cache.fetch('loaded', () => 2, { tags: ['t'] })])
  t.deepEqual(await cache.getMany(['set', 'loaded']), [1, 2])
})

test('with untrackedTtl, an outage loads once for that long, and tracking drops the copies', async (t) => {
  const { cache, errors, server } = await startWithoutRedis(t, { untrackedTtl: HOUR })
  const clock = fakeClock(t, { toFake: ['Date'] })
  let loads = 0
  const fetch = (options) => cache.fetch('k', () => ++loads, options)
  for (const _ of range(50)) await fetch()
  await until(() => errors.length > 2)
  t.is(await fetch(), 1)
  clock.tick(HOUR + 1)
  t.is(await fetch({ ttl: 1000 }), 2)
  clock.tick(1001)
  t.deepEqual([await fetch(), await fetch({ refresh: true }), await cache.get('k')], [3, 4, 4])
  await server.launch()
  await untilConnected(cache)
  t.is(await cache.get('k'), undefined)
})

test('a write or delete that fails still drops such a copy, and wins over a load', async (t) => {
  const { cache } = await startWithoutRedis(t, { prefix: 'p:', untrackedTtl: HOUR })
  for (const change of [
    ...['set', 'add', 'increment'].map((name) => () => cache[name]('k', 1)),
    ...['delete', 'take', 'deleteByTag', 'deleteByPrefix'].map((name) => () => cache[name]('k')),
    () => cache.update('k', () => 1),
    () => cache.setMany([['k', 1]]),
    () => cache.clear(),
  ]) {
    await cache.fetch('k', () => 'old', { tags: ['k'] })
    t.is(cache.stats().size, 1)
    await t.throwsAsync(change(), LOST)
    const load = await startLoad(cache, 'k', { tags: ['k'] })
    await t.throwsAsync(change(), LOST)
    load.resolve('old')
    await load.fetched
    t.is(cache.stats().size, 0, `${change}`)
  }
})

test('a copy from before an outage lasts for untrackedTtl', async (t) => {
  const { server, open } = await startRedis(t)
  const { cache } = await open({ untrackedTtl: HOUR })
  const clock = fakeClock(t, { toFake: ['Date'] })
  await cache.fetch('k', () => 1)
  await server.kill()
  await untilConnected(cache, false)
  t.is(await cache.get('k'), 1)
  clock.tick(HOUR + 1)
  await t.throwsAsync(cache.get('k'), LOST)
})

test('without tracking there are no copies, onError hears once, and loads are shared', async (t) => {
  const { admin, open } = await startWithoutTracking(t)
  const [{ cache, errors }, { cache: other }] = [await open(), await open()]
  for (const refresh of [false, true]) {
    const load = await startLoad(cache, 'k', { refresh, tags: ['t'] })
    const waiting = other.fetch('k', failingLoader, { refresh })
    for (const _ of range(3)) await catchUp(other)
    load.resolve('same')
    t.deepEqual([await load.fetched, await waiting], ['same', 'same'])
  }
  await admin.set('k', '2')
  t.is(await cache.get('k'), 2)
  t.deepEqual([cache.stats().size, errors.length], [0, 1])
})

test('without tracking, a caller who comes after another’s deletion does not get the earlier load', async (t) => {
  const { open } = await startWithoutTracking(t)
  const [{ cache }, { cache: other }] = [await open(), await open()]
  for (const remove of [() => other.delete('k'), () => other.deleteByTag('t')]) {
    await cache.delete('k')
    const load = await startLoad(cache, 'k', { tags: ['t'] })
    for (const _ of range(2)) await catchUp(cache)
    await remove()
    t.is(await cache.fetch('k', () => 'new'), 'new')
    load.resolve('old')
    t.deepEqual([await load.fetched, await cache.get('k')], ['old', 'new'])
  }
})

test('without tracking, untrackedTtl bounds how old a read may be', async (t) => {
  const { admin, open } = await startWithoutTracking(t)
  const { cache } = await open({ untrackedTtl: HOUR })
  const clock = fakeClock(t, { toFake: ['Date'] })
  await cache.fetch('k', () => 1)
  await admin.set('k', '2')
  t.is(await cache.get('k'), 1)
  clock.tick(HOUR + 1)
  t.is(await cache.get('k'), 2)
})
