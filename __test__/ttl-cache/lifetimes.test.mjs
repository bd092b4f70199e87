import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { TIMERS, block, fakeClock, sleep, until } from '../helpers/time.mjs'
import { range, watched } from './helpers.mjs'

const READS = {
  get: (cache) => cache.get('a') !== undefined,
  peek: (cache) => cache.peek('a') !== undefined,
  has: (cache) => cache.has('a'),
  take: (cache) => cache.take('a') !== undefined,
  delete: (cache) => cache.delete('a'),
  touch: (cache) => cache.touch('a'),
  getMany: (cache) => cache.getMany(['a'])[0] !== undefined,
  remainingTtl: (cache) => cache.remainingTtl('a') !== undefined,
  size: (cache) => cache.size > 0,
  keys: (cache) => [...cache.keys()].length > 0,
  deleteByTag: (cache) => cache.deleteByTag('t') > 0,
  deleteByPrefix: (cache) => cache.deleteByPrefix('a') > 0,
}

for (const [name, sees] of Object.entries(READS)) {
  test(`${name} does not see an overdue or stale entry, even before the event loop turns`, (t) => {
    t.true(sees(new TtlCache({ ttl: 60_000 }).set('a', 1, { tags: ['t'] })))
    const { cache, removed } = watched({ ttl: 1 })
    const stale = new TtlCache({ ttl: 1, staleIfError: 60_000 })
    for (const each of [cache, stale]) each.set('a', 1, { tags: ['t'] })
    block(3)
    t.deepEqual([sees(cache), sees(stale)], [false, false])
    t.deepEqual(removed, [['a', 1, 'expired']])
  })
}

for (const now of [0, 1_000_000]) {
  test(`an entry lives for exactly its TTL on a fake clock that starts at ${now}`, (t) => {
    const clock = fakeClock(t, { now })
    const { cache, removed } = watched({ ttl: 100 })
    cache.set('default', 1).set('own', 2, { ttl: 200 }).set('ever', 3, { ttl: Infinity })
    clock.tick(99)
    t.deepEqual(
      ['default', 'own', 'ever', 'none'].map((key) => cache.remainingTtl(key)),
      [1, 101, Infinity, undefined],
    )
    clock.tick(1)
    t.deepEqual(removed, [['default', 1, 'expired']])
    clock.tick(1e12)
    t.deepEqual([...cache.keys()], ['ever'])
  })
}

test('entries expire when only the timers are faked', (t) => {
  const clock = fakeClock(t, { toFake: TIMERS })
  const cache = new TtlCache({ ttl: 60_000 }).set('a', 1)
  clock.tick(59_999)
  t.true(cache.has('a'))
  clock.tick(1)
  t.false(cache.has('a'))
})

test('a TTL beyond the range of setTimeout holds', async (t) => {
  const cache = new TtlCache().set('month', 1, { ttl: 2 ** 32 }).set('aeon', 2, { ttl: Number.MAX_VALUE })
  await sleep(5)
  t.is(cache.size, 2)
  t.true(cache.remainingTtl('month') > 2 ** 31)
})

test('remainingTtl is never more than the TTL', (t) => {
  const cache = new TtlCache({ ttl: 60_000 })
  t.true(Math.max(...range(5000, () => cache.set('a', 1).remainingTtl('a'))) <= 60_000)
})

test('set restarts the lifetime from the defaults', (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ ttl: 100 }).set('a', 1, { ttl: 500, sliding: true })
  clock.tick(50)
  cache.set('a', 2)
  clock.tick(10)
  cache.get('a')
  t.is(cache.remainingTtl('a'), 90)
  cache.touch('a')
  t.is(cache.remainingTtl('a'), 100)
})

test('keepTtl keeps the deadline of a live entry, and only of a live one', (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ ttl: 100, staleIfError: 1000 }).set('a', 1).set('ever', 1, { ttl: Infinity })
  const keep = (key) => cache.set(key, 2, { keepTtl: true, ttl: 7 }).remainingTtl(key)
  clock.tick(60)
  t.deepEqual(['a', 'ever', 'new'].map(keep), [40, Infinity, 7])
  t.is(cache.get('a'), 2)
  clock.tick(40)
  t.is(keep('a'), 7)
})

test('get, getMany and fetch restart a sliding lifetime, and other reads do not', async (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ ttl: 100, sliding: true }).set('a', 1)
  for (const read of [READS.get, READS.getMany, () => cache.fetch('a', t.fail)]) {
    clock.tick(99)
    await read(cache)
    t.is(cache.remainingTtl('a'), 100)
  }
  clock.tick(99)
  for (const name of ['peek', 'has', 'remainingTtl', 'keys', 'size']) t.true(READS[name](cache))
  clock.tick(1)
  t.false(cache.has('a'))
})

test('an entry can slide, or not, by itself, and slides by its own TTL', (t) => {
  const clock = fakeClock(t)
  for (const sliding of [true, false]) {
    const cache = new TtlCache({ ttl: 100, sliding: !sliding }).set('a', 1, { ttl: 30, sliding })
    clock.tick(10)
    cache.get('a')
    t.is(cache.remainingTtl('a'), sliding ? 30 : 20)
  }
})

test('a sliding entry is purged unread, on real time', async (t) => {
  const { cache, removed } = watched({ ttl: 20, sliding: true })
  cache.set('read', 1).set('unread', 2).get('read')
  await until(() => removed.length === 2)
  t.deepEqual(
    removed.map(([, , reason]) => reason),
    ['expired', 'expired'],
  )
})

test('a read moves a sliding deadline on real time', (t) => {
  const cache = new TtlCache({ ttl: 60_000, sliding: true }).set('a', 1)
  block(5)
  const before = Date.now()
  cache.get('a')
  t.true(cache.remainingTtl('a') + Date.now() >= before + 60_000)
})

test('touch restarts the lifetime, or gives a new one that later restarts use', (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ ttl: 100 }).set('a', 1)
  const touch = (ttl) => (clock.tick(10), cache.touch('a', ttl) && cache.remainingTtl('a'))
  t.deepEqual([undefined, 500, undefined, Infinity, undefined, 10, undefined].map(touch), [
    100,
    500,
    500,
    Infinity,
    Infinity,
    10,
    false,
  ])
  t.is(cache.size, 0)
})

test('a cache never holds the process open', async (t) => {
  const lines = await outputOf(() => {
    const { TtlCache } = require('memory-cache-rs')
    globalThis.cache = new TtlCache({ ttl: 3_600_000, staleIfError: 1000, onRemove() {} }).set('a', 1)
    void globalThis.cache.fetch('b', () => new Promise(() => {}))
    Date.now = () => 0
    console.log(globalThis.cache.set('on a fake Date', 2).size)
  })
  t.deepEqual(lines, ['2'])
})
