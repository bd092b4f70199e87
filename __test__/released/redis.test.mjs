// Processes of the plain release and of this code share a Redis.

import { PLAIN_RELEASE, requireReleased } from '../../scripts/released.js'
import { HOUR, failingLoader, range, startLoad } from '../contract/helpers.mjs'
import { catchUp, setUp, test } from '../redis/setup.mjs'

const Released = requireReleased('memory-cache-rs/redis', PLAIN_RELEASE).RedisCache

async function setUpBoth(t) {
  const context = await setUp(t, { prefix: 'p:' })
  const released = await Released.connect({ client: context.admin, prefix: 'p:', timeout: HOUR })
  t.teardown(() => released.close())
  return { ...context, released }
}

test('each reads what the other writes, and drops its copy', async (t) => {
  const { cache, released } = await setUpBoth(t)
  for (const [write, reader, expected] of [
    [() => cache.add('k', 1), released, 1],
    [() => cache.increment('k'), released, 2],
    [() => cache.increment('k', 0.1), released, 2.1],
    [() => cache.update('k', (n) => [n], { keepTtl: true }), released, [2.1]],
    [() => cache.touch('k', HOUR), released, [2.1]],
    [() => cache.fetch('k', () => 'new', { refresh: true }), released, 'new'],
    [() => released.set('k', { a: 1 }), cache, { a: 1 }],
    [() => released.delete('k'), cache, undefined],
  ]) {
    await reader.get('k')
    await write()
    await catchUp(reader)
    t.deepEqual(await reader.get('k'), expected, `${write}`)
  }
})

test('the plain release takes a new lease for one, and its changes win over the load', async (t) => {
  const { cache, released } = await setUpBoth(t)
  for (const [change, result, stored] of [
    [() => released.get('k'), undefined, 'loaded'],
    [() => released.delete('k'), false, undefined],
    [() => released.set('k', 'set'), undefined, 'set'],
    [() => released.fetch('k', () => 'theirs'), 'theirs', 'theirs'],
  ]) {
    await cache.delete('k')
    const load = await startLoad(cache, 'k')
    await catchUp(released)
    t.is(await change(), result)
    load.resolve('loaded')
    await load.fetched
    t.is(await cache.get('k'), stored)
  }
})

test('a load of the plain release is awaited, but one that hangs only for a few seconds', async (t) => {
  const { cache, released } = await setUpBoth(t)
  const load = await startLoad(released, 'k')
  const waiting = cache.fetch('k', failingLoader)
  for (const _ of range(2)) await catchUp(cache)
  load.resolve(1)
  t.deepEqual([await load.fetched, await waiting], [1, 1])

  await released.delete('k')
  await catchUp(cache)
  const hung = await startLoad(released, 'k')
  t.is(await cache.fetch('k', () => 2), 2)
  hung.resolve('late')
  await hung.fetched
  t.is(await cache.get('k'), 2)
})

test('the plain release throws for an entry with a head, and for no other', async (t) => {
  const { open, released } = await setUpBoth(t)
  await released.set('other', 1)
  for (const [cacheOptions, options] of [
    [{}, { tags: ['t'] }],
    [{ staleIfError: 1, ttl: HOUR }],
    [{ serializer: JSON }],
  ]) {
    const { cache } = await open({ prefix: 'p:', ...cacheOptions })
    await cache.set('k', { a: 1 }, options)
    for (const read of [() => released.get('k'), () => released.fetch('k', failingLoader)]) {
      await t.throwsAsync(read, { message: /^Cannot decode the value in Redis for key "k"/ })
    }
    t.is(await released.get('other'), 1)
  }
})
