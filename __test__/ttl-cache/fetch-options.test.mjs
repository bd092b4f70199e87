import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { fakeClock } from '../helpers/time.mjs'
import { manualLoader, nextTurn, range, watched } from './helpers.mjs'

const timedOut = { name: 'TimeoutError', instanceOf: Error, message: /key "a".* \d+ ms/ }

test('a timeout fails every caller, frees the key at once, and drops the late result', async (t) => {
  const clock = fakeClock(t)
  const [cache, loader] = [new TtlCache(), manualLoader()]
  const callers = [cache.fetch('a', loader, { timeout: 100 }), cache.fetch('a', loader)]
  clock.tick(99)
  callers.push(cache.fetch('a', loader, { timeout: 100 }))
  clock.tick(1)
  const next = cache.fetch('a', loader)
  await Promise.all(callers.map((caller) => t.throwsAsync(caller, timedOut)))

  loader.calls[0].resolve('late')
  await nextTurn()
  t.false(cache.has('a'))
  loader.calls[1].resolve('new')
  t.deepEqual([await next, cache.get('a'), clock.countTimers()], ['new', 'new', 0])
  t.like(cache.stats(), { loads: 2, loadFailures: 1 })
})

test('a late failure is not counted again', async (t) => {
  const clock = fakeClock(t)
  const [cache, loader] = [new TtlCache(), manualLoader()]
  const caller = cache.fetch('a', loader, { timeout: 5 })
  clock.tick(5)
  loader.calls[0].reject(new Error('late'))
  await t.throwsAsync(caller, timedOut)
  t.is(cache.stats().loadFailures, 1)
})

test('the first timeout to pass ends a shared load, even one that was invalidated', async (t) => {
  const clock = fakeClock(t)
  const [cache, loader] = [new TtlCache(), manualLoader()]
  const callers = [undefined, 500, 20].map((timeout) => cache.fetch('a', loader, { timeout }))
  cache.delete('a')
  clock.tick(20)
  await Promise.all(callers.map((caller) => t.throwsAsync(caller, timedOut)))
  t.is(clock.countTimers(), 0)
})

test('a timeout longer than setTimeout allows is kept, and Infinity is none', async (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache()
  void cache.fetch('b', manualLoader(), { timeout: Infinity })
  const caller = cache.fetch('a', manualLoader(), { timeout: 2 ** 32 })
  clock.tick(2 ** 32 - 1)
  t.is(cache.stats().loadFailures, 0)
  clock.tick(1)
  await t.throwsAsync(caller, timedOut)
  t.is(clock.countTimers(), 0)
})

test('a timeout is answered by staleIfError, and frees a background load', async (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ ttl: 100, staleWhileRevalidate: 20, staleIfError: 500 }).set('a', 'old')
  const loader = manualLoader()
  clock.tick(100)
  t.is(await cache.fetch('a', loader, { timeout: 30 }), 'old')
  clock.tick(30)
  const caller = cache.fetch('a', loader, { timeout: 30 })
  clock.tick(30)
  t.is(await caller, 'old')
  t.like(cache.stats(), { loads: 2, loadFailures: 2 })
})

test('a timeout holds the process open only while a caller waits', async (t) => {
  const lines = await outputOf(async () => {
    const cache = new (require('memory-cache-rs').TtlCache)({ ttl: 1, staleWhileRevalidate: 1e9 })
    const never = () => new Promise(() => {})
    cache.set('stale', 'old')
    await cache.fetch('a', never, { timeout: 10 }).catch(({ name }) => console.log(name))
    console.log(await cache.fetch('b', () => 'quick', { timeout: 1e9 }))
    console.log(await cache.fetch('stale', never, { timeout: 1e9 }))
  })
  t.deepEqual(lines, ['TimeoutError', 'quick', 'old'])
})

test('a host that refuses timers fails the call, and leaves the key usable', async (t) => {
  const [cache, realSetTimeout] = [new TtlCache(), setTimeout]
  globalThis.setTimeout = () => {
    throw new Error('no timers here')
  }
  const caller = cache.fetch('a', () => 1, { timeout: 5 })
  globalThis.setTimeout = realSetTimeout
  await t.throwsAsync(caller, { message: 'no timers here' })
  t.is(await cache.fetch('a', () => 1), 1)
})

test("a ttl function is asked once, and its answer becomes the entry's own TTL", async (t) => {
  const clock = fakeClock(t)
  const [cache, asked] = [new TtlCache({ ttl: 5, sliding: true }), []]
  const ttl = (token) => (asked.push(token), token.expiresIn)
  await Promise.all(range(3, () => cache.fetch('a', () => ({ expiresIn: 300 }), { ttl })))
  clock.tick(299)
  await cache.fetch('a', t.fail, { ttl })
  t.deepEqual([asked, cache.remainingTtl('a')], [[{ expiresIn: 300 }], 300])
})

test('a value that has already expired is given but not stored, and ends the old one', async (t) => {
  for (const left of [0, -1]) {
    const { cache, removed } = watched()
    t.is(await cache.set('a', 'old').fetch('a', () => 'new', { ttl: () => left, refresh: true }), 'new')
    t.deepEqual([cache.size, removed], [0, [['a', 'old', 'replaced']]])
  }
})

test('totalSize is the sum of sizeOf over the entries that count towards maxSize', (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ maxSize: 10, sizeOf: (size) => size, policy: 'lru', staleIfError: 50 })
  const steps = [
    () => {},
    () => cache.set('a', 3).set('b', 4),
    () => cache.set('b', 2, { keepTtl: true }),
    () => cache.set('c', 6, { ttl: 10 }),
    () => clock.tick(10),
    () => clock.tick(50),
    () => cache.set('d', 1).delete('b'),
    () => cache.clear(),
  ]
  t.deepEqual(
    steps.map((step) => (step(), cache.stats().totalSize)),
    [0, 7, 5, 8, 8, 2, 1, 0],
  )
  t.is(new TtlCache().set('a', 1).stats().totalSize, 0)
})
