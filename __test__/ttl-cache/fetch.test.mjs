import test from 'ava'
import { getEventListeners } from 'node:events'
import { TtlCache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { fakeClock } from '../helpers/time.mjs'
import { manualLoader, nextTurn, range } from './helpers.mjs'

test('1,000 callers of one cold key make one load', async (t) => {
  const [cache, loader, value] = [new TtlCache(), manualLoader(), {}]
  const callers = range(1000, () => cache.fetch('a', loader))
  t.deepEqual([loader.calls.map(({ key }) => key), cache.has('a'), cache.size], [['a'], false, 0])
  loader.calls[0].resolve(value)
  t.true((await Promise.all(callers)).every((result) => result === value))
  t.is(await cache.fetch('a', t.fail), value)
  t.like(cache.stats(), { loads: 1, misses: 1000, hits: 1 })
})

test('more loads in flight than max all resolve', async (t) => {
  const [cache, loader] = [new TtlCache({ max: 2 }), manualLoader()]
  const callers = range(200, (at) => cache.fetch(at % 100, loader))
  for (const { key, resolve } of loader.calls.toReversed()) resolve(key)
  t.deepEqual(
    await Promise.all(callers),
    range(200, (at) => at % 100),
  )
  t.like(cache.stats(), { loads: 100, size: 2 })
})

test('a failure reaches every caller, and is not cached', async (t) => {
  const failure = new Error('down')
  const throwAtOnce = () => {
    throw failure
  }
  for (const loader of [throwAtOnce, async () => throwAtOnce()]) {
    const cache = new TtlCache()
    await Promise.all(range(3, () => t.throwsAsync(cache.fetch('a', loader), { is: failure })))
    t.like(cache.stats(), { loads: 1, loadFailures: 1, size: 0 })
    t.is(await cache.fetch('a', () => 1), 1)
  }
})

test('a loaded undefined is cached', async (t) => {
  const cache = new TtlCache()
  await cache.fetch('a', () => {})
  t.true(cache.has('a'))
})

test("the first caller's options apply from the end of the load, with the tags of all", async (t) => {
  const clock = fakeClock(t)
  const [cache, loader] = [new TtlCache(), manualLoader()]
  const callers = [
    { ttl: 100, sliding: true },
    { ttl: 5, tags: ['t'] },
  ].map((options) => cache.fetch('a', loader, options))
  clock.tick(500)
  loader.calls[0].resolve(1)
  await Promise.all(callers)
  clock.tick(99)
  t.deepEqual([cache.get('a'), cache.remainingTtl('a'), cache.deleteByTag('t')], [1, 100, 1])
})

const INVALIDATIONS = {
  set: (cache) => cache.set('user:1', 'written'),
  setMany: (cache) => cache.setMany([['user:1', 'written']]),
  delete: (cache) => cache.delete('user:1'),
  take: (cache) => cache.take('user:1'),
  clear: (cache) => cache.clear(),
  deleteByTag: (cache) => cache.deleteByTag('users'),
  deleteByPrefix: (cache) => cache.deleteByPrefix('user:'),
}

for (const [name, invalidate] of Object.entries(INVALIDATIONS)) {
  test(`${name} during a load wins over its result, which the caller still gets`, async (t) => {
    const [cache, loader] = [new TtlCache(), manualLoader()]
    const callers = [
      cache.fetch('user:1', loader, { tags: ['users'] }),
      cache.fetch('other', loader, { tags: ['others'] }),
    ]
    invalidate(cache)
    for (const { resolve } of loader.calls) resolve('old')
    t.deepEqual(await Promise.all(callers), ['old', 'old'])
    t.is(cache.get('user:1'), name.startsWith('set') ? 'written' : undefined)
    t.is(cache.has('other'), name !== 'clear')
  })
}

test('a caller after an invalidation gets a load of its own, however the old one ends', async (t) => {
  for (const end of ['resolve', 'reject']) {
    const [cache, loader] = [new TtlCache(), manualLoader()]
    const old = cache.fetch('a', loader).catch(() => {})
    cache.delete('a')
    const fresh = cache.fetch('a', loader)
    loader.calls[0][end]('old')
    await old
    const joined = cache.fetch('a', t.fail)
    loader.calls[1].resolve('new')
    t.deepEqual([await fresh, await joined, cache.get('a')], ['new', 'new', 'new'])
  }
})

test('a load from before deleteByTag is not stored under that tag by a later caller', async (t) => {
  const [cache, loader] = [new TtlCache(), manualLoader()]
  const callers = [cache.fetch('a', loader, { tags: ['first'] })]
  cache.deleteByTag('second')
  callers.push(cache.fetch('a', loader, { tags: ['first'] }), cache.fetch('a', loader, { tags: ['second'] }))
  loader.calls.forEach(({ resolve }, at) => resolve(at === 0 ? 'old' : 'new'))
  t.deepEqual([await Promise.all(callers), cache.get('a')], [['old', 'old', 'new'], 'new'])
})

test('a loader may use the cache, and write its own key', async (t) => {
  const cache = new TtlCache()
  t.is(await cache.fetch('a', (key) => cache.set(key, 'written').fetch('b', () => 'loaded')), 'loaded')
  t.deepEqual([...cache.values()], ['written', 'loaded'])
})

test("a signal ends that caller's wait only", async (t) => {
  const [cache, loader, controller] = [new TtlCache(), manualLoader(), new AbortController()]
  const [first, second] = [cache.fetch('a', loader, { signal: controller.signal }), cache.fetch('a', loader)]
  const reason = new Error('gone')
  controller.abort(reason)
  await t.throwsAsync(first, { is: reason })
  loader.calls[0].resolve(1)
  t.deepEqual([await second, cache.get('a')], [1, 1])
  await t.throwsAsync(cache.fetch('b', t.fail, { signal: controller.signal }), { is: reason })
})

test('a long-lived signal is left without listeners', async (t) => {
  const [cache, { signal }] = [new TtlCache(), new AbortController()]
  await cache.fetch('a', () => 1, { signal })
  await t.throwsAsync(cache.fetch('b', () => Promise.reject(new Error('down')), { signal }))
  await nextTurn()
  t.deepEqual(getEventListeners(signal, 'abort'), [])
})

test('a failure that nobody waits for is counted, and is no unhandled rejection', async (t) => {
  const lines = await outputOf(async () => {
    const { setTimeout: sleep } = require('node:timers/promises')
    const cache = new (require('memory-cache-rs').TtlCache)({ ttl: 1, staleWhileRevalidate: 1e9 })
    const fail = () => sleep(1).then(() => Promise.reject(new Error('down')))
    cache.set('refreshed', 'stale')
    await sleep(5)
    console.log(await cache.fetch('refreshed', fail))
    const controller = new AbortController()
    cache.fetch('abandoned', fail, { signal: controller.signal }).catch(({ name }) => console.log(name))
    controller.abort()
    process.on('exit', () => console.log(String(cache.stats().loadFailures)))
  })
  t.deepEqual(lines, ['stale', 'AbortError', '2'])
})
