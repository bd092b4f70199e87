import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { block, fakeClock, sleep, until } from '../helpers/time.mjs'
import { manualLoader, nextTurn, range, watched } from './helpers.mjs'

const failure = new Error('down')
const fail = () => Promise.reject(failure)

/** What `fetch` gives, on a fake clock, for an entry of each age. */
async function answers(t, options, loader, ages) {
  const clock = fakeClock(t, { now: 0 })
  const results = []
  for (const age of ages) {
    const cache = new TtlCache({ ttl: 100, ...options }).set('a', 'old')
    clock.tick(age)
    results.push(await cache.fetch('a', loader).catch(({ message }) => message))
  }
  return results
}

test('staleWhileRevalidate answers for exactly its window', async (t) => {
  t.deepEqual(await answers(t, { staleWhileRevalidate: 50 }, () => 'new', [100, 149, 150]), [
    'old',
    'old',
    'new',
  ])
})

test('staleIfError answers for exactly its window', async (t) => {
  t.deepEqual(await answers(t, { staleIfError: 50 }, fail, [100, 149, 150]), ['old', 'old', 'down'])
})

test('a longer staleIfError does not lengthen staleWhileRevalidate', async (t) => {
  const options = { staleWhileRevalidate: 50, staleIfError: 500 }
  t.deepEqual(await answers(t, options, () => 'new', [149, 150, 599]), ['old', 'new', 'new'])
})

test('a window may be endless', async (t) => {
  t.deepEqual(await answers(t, { staleIfError: Infinity }, fail, [100, 1e12]), ['old', 'old'])
})

test('stale callers share one refresh, whose value then takes over', async (t) => {
  const clock = fakeClock(t)
  const { cache, removed } = watched({ ttl: 100, staleWhileRevalidate: 50 })
  const loader = manualLoader()
  cache.set('a', 'old')
  clock.tick(120)
  t.deepEqual(await Promise.all(range(3, () => cache.fetch('a', loader))), ['old', 'old', 'old'])
  t.deepEqual([loader.calls.length, cache.size, removed], [1, 0, []])
  loader.calls[0].resolve('new')
  await nextTurn()
  t.deepEqual([cache.get('a'), cache.remainingTtl('a'), cache.size], ['new', 100, 1])
  t.deepEqual(removed, [['a', 'old', 'replaced']])
})

test('a failed refresh leaves the stale value, and a stale answer does not slide', async (t) => {
  const clock = fakeClock(t)
  const { cache, removed } = watched({ ttl: 100, sliding: true, staleWhileRevalidate: 50 })
  cache.set('a', 'old')
  for (const wait of [100, 49]) {
    clock.tick(wait)
    t.is(await cache.fetch('a', fail), 'old')
    await nextTurn()
  }
  clock.tick(1)
  t.deepEqual(removed, [['a', 'old', 'expired']])
  t.like(cache.stats(), { loadFailures: 2, expirations: 1, size: 0 })
})

test('staleIfError is judged when the load fails', async (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ ttl: 100, staleIfError: 50 }).set('a', 'old')
  clock.tick(120)
  await t.throwsAsync(
    cache.fetch('a', () => (clock.tick(30), fail())),
    { is: failure },
  )
})

test('an invalidated stale value is never an answer, and its refresh is not stored', async (t) => {
  const clock = fakeClock(t)
  const invalidations = [['delete', 'a'], ['deleteByTag', 't'], ['deleteByPrefix', 'a'], ['clear']]
  for (const [method, argument] of invalidations) {
    const [cache, loader] = [
      new TtlCache({ ttl: 100, staleIfError: 50, staleWhileRevalidate: 50 }),
      manualLoader(),
    ]
    cache.set('a', 'old', { tags: ['t'] })
    clock.tick(100)
    await cache.fetch('a', loader)
    t.falsy(cache[method](argument))
    loader.calls[0].resolve('refreshed')
    await nextTurn()
    await t.throwsAsync(cache.fetch('a', fail), { is: failure })
    t.is(cache.size, 0)
  }
})

test('stale entries count towards the bounds', async (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ max: 1, ttl: 100, staleIfError: 50 }).set('a', 'old')
  clock.tick(100)
  t.is(cache.set('b', 1).size, 1)
  await t.throwsAsync(cache.fetch('a', fail), { is: failure })
})

for (const [how, wait] of Object.entries({ 'the event loop has turned': sleep, 'it has not': block })) {
  test(`both windows work on real time, when ${how}`, async (t) => {
    const create = (options) => new TtlCache({ ttl: 2, ...options }).set('a', 'old')
    const caches = [
      { staleWhileRevalidate: 1e9 },
      { staleIfError: 1e9 },
      { staleWhileRevalidate: 2, staleIfError: 2 },
    ].map(create)
    await wait(10)
    const results = await Promise.all(caches.map((cache) => cache.fetch('a', fail).catch(() => 'down')))
    t.deepEqual(results, ['old', 'old', 'down'])
  })
}

test('a stale entry is purged unread at the end of its window, on real time', async (t) => {
  const start = Date.now()
  const { cache, removed } = watched({ ttl: 5, staleIfError: 40 })
  cache.set('a', 1)
  await until(() => removed.length > 0)
  t.true(Date.now() - start >= 44)
  t.deepEqual([removed, cache.size], [[['a', 1, 'expired']], 0])
})
