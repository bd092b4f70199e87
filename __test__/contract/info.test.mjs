// What a cache tells of its entries and its loads.

import { testAll, testRedis } from '../helpers/caches.mjs'
import { TIMERS, fakeClock } from '../helpers/time.mjs'
import { BRIEF, HOUR, failingLoader, failure, lapse, startLoad } from './helpers.mjs'

testAll('info describes a live or stale entry, and counts nothing', async (t, { open }) => {
  const cache = await open({ staleIfError: HOUR })
  await cache.set('permanent', 1)
  await cache.set('live', 1, { ttl: HOUR })
  await cache.set('stale', 1, { ...BRIEF, tags: ['t'] })
  await startLoad(cache, 'loading')
  await lapse()
  const [{ hits, misses }, live, stale] = [cache.stats(), await cache.info('live'), await cache.info('stale')]
  t.deepEqual(await cache.info('permanent'), { remainingTtl: Infinity, isStale: false })
  t.true(!live.isStale && live.remainingTtl < HOUR && live.remainingTtl > HOUR / 2)
  t.true(stale.isStale && stale.remainingTtl <= -3 && stale.remainingTtl > -HOUR / 2)
  await cache.deleteByTag('t')
  for (const key of ['missing', 'loading', 'stale']) t.is(await cache.info(key), undefined)
  t.like(cache.stats(), { hits, misses, staleHits: 0 })
})

testAll('an entry with no stale window has no info after its TTL', async (t, { open }) => {
  const cache = await open()
  await cache.set('k', 1, BRIEF)
  await lapse()
  t.is(await cache.info('k'), undefined)
})

testAll('staleHits counts the answers of both windows', async (t, { open }) => {
  for (const window of ['staleWhileRevalidate', 'staleIfError']) {
    const cache = await open({ [window]: HOUR })
    await cache.set(window, 'old', BRIEF)
    await lapse()
    await Promise.all([cache.fetch(window, failingLoader), cache.fetch(window, failingLoader)])
    await cache.fetch('cold', () => 1)
    t.is(cache.stats().staleHits, 2)
  }
})

testAll('loadTime adds up the runs of loaders, once each, however they end', async (t, { open }) => {
  const [cache, clock] = [await open(), fakeClock(t, { toFake: [...TIMERS, 'performance'] })]
  const loads = [
    await startLoad(cache, 'a'),
    await startLoad(cache, 'b'),
    await startLoad(cache, 'c', { timeout: 30 }),
  ]
  const calls = [...loads.map(({ fetched }) => fetched), cache.fetch('a', t.fail)]
  calls.push(cache.fetchMany(['d', 'e'], (keys) => keys))
  await calls.at(-1)
  clock.tick(30)
  loads[0].resolve(1)
  loads[1].reject(failure)
  await Promise.allSettled(calls)
  t.like(cache.stats(), { loads: 4, loadTime: 90 })
})

testRedis('remoteHits counts the reads that had no copy, and found a value in Redis', async (t, place) => {
  for (const options of [{}, { staleWhileRevalidate: HOUR }]) {
    const [writer, cache] = [await place.open(), await place.open(options)]
    await writer.clear()
    await writer.setMany([...'abcd'].map((key) => [key, 1]))
    for (const round of [1, 2]) {
      await cache.get('a')
      await cache.getMany(['b', 'missing'])
      await cache.fetch('c', t.fail)
      await cache.fetchMany(['d', `loaded ${round}`], () => [2])
    }
    t.is(cache.stats().remoteHits, 4)
  }
})
