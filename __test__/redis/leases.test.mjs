// Leases as Redis holds them. ../slow/loading.test.mjs kills real processes.

import { HOUR, failingLoader, gatedLoader, range, startLoad } from '../contract/helpers.mjs'
import { until } from '../helpers/time.mjs'
import { catchUp, ownName, setUp, test } from './setup.mjs'

const LEASE = 'loading:3f2b8c1e-6d4a-4e0b-9a57-0c1d2e3f4a5b'
const HEARTBEAT = ownName('', 'holder:3f2b8c1e-6d4a-')

/** The TTL of a lease that was made ten seconds ago. */
const OLD = { PX: 290_000 }

test('an old lease is awaited while its holder has a heartbeat, and then one waiter takes over', async (t) => {
  const { admin, open } = await setUp(t)
  const caches = await Promise.all(range(4, async () => (await open()).cache))
  await admin.set('k', LEASE, OLD)
  await admin.set(HEARTBEAT, '', { PX: 500 })
  const loader = gatedLoader()
  const fetched = Promise.all(caches.map((cache) => cache.fetch('k', loader)))
  await loader.started
  t.is(await admin.exists(HEARTBEAT), 0)
  for (const _ of range(4)) await Promise.all(caches.map(catchUp))
  loader.resolve(1)
  t.deepEqual([await fetched, loader.calls], [[1, 1, 1, 1], 1])
})

test('slow loads share one heartbeat, which ends with the last', async (t) => {
  const { cache, admin } = await setUp(t)
  const loader = gatedLoader()
  const fetched = Promise.all(range(10, (at) => cache.fetch(`${at}`, loader)))
  await until(async () => (await admin.dbSize()) === 11)
  const holder = (await admin.get('0')).slice(8, 22)
  t.is(await admin.exists(ownName('', `holder:${holder}`)), 1)
  loader.resolve(1)
  await fetched
  await catchUp(cache)
  t.is(await admin.dbSize(), 10)
})

test('a refresh is stored though the old value expires meanwhile, and a delete after that still wins', async (t) => {
  const { cache, admin } = await setUp(t)
  for (const [change, expected] of [
    [() => {}, 'new'],
    [() => admin.del('k'), undefined],
  ]) {
    let load
    // On a very slow machine the value expires before the lease can take its place.
    do {
      load?.resolve()
      await load?.fetched
      await cache.set('k', 'old', { ttl: 400 })
      load = await startLoad(cache, 'k', { refresh: true })
      await until(async () => (await admin.get('k')) !== '"old"')
    } while ((await admin.get('k')) === null)
    await change()
    load.resolve('new')
    await load.fetched
    t.is(await cache.get('k'), expected)
  }
  t.is(await admin.dbSize(), 0)
})

test('another cache’s touch does not end a refresh', async (t) => {
  const { cache, admin, open } = await setUp(t)
  const other = (await open()).cache
  await cache.set('k', 'old')
  const load = await startLoad(cache, 'k', { refresh: true })
  for (const hours of [1, 2]) t.true(await other.touch('k', hours * HOUR))
  load.resolve('new')
  await load.fetched
  t.deepEqual([await admin.get('k'), await admin.dbSize()], ['"new"', 1])
})

test('a waiter sends nothing while it waits', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  await admin.set('k', LEASE, OLD)
  await admin.set(HEARTBEAT, '', { PX: HOUR })
  const waiting = cache.fetch('k', failingLoader)
  await until(() => wire().requests.text.includes('holder'))
  const sent = wire().requests.text
  for (const _ of range(100)) await admin.ping()
  t.is(wire().requests.text, sent)
  await admin.set('k', '1')
  t.is(await waiting, 1)
})
