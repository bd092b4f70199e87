// Two handles share nothing but the file, so they stand for two processes. processes.test.mjs has real ones.

import test from 'ava'
import { fakeClock, sleep } from '../helpers/time.mjs'
import { KIB, open } from './helpers.mjs'

const HOUR = 3_600_000

/** A loader that answers when the test says. */
function gated() {
  let gate
  const result = new Promise((resolve, reject) => (gate = { resolve, reject }))
  const loader = () => (loader.calls++, result)
  return Object.assign(loader, gate, { calls: 0 })
}

test('a hit does not load, even if the value is undefined', async (t) => {
  const [cache, loader] = [open(t).set('key', undefined), gated()]
  t.is(await cache.fetch('key', loader), undefined)
  t.is(await cache.fetch('other', (key) => `${key}!`), 'other!')
  const { hits, misses } = cache.stats()
  t.deepEqual([loader.calls, hits, misses, cache.get('other')], [0, 1, 1, 'other!'])
})

test('one load serves the callers of all handles, each with a copy, and is no entry', async (t) => {
  const [first, second, loader] = [open(t, { ttl: HOUR }), open(t), gated()]
  const results = [first, second, first, second].map((cache) => cache.fetch('key', loader))
  await sleep(20)
  t.deepEqual([second.size, second.has('key'), [...second.keys()], second.stats().misses], [0, false, [], 4])
  loader.resolve({ id: 1 })
  const values = await Promise.all(results)
  t.deepEqual([loader.calls, values, new Set(values).size], [1, Array(4).fill({ id: 1 }), 4])
  t.true(second.remainingTtl('key') <= HOUR)
})

test('a failed load rejects its own callers, and a waiter then loads', async (t) => {
  const [first, second, loader] = [open(t), open(t), gated()]
  const [failing, waiting] = [first.fetch('key', loader), second.fetch('key', () => 'second')]
  loader.reject(new Error('down'))
  await t.throwsAsync(failing, { message: 'down' })
  t.is(await waiting, 'second')
})

const OVERTAKING = {
  set: [(cache) => cache.set('key', 'written'), 'written'],
  add: [(cache) => cache.add('key', 'written'), 'written'],
  increment: [(cache) => cache.increment('key'), 1],
  delete: [(cache) => cache.delete('key'), undefined],
  take: [(cache) => cache.take('key'), undefined],
  deleteByPrefix: [(cache) => cache.deleteByPrefix('k'), undefined],
  clear: [(cache) => cache.clear(), undefined],
}

for (const [name, [change, expected]] of Object.entries(OVERTAKING)) {
  test(`${name} during a load wins, from any handle`, async (t) => {
    const cache = open(t)
    for (const changer of [cache, open(t)]) {
      const loader = gated()
      cache.delete('key')
      const result = cache.fetch('key', loader)
      change(changer)
      loader.resolve('loaded')
      t.deepEqual([await result, cache.get('key')], ['loaded', expected])
    }
  })
}

test('a fetch after a delete does not join the load from before it', async (t) => {
  const [cache, other, stale, fresh] = [open(t), open(t), gated(), gated()]
  const before = cache.fetch('key', stale)
  other.delete('key')
  const after = cache.fetch('key', fresh)
  stale.resolve('stale')
  t.deepEqual([await before, cache.has('key')], ['stale', false])
  fresh.resolve('fresh')
  t.deepEqual([await after, cache.get('key')], ['fresh', 'fresh'])
})

test('a load outlasts the eviction of everything else', async (t) => {
  const [cache, loader] = [open(t, { maxBytes: 64 * KIB }), gated()]
  const result = cache.fetch('key', loader)
  for (let at = 0; at < 10_000; at++) cache.set(`${at}`, at)
  loader.resolve('loaded')
  t.deepEqual([await result, cache.get('key')], ['loaded', 'loaded'])
})

test('refresh loads on a hit, once for all handles, while readers get the old value', async (t) => {
  const [first, second, loader] = [open(t).set('key', 'old'), open(t), gated()]
  const results = [first, second].map((cache) => cache.fetch('key', loader, { refresh: true }))
  await sleep(10)
  t.is(await second.fetch('key', loader), 'old')
  loader.resolve('new')
  t.deepEqual([await Promise.all(results), loader.calls, first.get('key')], [['new', 'new'], 1, 'new'])
})

test('a waiting refresh does not take the old value for the result of one that failed', async (t) => {
  const [first, second, loader] = [open(t).set('key', 'old'), open(t), gated()]
  const failing = first.fetch('key', loader, { refresh: true })
  const waiting = second.fetch('key', () => 'new', { refresh: true })
  loader.reject(new Error('down'))
  await t.throwsAsync(failing)
  t.is(await waiting, 'new')
})

test('ttl may be a function of the value, and zero stores nothing', async (t) => {
  const cache = open(t)
  const options = { ttl: (hours) => hours * HOUR, refresh: true }
  await cache.fetch('key', () => 2, options)
  t.is(Math.round(cache.remainingTtl('key') / HOUR), 2)
  t.deepEqual([await cache.fetch('key', () => 0, options), cache.has('key')], [0, false])
})

test('a timeout ends a load, and frees its key for other handles', async (t) => {
  const [first, second, loader] = [open(t), open(t), gated()]
  const hung = first.fetch('key', loader, { timeout: 20 })
  const waiting = second.fetch('key', () => 'second')
  await t.throwsAsync(hung, { name: 'TimeoutError' })
  loader.resolve('late')
  t.deepEqual([await waiting, first.get('key')], ['second', 'second'])
})

test('a timeout or a signal ends a wait, and the load goes on', async (t) => {
  const [cache, loader, controller] = [open(t), gated(), new AbortController()]
  const result = cache.fetch('key', loader)
  await t.throwsAsync(open(t).fetch('key', loader, { timeout: 10 }), { name: 'TimeoutError' })
  const aborted = open(t).fetch('key', loader, { signal: controller.signal })
  controller.abort(new Error('enough'))
  await t.throwsAsync(aborted, { message: 'enough' })
  await t.throwsAsync(cache.fetch('other', loader, { signal: controller.signal }), { message: 'enough' })
  loader.resolve('loaded')
  t.deepEqual([await result, loader.calls], ['loaded', 1])
})

test('a value that cannot be stored fails the load, and frees its key', async (t) => {
  const [cache, other] = [open(t), open(t)]
  await t.throwsAsync(
    cache.fetch('key', () => () => {}),
    { message: /clone .* "key"/ },
  )
  await t.throwsAsync(
    other.fetch('key', () => Buffer.alloc(2000 * KIB)),
    { code: 'CLUSTER_CACHE_ENTRY_TOO_LARGE' },
  )
  t.is(await cache.fetch('key', () => 1), 1)
})

test('closing a handle hands its load over, and ends its waits', async (t) => {
  const [loading, closing, staying, loader] = [open(t), open(t), open(t), gated()]
  const [loaded, ended] = [loading, closing].map((cache) => cache.fetch('key', loader))
  const takenOver = staying.fetch('key', () => 'staying')
  closing.close()
  loading.close()
  await t.throwsAsync(ended, { message: /is closed/ })
  loader.resolve('loading')
  t.deepEqual([await loaded, await takenOver], ['loading', 'staying'])
})

test('a wait runs on real time', async (t) => {
  fakeClock(t)
  const [first, second, loader] = [open(t), open(t), gated()]
  const results = [first, second].map((cache) => cache.fetch('key', loader))
  loader.resolve(1)
  t.deepEqual(await Promise.all(results), [1, 1])
})
