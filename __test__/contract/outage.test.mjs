// `loadTimeout`, `softTimeout` and `retryAfter`, which shield an origin that is in trouble.

import { testAll, testSharing } from '../helpers/caches.mjs'
import { fakeClock, until } from '../helpers/time.mjs'
import { BRIEF, HOUR, REMOVALS, WRITES, errorListener, failingLoader, failure } from './helpers.mjs'
import { gatedLoader, lapse, range, startLoad } from './helpers.mjs'

const IF_ERROR = { staleIfError: HOUR }
const TAGGED = { tags: ['users'] }
const fakeTimeouts = (t) => fakeClock(t, { toFake: ['setTimeout', 'clearTimeout'] })

async function withStaleValue(open, options, writeOptions) {
  const cache = await open(options)
  await cache.set('user:1', 'old', { ...BRIEF, ...writeOptions })
  await lapse()
  return cache
}

testAll('loadTimeout is the timeout of a fetch that gives none', async (t, { open }) => {
  const [cache, clock] = [await open({ loadTimeout: 100 }), fakeTimeouts(t)]
  const [limited, patient] = [await startLoad(cache, 'a'), await startLoad(cache, 'b', { timeout: Infinity })]
  clock.tick(100)
  await t.throwsAsync(limited.fetched, { name: 'TimeoutError', message: /100 ms/ })
  patient.resolve(1)
  t.is(await patient.fetched, 1)
})

testAll('at softTimeout callers take the stale value, and their one load is stored', async (t, { open }) => {
  const cache = await withStaleValue(open, { ...IF_ERROR, softTimeout: 100 })
  const clock = fakeTimeouts(t)
  const load = await startLoad(cache, 'user:1')
  const patient = cache.fetch('user:1', load, { softTimeout: HOUR })
  clock.tick(100)
  t.is(await load.fetched, 'old')
  const later = cache.fetch('user:1', load, { softTimeout: 10 })
  clock.tick(10)
  t.is(await later, 'old')
  load.resolve('new')
  t.deepEqual([await patient, await cache.get('user:1'), load.calls], ['new', 'new', 1])
  t.like(cache.stats(), { staleHits: 2, loadFailures: 0 })
})

testAll('a caller waits past softTimeout if staleIfError allows no value', async (t, { open, settle }) => {
  const [cache, strict] = [await withStaleValue(open, IF_ERROR), await open()]
  await cache.set('live', 'old')
  const [clock, soft] = [fakeTimeouts(t), { softTimeout: 10 }]
  const loads = [
    await startLoad(cache, 'cold', soft),
    await startLoad(cache, 'live', { ...soft, refresh: true }),
    await startLoad(strict, 'user:1', soft),
  ]
  clock.tick(10)
  await settle()
  for (const { resolve } of loads) resolve('new')
  t.deepEqual(await Promise.all(loads.map(({ fetched }) => fetched)), ['new', 'new', 'new'])
})

testAll(
  'a load that its callers have left at softTimeout still times out, and onError hears',
  async (t, place) => {
    const onError = errorListener()
    const cache = await withStaleValue(place.open, {
      ...IF_ERROR,
      softTimeout: 10,
      loadTimeout: 100,
      onError,
    })
    const clock = fakeTimeouts(t)
    const hung = await startLoad(cache, 'user:1')
    clock.tick(10)
    t.is(await hung.fetched, 'old')
    clock.tick(90)
    t.like(onError.calls, [{ error: { name: 'TimeoutError' }, key: 'user:1' }])
    t.is(await cache.fetch('user:1', () => 'new'), 'new')
  },
)

testSharing(
  'a caller who waits for another handle takes the stale value at softTimeout',
  async (t, place) => {
    const [a, b] = [await withStaleValue(place.open, IF_ERROR), await place.open(IF_ERROR)]
    await startLoad(a, 'user:1')
    const loader = gatedLoader()
    t.deepEqual([await b.fetch('user:1', loader, { softTimeout: 5 }), loader.calls], ['old', 0])
  },
)

for (const limit of ['timeout', 'softTimeout']) {
  testAll(`at its ${limit}, a caller gets no deleted value, but one that was written`, async (t, place) => {
    const [a, b] = await place.handles(2, IF_ERROR)
    const clock = fakeTimeouts(t)
    for (const [name, change] of Object.entries({ ...REMOVALS, set: WRITES.set })) {
      await a.set('user:1', 'old', { ...BRIEF, ...TAGGED })
      await lapse()
      const load = await startLoad(a, 'user:1', { [limit]: 100 })
      const result = load.fetched.catch(({ name }) => name)
      await change(b)
      await place.settle()
      clock.tick(100)
      await place.settle()
      load.resolve('late')
      t.is(await result, name === 'set' ? 7 : limit === 'timeout' ? 'TimeoutError' : 'late', name)
    }
  })
}

