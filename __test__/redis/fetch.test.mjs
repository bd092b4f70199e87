import { until } from '../helpers/time.mjs'
import { catchUp, gatedLoader, setUp, startLoad, test } from './setup.mjs'

test('one load serves early and late callers, and other caches', async (t) => {
  const { cache, open } = await setUp(t, { prefix: 'p:' })
  const gate = gatedLoader()
  const early = [cache.fetch('k', gate.load), cache.fetch('k', gate.load)]
  await gate.started()
  await catchUp(cache)
  const late = cache.fetch('k', gate.load)
  gate.resolve(1)
  t.deepEqual(await Promise.all([...early, late]), [1, 1, 1])
  t.is(await (await open({ prefix: 'p:' })).cache.fetch('k', gate.load), 1)
  t.is(gate.calls, 1)
  t.is(await cache.fetch('name', (key) => key), 'name')
})

test('a failure reaches every caller and leaves nothing behind, as does undefined', async (t) => {
  const { cache, admin } = await setUp(t)
  const error = new Error('no')
  const fail = () => {
    throw error
  }
  await Promise.all([1, 2].map(() => t.throwsAsync(cache.fetch('k', fail), { is: error })))
  t.is(await admin.dbSize(), 0)
  t.is(await cache.fetch('k', () => undefined), undefined)
  t.is(await admin.dbSize(), 0)
  t.is(await cache.fetch('k', () => 1), 1)
  t.like(cache.stats(), { loads: 3, loadFailures: 1 })
})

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
    const load = await startLoad(cache)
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
    const load = await startLoad(cache)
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
  const first = await startLoad(cache)
  replies.hold()
  await admin.del('k')
  const second = await startLoad((await open()).cache)
  first.resolve('old')
  await until(() => requests.text.includes('EVAL') && replies.heldText.includes(':0'))
  replies.release()
  second.resolve('new')
  await Promise.all([first.fetched, second.fetched])
  t.is(await cache.get('k'), 'new')
})

test('a key that is loading is missing to get and delete', async (t) => {
  const { cache } = await setUp(t)
  const load = await startLoad(cache)
  t.is(await cache.get('k'), undefined)
  t.false(await cache.delete('k'))
  load.resolve(1)
  await load.fetched
})

test('a signal ends one caller’s wait, and the load goes on', async (t) => {
  const { cache } = await setUp(t)
  const controller = new AbortController()
  const { signal } = controller
  const load = await startLoad(cache, { signal })
  const patient = cache.fetch('k', load.load)
  controller.abort(new Error('enough'))
  await t.throwsAsync(load.fetched, { message: 'enough' })
  load.resolve(1)
  t.is(await patient, 1)
  t.is(await cache.get('k'), 1)
  await t.throwsAsync(cache.fetch('k', load.load, { signal }), { message: 'enough' })
})

test('when Redis refuses writes, set rejects, and fetch loads and tells onError', async (t) => {
  const { cache, admin, errors } = await setUp(t)
  await admin.configSet('maxmemory', '1')
  await t.throwsAsync(cache.set('k', 1), { message: /^OOM/ })
  t.deepEqual(errors, [])
  t.is(await cache.fetch('k', () => 2), 2)
  t.regex(errors[0].message, /^OOM/)
  t.like(cache.stats(), { size: 0, connected: true })
})

test('close takes back the lease of a running load, whose caller still gets the value', async (t) => {
  const { cache, admin, errors } = await setUp(t)
  const load = await startLoad(cache)
  await cache.close()
  t.is(await admin.dbSize(), 0)
  load.resolve(1)
  t.is(await load.fetched, 1)
  t.deepEqual(errors, [])
})
