import { mock } from 'node:test'
import test from 'ava'
import { Cache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { TIMERS, fakeClock, sleep, until } from '../helpers/time.mjs'

const HOUR = 3_600_000

/** Puts at different times, so that a single timer could not tell how far the clock has come. */
function checkStaggeredExpiry(t, tick) {
  const [cache, expired] = [new Cache(), []]
  cache.put('a', 1, 2 * HOUR, (key) => expired.push(key))
  tick(HOUR)
  cache.put('b', 1, 2 * HOUR, (key) => expired.push(key))
  tick(HOUR - 1)
  t.deepEqual([cache.keys(), expired], [['a', 'b'], []])
  tick(1)
  t.deepEqual([cache.get('a'), cache.get('b'), expired], [null, 1, ['a']])
  tick(HOUR - 1)
  t.is(cache.size(), 1)
  tick(1)
  t.deepEqual([cache.size(), expired], [0, ['a', 'b']])
}

test('timers and Date together drive expiry, from a clock at zero', (t) => {
  checkStaggeredExpiry(t, fakeClock(t, { now: 0 }).tick)
})

test('timers alone drive expiry', (t) => {
  checkStaggeredExpiry(t, fakeClock(t, { toFake: TIMERS }).tick)
})

test("node:test's fakes drive expiry", (t) => {
  mock.timers.enable({ apis: ['setTimeout', 'Date'] })
  t.teardown(() => mock.timers.reset())
  checkStaggeredExpiry(t, (ms) => mock.timers.tick(ms))
})

test('with Date alone, an entry is a hit at its deadline and a miss after it', (t) => {
  const [cache, clock] = [new Cache(), fakeClock(t, { toFake: ['Date'] })]
  cache.put('key', 1, HOUR)
  clock.tick(HOUR)
  t.is(cache.get('key'), 1)
  clock.tick(1)
  t.deepEqual([cache.get('key'), cache.size()], [null, 0])
})

test('a replaced Date.now also rules entries that were put on real time', (t) => {
  const [cache, { now }] = [new Cache(), Date]
  t.teardown(() => (Date.now = now))
  cache.put('key', 1, HOUR)
  Date.now = () => now() + HOUR + 1
  t.is(cache.get('key'), null)
})

test('with Date frozen, the real timer still ends the entry', async (t) => {
  fakeClock(t, { toFake: ['Date'] })
  const cache = new Cache()
  await new Promise((resolve) => cache.put('key', 1, 5, resolve))
  t.is(cache.size(), 0)
})

test("a callback keeps its place among the test's own timers", (t) => {
  const [cache, clock, order] = [new Cache(), fakeClock(t), []]
  cache.put('sooner', 1, 5)
  setTimeout(() => order.push('before'), 10)
  cache.put('key', 1, 10, () => order.push('callback'))
  setTimeout(() => order.push(cache.get('key')), 10)
  clock.tick(10)
  t.deepEqual(order, ['before', 'callback', null])
})

test('30 days are honoured, and Infinity starts no timer', (t) => {
  const [cache, clock] = [new Cache(), fakeClock(t)]
  cache.put('month', 1, 720 * HOUR)
  cache.put('ever', 1, Infinity)
  clock.tick(720 * HOUR - 1)
  t.deepEqual(cache.keys(), ['month', 'ever'])
  clock.tick(1)
  t.deepEqual([cache.keys(), clock.countTimers()], [['ever'], 0])
})

test('put, del and clear leave no fake timer behind', (t) => {
  const [cache, clock] = [new Cache(), fakeClock(t)]
  for (const key of ['a', 'b', 'c']) cache.put(key, 1, 10)
  cache.put('a', 2)
  cache.del('b')
  t.is(clock.countTimers(), 1)
  cache.clear()
  t.is(clock.countTimers(), 0)
})

test('one cache goes from real time to faked time and back', async (t) => {
  const [cache, expired] = [new Cache(), []]
  const put = (key, ttl) => cache.put(key, 1, ttl, () => expired.push(key))
  put('real', 5)
  const clock = fakeClock(t, { now: 0 })
  put('faked', 10)
  put('abandoned', 20)
  clock.tick(10)
  await until(() => expired.length === 2)
  clock.uninstall()
  put('abandoned', 5)
  await until(() => expired.length === 3)
  t.deepEqual([expired, cache.size()], [['faked', 'real', 'abandoned'], 0])
})

test('fake timers follow their entries through compaction', async (t) => {
  const [cache, clock, expired] = [new Cache(), fakeClock(t), []]
  for (let index = 0; index < 2000; index++) cache.put(index, index)
  cache.put('last', 'value', 10, (...call) => expired.push(call))
  for (let index = 0; index < 2000; index++) cache.del(index)
  await sleep(20)
  clock.tick(10)
  t.deepEqual([expired, cache.size()], [[['last', 'value']], 0])
})

test('fakes installed before the import work, and real time returns after them', async (t) => {
  const output = await outputOf(() => {
    const clock = require('@sinonjs/fake-timers').install()
    const cache = require('memory-cache-rs')
    cache.put('faked', 1, 1e9, (key) => console.log(key))
    clock.tick(1e9)
    cache.put('never fired, and no reason to wait', 1, 1e9, (key) => console.log(key))
    clock.uninstall()
    cache.put('real', 1, 5, (key) => console.log(key))
  })
  t.deepEqual(output, ['faked', 'real'])
})
