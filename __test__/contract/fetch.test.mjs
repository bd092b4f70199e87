// `fetch` through one handle. loading.test.mjs has the rules that hold between handles.

import { getEventListeners } from 'node:events'
import { testAll } from '../helpers/caches.mjs'
import { until } from '../helpers/time.mjs'
import { HOUR, failingLoader, failure, gatedLoader, hoursLeft, range, startLoad } from './helpers.mjs'

const gone = new Error('the caller has gone')
const REFRESH = { refresh: true }
const TIMED_OUT = { name: 'TimeoutError', instanceOf: Error, message: /key "k".* \d+ ms/ }

testAll(
  'a miss stores what the loader gives for the key alone, and a hit does not load',
  async (t, place) => {
    const cache = await place.open()
    t.deepEqual(await cache.fetch('k', (...args) => args, { timeout: HOUR, tags: ['t'] }), ['k'])
    t.deepEqual([await cache.get('k'), await cache.fetch('k', failingLoader)], [['k'], ['k']])
    t.like(cache.stats(), { loads: 1, loadFailures: 0 })
  },
)

testAll('1,000 callers of one cold key make one load', async (t, { open }) => {
  const [cache, loader] = [await open(), gatedLoader()]
  const early = range(500, () => cache.fetch('k', loader))
  await loader.started
  const late = range(500, () => cache.fetch('k', loader))
  loader.resolve({ id: 1 })
  t.deepEqual(await Promise.all([...early, ...late]), Array(1000).fill({ id: 1 }))
  t.is(loader.calls, 1)
  t.like(cache.stats(), { loads: 1, misses: 1000, hits: 0 })
})

testAll('a failure reaches every caller, and is not cached', async (t, { open }) => {
  const cache = await open()
  const throwAtOnce = () => {
    throw failure
  }
  for (const loader of [throwAtOnce, failingLoader]) {
    await Promise.all(range(3, () => t.throwsAsync(cache.fetch('k', loader), { is: failure })))
  }
  t.deepEqual(await Promise.allSettled([cache.fetch('k', () => Promise.reject())]), [
    { status: 'rejected', reason: undefined },
  ])
  t.like(cache.stats(), { loads: 3, loadFailures: 3, size: 0 })
  t.is(await cache.fetch('k', () => 1), 1)
})

testAll('a hit ignores the options of a write', async (t, { open }) => {
  const cache = await open()
  await cache.set('k', 1)
  await cache.fetch('k', failingLoader, { ttl: HOUR, tags: ['t'] })
  await cache.deleteByTag('t')
  t.deepEqual([await cache.get('k'), await cache.remainingTtl('k')], [1, Infinity])
})

testAll('a shared load has the first caller’s TTL, and the tags of all', async (t, { open }) => {
  const cache = await open()
  for (const tag of ['first', 'early', 'late']) {
    const loader = gatedLoader()
    const callers = [
      cache.fetch('k', loader, { ttl: 2 * HOUR, tags: ['first'] }),
      cache.fetch('k', loader, { ttl: HOUR, tags: ['early'] }),
    ]
    await loader.started
    callers.push(cache.fetch('k', loader, { tags: ['late'] }))
    loader.resolve(1)
    await Promise.all(callers)
    t.is(await hoursLeft(cache, 'k'), 2)
    await cache.deleteByTag(tag)
    t.false(await cache.has('k'), tag)
  }
})

testAll('a loader may use the cache, and write its own key', async (t, { open }) => {
  const cache = await open()
  const loader = async (key) => (await cache.set(key, 'written'), cache.fetch('b', () => 'loaded'))
  t.is(await cache.fetch('a', loader), 'loaded')
  t.deepEqual(await cache.getMany(['a', 'b']), ['written', 'loaded'])
})

testAll('a ttl function is asked once, about the value as the loader gave it', async (t, { open }) => {
  const [cache, asked, token] = [await open({ ttl: HOUR }), [], { hours: 3 }]
  const ttl = (value) => (asked.push(value), value.hours * HOUR)
  await Promise.all(range(3, () => cache.fetch('k', () => token, { ttl })))
  await cache.fetch('k', failingLoader, { ttl })
  t.deepEqual([asked.length, asked[0] === token, await hoursLeft(cache, 'k')], [1, true, 3])
  await cache.fetch('for ever', () => 1, { ttl: () => Infinity })
  t.is(await cache.remainingTtl('for ever'), Infinity)
})

testAll(
  'a value that has already expired is given but not stored, and ends the old one',
  async (t, place) => {
    const cache = await place.open()
    for (const left of [0, -1]) {
      t.is(await cache.fetch('k', () => 'new', { ttl: () => left }), 'new')
      t.true(await cache.add('k', 'old'))
      t.is(await cache.fetch('k', () => 'new', { ttl: () => left, refresh: true }), 'new')
      t.false(await cache.has('k'))
    }
  },
)

