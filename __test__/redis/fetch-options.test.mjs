import { gatedLoader, startLoad } from '../contract/helpers.mjs'
import { fakeClock, until } from '../helpers/time.mjs'
import { catchUp, setUp, test } from './setup.mjs'

const TIMED_OUT = { name: 'TimeoutError', message: /key "k" .* 100 ms/ }
const REFRESH = { refresh: true }

const fakeTimeouts = (t) => fakeClock(t, { toFake: ['setTimeout', 'clearTimeout'] })

test('timeout fails every caller, frees the key, and drops the late result', async (t) => {
  const { cache, admin } = await setUp(t)
  const clock = fakeTimeouts(t)
  const load = await startLoad(cache, 'k')
  const impatient = cache.fetch('k', load, { timeout: 100 })
  clock.tick(100)
  await Promise.all([load.fetched, impatient].map((it) => t.throwsAsync(it, TIMED_OUT)))
  await catchUp(cache)
  t.is(await admin.dbSize(), 0)

  const next = await startLoad(cache, 'k', { timeout: 100 })
  load.resolve('late')
  t.is(await cache.get('k'), undefined)
  clock.tick(99)
  next.resolve('in time')
  t.is(await next.fetched, 'in time')
  t.is(await admin.get('k'), '"in time"')
  t.like(cache.stats(), { loads: 2, loadFailures: 1 })
})

test('a timeout that passes before the loader could start ends the wait for Redis, and the load', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  const clock = fakeTimeouts(t)
  wire().replies.hold()
  const fetched = cache.fetch('k', () => t.fail(), { timeout: 100 })
  clock.tick(100)
  await t.throwsAsync(fetched, TIMED_OUT)
  wire().replies.release()
  await catchUp(cache)
  await catchUp(cache)
  t.is(await admin.dbSize(), 0)
})

test('refresh loads on a hit, while readers here and elsewhere get the old value', async (t) => {
  const { cache, admin, open } = await setUp(t)
  const other = (await open()).cache
  await cache.set('k', 'old')
  const first = cache.fetch('k', () => gate(), { refresh: true, ttl: 600_000 })
  const gate = gatedLoader()
  t.is(await cache.fetch('k', () => t.fail()), 'old')
  await gate.started
  const second = cache.fetch('k', gate, REFRESH)
  t.deepEqual([await cache.get('k'), await other.fetch('k', () => t.fail())], ['old', 'old'])
  t.is(await admin.get('k'), '"old"')

  gate.resolve('new')
  t.deepEqual(await Promise.all([first, second]), ['new', 'new'])
  t.is(gate.calls, 1)
  await catchUp(other)
  t.deepEqual([await cache.get('k'), await other.get('k')], ['new', 'new'])
  t.true((await admin.pTTL('k')) > 0)
})

test('a refresh that fails or times out keeps the old value, and one that finds nothing removes it', async (t) => {
  const { cache, admin } = await setUp(t)
  const clock = fakeTimeouts(t)
  await cache.set('k', 'old')
  await t.throwsAsync(
    cache.fetch('k', () => Promise.reject(new Error('no')), REFRESH),
    { message: 'no' },
  )
  const load = await startLoad(cache, 'k', { refresh: true, timeout: 100 })
  clock.tick(100)
  await t.throwsAsync(load.fetched, TIMED_OUT)
  load.resolve('late')
  await catchUp(cache)
  t.is(await admin.get('k'), '"old"')
  t.is(await cache.fetch('k', () => undefined, REFRESH), undefined)
  t.is(await cache.get('k'), undefined)
})

const changes = {
  'a write': [(admin) => admin.set('k', '"new"'), '"new"'],
  'a write of the same value': [(admin) => admin.set('k', '"old"'), '"old"'],
  'a delete': [(admin) => admin.del('k'), null],
  'a flush': [(admin) => admin.flushAll(), null],
}

for (const [name, [change, expected]] of Object.entries(changes)) {
  test(`${name} during a refresh wins, though word of it has not arrived`, async (t) => {
    const { cache, admin, wire } = await setUp(t)
    await cache.set('k', 'old')
    const load = await startLoad(cache, 'k', REFRESH)
    wire().replies.hold()
    await change(admin)
    load.resolve('refreshed')
    await until(() => wire().replies.heldText.includes('PONG'))
    wire().replies.release()
    t.is(await load.fetched, 'refreshed')
    t.is(await admin.get('k'), expected)
  })
}

test('a write just ahead of the refresh’s own wins too', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  const { requests, replies } = wire()
  await cache.set('k', 'old')
  const load = await startLoad(cache, 'k', REFRESH)
  replies.hold()
  load.resolve('refreshed')
  await until(() => replies.heldText.includes('PONG'))
  requests.hold()
  replies.release()
  await until(() => requests.heldText.includes('EVAL'))
  await admin.set('k', '"new"')
  requests.release()
  await load.fetched
  t.is(await cache.get('k'), 'new')
})
