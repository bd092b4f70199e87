import { startLoad } from '../contract/helpers.mjs'
import { until } from '../helpers/time.mjs'
import { catchUp, setUp, test } from './setup.mjs'

const changes = {
  'its own set': [({ cache }) => cache.set('k', 'new'), 'new'],
  'its own delete': [({ cache }) => cache.delete('k')],
  'another cache’s set': [async ({ open }) => (await open()).cache.set('k', 'new'), 'new'],
  'another cache’s delete': [async ({ open }) => (await open()).cache.delete('k')],
  'a plain SET': [({ admin }) => admin.set('k', '"new"'), 'new'],
  'a plain DEL': [({ admin }) => admin.del('k')],
  'a flush': [({ admin }) => admin.flushAll()],
}

for (const [name, [change, expected]] of Object.entries(changes)) {
  test(`${name} during a load wins, though word of it has not arrived`, async (t) => {
    const context = await setUp(t)
    const { cache, admin, wire } = context
    const { requests, replies } = wire()
    const load = await startLoad(cache, 'k')
    replies.hold()
    const changed = change(context)
    await until(() => replies.heldText.includes('invalidate'))
    load.resolve('old')
    await until(() => requests.text.includes('EVAL'))
    replies.release()
    await changed
    t.is(await load.fetched, 'old')
    t.is(await cache.get('k'), expected)
    t.is(await admin.exists('k'), expected ? 1 : 0)
  })

  test(`a caller who comes after ${name} does not get the earlier load`, async (t) => {
    const context = await setUp(t)
    const { cache } = context
    const load = await startLoad(cache, 'k')
    await change(context)
    await catchUp(cache)
    t.is(await cache.fetch('k', () => 'new'), 'new')
    load.resolve('old')
    t.is(await load.fetched, 'old')
    t.is(await cache.get('k'), 'new')
  })
}

test('a delete wins over a fetch that has not reached its loader yet', async (t) => {
  const { cache, admin } = await setUp(t)
  t.deepEqual(await Promise.all([cache.fetch('k', () => 'old'), cache.delete('k')]), ['old', false])
  t.is(await admin.dbSize(), 0)
})

test('an outdated load cannot use the lease of the next one', async (t) => {
  const { cache, admin, open, wire } = await setUp(t)
  const { requests, replies } = wire()
  const first = await startLoad(cache, 'k')
  replies.hold()
  await admin.del('k')
  const second = await startLoad((await open()).cache, 'k')
  first.resolve('old')
  await until(() => requests.text.includes('EVAL') && replies.heldText.includes(':0'))
  replies.release()
  second.resolve('new')
  await Promise.all([first.fetched, second.fetched])
  t.is(await cache.get('k'), 'new')
})

test('close takes back the lease of a running load, whose caller still gets the value', async (t) => {
  const { cache, admin, errors } = await setUp(t)
  const load = await startLoad(cache, 'k')
  await cache.close()
  t.is(await admin.dbSize(), 0)
  load.resolve(1)
  t.is(await load.fetched, 1)
  t.deepEqual(errors, [])
})

test('a load that stores nothing leaves no key in Redis', async (t) => {
  const { cache, admin } = await setUp(t)
  const loads = [
    [() => Promise.reject(new Error('no'))],
    [() => undefined, { ttl: t.fail }],
    [() => 1, { ttl: () => 0 }],
    [() => 1, { ttl: () => NaN }],
  ]
  for (const [loader, options] of loads) {
    await Promise.allSettled([cache.fetch('k', loader, options)])
    t.is(await admin.dbSize(), 0)
  }
  t.like(cache.stats(), { loads: 4, loadFailures: 2 })
})