testAll(
  'a ttl function that throws or gives no number fails the load, and changes nothing',
  async (t, place) => {
    const cache = await place.open()
    await cache.set('k', 'old')
    const refresh = (ttl) => cache.fetch('k', () => 'new', { ttl, refresh: true })
    for (const answer of [undefined, '5', NaN, Promise.resolve(5)]) {
      await t.throwsAsync(() => refresh(() => answer), { message: /ttl for key "k" must be a number/ })
    }
    await t.throwsAsync(refresh(JSON.parse), { instanceOf: SyntaxError })
    t.deepEqual([await cache.get('k'), cache.stats().loadFailures], ['old', 5])
  },
)

testAll('a timeout fails every caller, frees the key, and drops the late result', async (t, { open }) => {
  const cache = await open()
  const load = await startLoad(cache, 'k', { timeout: HOUR })
  const callers = [load.fetched, cache.fetch('k', load), cache.fetch('k', load, { timeout: 5 })]
  await Promise.all(callers.map((caller) => t.throwsAsync(caller, TIMED_OUT)))
  const next = await startLoad(cache, 'k')
  load.resolve('late')
  await load()
  t.false(await cache.has('k'))
  next.resolve('new')
  t.deepEqual([await next.fetched, await cache.get('k')], ['new', 'new'])
  t.like(cache.stats(), { loads: 2, loadFailures: 1 })
})

testAll('a refresh that fails or times out leaves the old value', async (t, { open }) => {
  const [cache, loader] = [await open(), gatedLoader()]
  await cache.set('k', 'old', { ttl: HOUR })
  await t.throwsAsync(cache.fetch('k', failingLoader, REFRESH), { is: failure })
  await t.throwsAsync(cache.fetch('k', loader, { refresh: true, timeout: 5 }), TIMED_OUT)
  loader.resolve('late')
  await loader()
  t.deepEqual([await cache.get('k'), await hoursLeft(cache, 'k')], ['old', 1])
})

testAll('on a missing key, a refresh and a fetch share one load in either order', async (t, { open }) => {
  const cache = await open()
  let loads = 0
  const fetchAll = (key, options) => Promise.all(options.map((it) => cache.fetch(key, () => ++loads, it)))
  t.deepEqual(await fetchAll('a', [REFRESH, undefined]), [1, 1])
  t.deepEqual(await fetchAll('b', [undefined, REFRESH]), [2, 2])
})

testAll('a signal ends that caller’s wait only', async (t, { open }) => {
  const [cache, controller] = [await open(), new AbortController()]
  const { signal } = controller
  const load = await startLoad(cache, 'k', { signal })
  const patient = cache.fetch('k', load)
  controller.abort(gone)
  await t.throwsAsync(load.fetched, { is: gone })
  load.resolve(1)
  t.deepEqual([await patient, await cache.get('k'), load.calls], [1, 1, 1])
  for (const key of ['k', 'missing']) await t.throwsAsync(cache.fetch(key, t.fail, { signal }), { is: gone })
})

testAll('a load whose callers have all left is still stored, or counted as failed', async (t, { open }) => {
  const [cache, controller] = [await open(), new AbortController()]
  const { signal } = controller
  const loads = [await startLoad(cache, 'a', { signal }), await startLoad(cache, 'b', { signal })]
  controller.abort(gone)
  await Promise.all(loads.map(({ fetched }) => t.throwsAsync(fetched, { is: gone })))
  loads[0].resolve(1)
  loads[1].reject(failure)
  await until(async () => (await cache.has('a')) && cache.stats().loadFailures === 1)
})

testAll('a long-lived signal is left without listeners', async (t, { open, settle }) => {
  const [cache, { signal }] = [await open(), new AbortController()]
  await cache.fetch('a', () => 1, { signal })
  await cache.fetch('a', () => 1, { signal })
  await t.throwsAsync(cache.fetch('b', failingLoader, { signal }))
  await settle()
  t.deepEqual(getEventListeners(signal, 'abort'), [])
})

testAll('a refresh counts as a miss, and a read during it as a hit', async (t, { open, settle }) => {
  const cache = await open()
  await cache.set('k', 'old')
  const load = await startLoad(cache, 'k', REFRESH)
  await settle()
  await cache.get('k')
  const { hits, misses } = cache.stats()
  const callers = [load.fetched, cache.fetch('k', load, REFRESH), await cache.fetch('k', load)]
  load.resolve('new')
  t.deepEqual(await Promise.all(callers), ['new', 'new', 'old'])
  t.like(cache.stats(), { hits: hits + 1, misses: misses + 1, loads: 1 })
})

testAll('a load outlasts the eviction of everything else', async (t, { open, kind }) => {
  const cache = await open(kind.few)
  const load = await startLoad(cache, 'k')
  await cache.setMany(range(2000, (at) => [`filler ${at}`, 'x'.repeat(200)]))
  load.resolve('loaded')
  t.deepEqual([await load.fetched, await cache.get('k')], ['loaded', 'loaded'])
})

testAll('more loads in flight than max all resolve', async (t, { open, kind }) => {
  const [cache, loader] = [await open(kind.few), gatedLoader()]
  const keys = range(400, (at) => `k${at % 200}`)
  const callers = keys.map((key) => cache.fetch(key, () => loader().then(() => key)))
  await loader.started
  loader.resolve()
  t.deepEqual([await Promise.all(callers), loader.calls], [keys, 200])
  t.true(cache.stats().size <= (kind.few.max ?? 200))
})