testAll('under staleIfError, a value written during a failed load answers for it', async (t, { handles }) => {
  const [a, b] = await handles(2, IF_ERROR)
  const load = await startLoad(a, 'k')
  await b.set('k', 'written')
  load.reject(failure)
  t.deepEqual([await load.fetched, a.stats().staleHits], ['written', 0])
})

testAll(
  'for retryAfter, a failed key gets the same error or its stale value, and no load',
  async (t, place) => {
    const onError = errorListener()
    const cache = await withStaleValue(place.open, { ...IF_ERROR, retryAfter: 1000, onError })
    const clock = fakeClock(t, { now: Date.now(), toFake: ['Date'] })
    for (const loads of [2, 4]) {
      for (const _ of range(5)) {
        t.is(await cache.fetch('user:1', failingLoader), 'old')
        await t.throwsAsync(cache.fetch('cold', failingLoader), { is: failure })
        clock.tick(200)
      }
      t.like(cache.stats(), { loads, loadFailures: loads, staleHits: 2.5 * loads })
    }
    t.deepEqual([onError.calls.length, await cache.fetch('cold', () => 1)], [2, 1])
  },
)

testAll('a timeout and a failed background load start a pause too', async (t, { open }) => {
  const cache = await withStaleValue(open, { staleWhileRevalidate: HOUR, retryAfter: HOUR })
  t.is(await cache.fetch('user:1', failingLoader), 'old')
  await until(() => cache.stats().loadFailures === 1)
  t.is(await cache.fetch('user:1', t.fail), 'old')
  const error = await t.throwsAsync(cache.fetch('cold', gatedLoader(), { timeout: 5 }))
  await t.throwsAsync(cache.fetch('cold', t.fail), { is: error })
})

testAll('a refresh, a write or a deletion ends a pause', async (t, { open }) => {
  const cache = await open({ ...IF_ERROR, retryAfter: HOUR })
  const refresh = () => cache.fetch('user:1', () => 1, { refresh: true, ...BRIEF })
  for (const [name, change] of Object.entries({ ...WRITES, ...REMOVALS, refresh })) {
    // The tag is the stale entry's, or else only the failed load's.
    for (const isStale of [true, false]) {
      await cache.clear()
      if (isStale) await cache.set('user:1', 1, { ...BRIEF, ...TAGGED })
      await lapse()
      await cache.fetch('user:1', failingLoader, isStale ? {} : TAGGED).catch(() => {})
      await change(cache, BRIEF)
      await lapse()
      t.is(await cache.fetch('user:1', () => 'new'), 'new', name)
    }
  }
})

testAll('changes of other keys leave a pause alone', async (t, { open }) => {
  const cache = await open({ retryAfter: HOUR })
  await t.throwsAsync(cache.fetch('k', failingLoader, { tags: ['t'] }))
  for (const [name, change] of Object.entries({ ...WRITES, ...REMOVALS })) {
    if (name !== 'clear') await change(cache)
  }
  await t.throwsAsync(cache.fetch('k', t.fail), { is: failure })
})

testSharing('a pause is one handle’s, and a live value wins over it', async (t, { handles }) => {
  const [a, b] = await handles(2, { retryAfter: HOUR })
  await t.throwsAsync(a.fetch('k', failingLoader))
  t.deepEqual([await b.fetch('k', () => 1), await a.fetch('k', t.fail)], [1, 1])
})

testAll('a loader that fetches its own key before its first await gets an error', async (t, { open }) => {
  const cache = await open({ staleWhileRevalidate: HOUR })
  const ownKey = { message: /loader of key "k" fetches that key/ }
  for (const loader of [
    () => cache.fetch('k', t.fail),
    async () => (await cache.fetchMany(['k'], t.fail))[0],
    () => cache.fetch('k', t.fail, { refresh: true }),
  ]) {
    await t.throwsAsync(cache.fetch('k', loader), ownKey)
    await t.throwsAsync(cache.fetchMany(['other', 'k'], loader), ownKey)
  }
  t.is(await cache.fetch('k', () => 1), 1)
  // The old value answers, so nothing waits.
  t.is(await cache.fetch('k', async () => (await cache.fetch('k', t.fail)) + 1, { refresh: true }), 2)
})
