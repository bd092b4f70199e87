// ACL users who have exactly the commands of a list, and only the cache's keys.

import { readFileSync } from 'node:fs'
import test from 'ava'
import { RedisCache } from 'memory-cache-rs/redis'
import { HOUR, failingLoader, startLoad } from '../contract/helpers.mjs'
import { setupsOf, startFleet, untilCopied } from '../helpers/redis-fleet.mjs'
import { closeClient, idleClientFor, nameOf } from '../helpers/redis-setups.mjs'
import { sleep, until } from '../helpers/time.mjs'

const RELEASED_RULES = '+get +getrange +pttl +set +del +eval +ping +select +client|tracking'.split(' ')

/** The rows of the manual's table that apply. */
function manualRules({ client, topology }) {
  const manual = readFileSync(new URL('../../docs/redis.md', import.meta.url), 'utf8')
  const rows = ['Always', client.startsWith('io') && 'With ioredis', topology === 'cluster' && 'In a Cluster']
  const names = rows
    .filter(Boolean)
    .flatMap((row) => manual.match(`\\| ${row}.*`)[0].match(/(?<=`)[A-Z&][^`]*/g))
  return names.map((name) => (name.startsWith('&') ? name : `+${name.toLowerCase().replace(' ', '|')}`))
}

async function openAs(t, setup, rules) {
  const fleet = await startFleet(t, setup)
  await fleet.askPrimaries('ACL', 'SETUSER', 'app', 'on', '>secret', '~app:*', 'resetchannels', ...rules)
  // The cache needs no connection of the user's client, whose own start may need more commands.
  const client = idleClientFor(fleet.description, { username: 'app', password: 'secret' })
  t.teardown(() => closeClient(client))
  // This one cannot be duplicated.
  if (setup.client === 'redis-5' && setup.topology === 'sentinel') await client.connect()
  const open = async (options) => {
    const errors = []
    const cache = new RedisCache({
      client,
      prefix: 'app:',
      timeout: 20_000,
      onError: (error) => errors.push(error),
      ...options,
    })
    t.teardown(() => cache.close())
    await until(() => cache.stats().connected || errors.length > 0)
    return { cache, errors }
  }
  return [await open(), await open({ staleIfError: HOUR })]
}

async function useReleasedMembers(t, cache, other) {
  await cache.set('k', 1, { ttl: HOUR })
  await untilCopied(other, 'k', 1)
  t.true(await cache.delete('k'))
  await until(async () => (await other.get('k')) === undefined)
  const load = await startLoad(cache, 'k')
  const waiting = other.fetch('k', failingLoader)
  // Long enough for a heartbeat.
  await sleep(1600)
  load.resolve(2)
  t.deepEqual([await load.fetched, await waiting], [2, 2])
  for (const value of [2, 3, undefined]) t.is(await cache.fetch('k', () => value, { refresh: true }), value)
  await t.throwsAsync(cache.fetch('k', failingLoader), { message: 'down' })
}

test('a user of the last release keeps get, set, delete and fetch', async (t) => {
  const [{ cache, errors }, other] = await openAs(t, { client: 'redis', topology: 'single' }, RELEASED_RULES)
  await useReleasedMembers(t, cache, other.cache)
  t.deepEqual([errors, other.errors], [[], []])
})

for (const setup of ['single', 'cluster', 'sentinel'].flatMap(setupsOf)) {
  test(`${nameOf(setup)}: the manual’s commands are enough for every member`, async (t) => {
    const [first, { cache, errors }] = await openAs(t, setup, manualRules(setup))
    await useReleasedMembers(t, first.cache, cache)
    for (const options of [{}, { tags: ['t'], ttl: HOUR }]) {
      await cache.setMany([['a', 1]], options)
      await cache.set('a', 2, { ...options, keepTtl: true })
      const results = [
        await cache.add('b', 1, options),
        await cache.increment('a'),
        await cache.increment('a', 0.5),
      ]
      t.deepEqual(results, [true, 3, 3.5])
      t.deepEqual([await cache.update('a', (n) => 2 * n, options), await cache.take('b')], [7, 1])
      for (const ttl of [HOUR, HOUR, Infinity]) t.true(await first.cache.touch('a', ttl))
      t.deepEqual([await cache.has('a'), await cache.remainingTtl('a')], [true, Infinity])
      t.is(await cache.fetch('c', () => 1, options), 1)
      await cache.deleteByTag('t')
      t.is(await cache.deleteByPrefix('a'), options.tags ? 0 : 1)
      await cache.clear()
    }
    t.deepEqual([first.errors, errors], [[], []])
  })
}
