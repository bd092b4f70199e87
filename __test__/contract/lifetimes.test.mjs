import { testAll, testSharing, testSynchronous } from '../helpers/caches.mjs'
import { sleep } from '../helpers/time.mjs'
import { BRIEF, HOUR, OVERWRITES, STORES, hoursLeft, lapse } from './helpers.mjs'

/** A stale window changes how an entry is kept, and must change nothing that these calls show. */
const WINDOWS = { '': {}, ', with a stale window': { staleIfError: 100 * HOUR } }

for (const [withWindow, window] of Object.entries(WINDOWS)) {
  testAll(`a write’s TTL is its own, else the cache’s, else none${withWindow}`, async (t, { open }) => {
    const [plain, hourly] = [await open(window), await open({ ...window, ttl: HOUR })]
    for (const [name, store] of Object.entries(STORES)) {
      for (const [cache, options, hours] of [
        [plain, undefined, Infinity],
        [hourly, undefined, 1],
        [hourly, { ttl: undefined }, 1],
        [hourly, { ttl: 5 * HOUR + 0.5 }, 5],
        [hourly, { ttl: Infinity }, Infinity],
      ]) {
        await store(cache, options)
        t.is(await hoursLeft(cache, 'user:1'), hours, name)
        await cache.delete('user:1')
      }
    }
  })

  testAll(`a write restarts the lifetime, unless keepTtl${withWindow}`, async (t, { open }) => {
    const cache = await open({ ...window, ttl: HOUR })
    const refresh = (_, options) => cache.fetch('user:1', () => 7, { ...options, refresh: true })
    for (const [name, write] of Object.entries({ ...OVERWRITES, refresh })) {
      const hoursAfter = async (options) => (await write(cache, options), hoursLeft(cache, 'user:1'))
      const keep = { keepTtl: true, ttl: 2 * HOUR }
      await cache.set('user:1', 1, { ttl: 5 * HOUR })
      t.deepEqual([await hoursAfter(keep), await cache.get('user:1'), await hoursAfter()], [5, 7, 1], name)
      await cache.set('user:1', 1, { ttl: Infinity })
      t.is(await hoursAfter(keep), Infinity, name)
      await cache.delete('user:1')
      t.is(await hoursAfter(keep), 2, name)
    }
  })

  testAll(`touch gives a new lifetime, which every handle sees${withWindow}`, async (t, place) => {
    const [a, b] = await place.handles(2, window)
    t.deepEqual([await a.touch('k'), await a.touch('k', HOUR)], [false, false])
    t.is(await a.remainingTtl('k'), undefined)
    await a.set('k', 1)
    for (const hours of [2, 1, Infinity, 3]) {
      t.true(await a.touch('k', hours * HOUR))
      await place.settle()
      t.deepEqual([await b.get('k'), await hoursLeft(b, 'k')], [1, hours])
    }
    await a.touch('k', BRIEF.ttl)
    await lapse()
    await place.settle()
    t.deepEqual([await a.get('k'), await b.get('k')], [undefined, undefined])
  })

  testAll(`touch without a TTL restarts the lifetime${withWindow}`, async (t, { open }) => {
    const cache = await open({ ...window, ttl: HOUR })
    await cache.set('k', 1)
    await sleep(20)
    const before = Date.now()
    t.true(await cache.touch('k'))
    const left = await cache.remainingTtl('k')
    t.true(left <= HOUR && left + Date.now() - before > HOUR - 10)
  })

  testAll(`no call but fetch sees an entry after its TTL${withWindow}`, async (t, { handles }) => {
    const [a, b] = await handles(2, window)
    const cases = [
      [(key) => b.get(key), undefined],
      [(key) => b.getMany([key, key]), [undefined, undefined]],
      [(key) => b.has(key), false],
      [(key) => b.take(key), undefined],
      [(key) => b.delete(key), false],
      [(key) => b.touch(key, HOUR), false],
      [(key) => b.remainingTtl(key), undefined],
      [(key) => b.add(key, 1), true],
      [(key) => b.increment(key), 1],
      [(key) => b.update(key, (value) => [typeof value]), ['undefined']],
      [async (key) => (await b.set(key, 1, { keepTtl: true }), b.remainingTtl(key)), Infinity],
      [(key) => b.fetch(key, () => 'new'), 'new'],
    ]
    for (const at of cases.keys()) await a.set(`${at}`, 5, BRIEF)
    await lapse()
    for (const [at, [call, expected]] of cases.entries())
      t.deepEqual(await call(`${at}`), expected, `${call}`)
  })

  testAll(`a value that has been read still expires${withWindow}`, async (t, { handles }) => {
    const [a, b] = await handles(2, window)
    await a.set('k', 1, { ttl: 30 })
    await Promise.all([a.get('k'), b.get('k')])
    await sleep(35)
    t.deepEqual([await a.get('k'), await b.get('k')], [undefined, undefined])
  })

  testAll(`a TTL may be tiny or huge${withWindow}`, async (t, { open }) => {
    const cache = await open(window)
    const ttls = [0.01, 2 ** 32, 2 ** 53, Number.MAX_VALUE]
    for (const ttl of ttls) {
      await cache.set(`set ${ttl}`, 1, { ttl })
      await cache.increment(`touched ${ttl}`)
      await cache.touch(`touched ${ttl}`, ttl)
    }
    await lapse()
    for (const how of ['set', 'touched']) {
      t.deepEqual(await cache.getMany(ttls.map((ttl) => `${how} ${ttl}`)), [undefined, 1, 1, 1])
    }
  })

  testSynchronous(`touch restarts an entry’s own TTL${withWindow}`, async (t, { open }) => {
    const cache = (await open({ ...window, ttl: HOUR })).set('k', 1, { ttl: 5 * HOUR })
    cache.set('k', 2, { keepTtl: true }).touch('k')
    t.is(await hoursLeft(cache, 'k'), 5)
    cache.touch('k', 2 * HOUR)
    cache.touch('k')
    t.is(await hoursLeft(cache, 'k'), 2)
  })

  testSynchronous(`keys and deleteByPrefix pass over an expired entry${withWindow}`, async (t, { open }) => {
    const cache = (await open(window)).set('gone', 1, BRIEF).set('live', 1)
    await lapse()
    t.deepEqual([[...cache.keys()], cache.deleteByPrefix('')], [['live'], 1])
  })
}

testSharing('the default TTL belongs to the handle', async (t, { open }) => {
  const [hourly, plain] = [await open({ ttl: HOUR }), await open()]
  await hourly.set('hourly', 1)
  await plain.set('plain', 1)
  t.deepEqual([await hoursLeft(plain, 'hourly'), await hoursLeft(hourly, 'plain')], [1, Infinity])
})
