import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { TIMERS, fakeClock } from '../helpers/time.mjs'
import { range, watched } from './helpers.mjs'

const TEXTS = [
  '',
  '1',
  'a',
  'a\0',
  'é',
  'e\u0301',
  '日本',
  '😀',
  '\ud800',
  '\udc00',
  '\ufffd',
  '__proto__',
  'k'.repeat(70_000),
]
const OTHERS = [0, 1, -1, 1.5, NaN, Infinity, 2 ** 53, 1n, true, false, null, undefined]
const KEYS = [...TEXTS, ...OTHERS, Symbol('s'), Symbol('s'), Symbol.for('s'), {}, {}, [], () => {}]

test('set, get, has, peek, delete, take, clear and size', (t) => {
  const cache = new TtlCache()
  const value = {}
  t.is(cache.set('a', value).set('b', 2).set('c', 3).set('c', 4), cache)
  t.is(cache.size, 3)
  t.is(cache.get('a'), value)
  t.is(cache.peek('a'), value)
  t.deepEqual([cache.get('z'), cache.peek('z'), cache.has('z')], [undefined, undefined, false])
  t.deepEqual([cache.delete('b'), cache.delete('b')], [true, false])
  t.deepEqual([cache.take('c'), cache.take('c'), cache.size], [4, undefined, 1])
  t.is(cache.clear(), undefined)
  t.deepEqual([cache.size, cache.has('a'), cache.set('a', 5).get('a')], [0, false, 5])
})

test('keys of every type are told apart, and come back as they went in', (t) => {
  const cache = new TtlCache()
  KEYS.forEach((key, at) => cache.set(key, at))
  t.deepEqual(
    KEYS.map((key) => cache.get(key)),
    range(KEYS.length),
  )
  t.deepEqual(cache.getMany(KEYS), range(KEYS.length))
  t.true([...cache.keys()].every((key, at) => Object.is(key, KEYS[at])))
  t.deepEqual(
    KEYS.map((key) => cache.delete(key) && cache.size),
    range(KEYS.length).reverse(),
  )
})

test('keys that a Map takes for one are one', (t) => {
  const otherNaN = new Float64Array(BigUint64Array.of(0xfff8000000000001n).buffer)[0]
  const entries = [-0, 0, NaN, otherNaN, 10n ** 30n, 10n ** 30n, 'ab', '日ab'.slice(1)].map((key, at) => [
    key,
    at,
  ])
  t.deepEqual([...new TtlCache().setMany(entries)], [...new Map(entries)])
})

test('a key that is too long is an error, and nothing changes', async (t) => {
  const cache = new TtlCache({ max: 1 }).set('a', 1)
  const key = 'k'.repeat(2 ** 24 + 1)
  const error = { instanceOf: RangeError, message: /at most 16777216 characters/ }
  t.throws(() => cache.set(key, 2), error)
  t.throws(() => cache.setMany(['b', key].map((each) => [each, 2])), error)
  await t.throwsAsync(cache.fetch(key, t.fail), error)
  t.deepEqual([cache.get(key), [...cache]], [undefined, [['a', 1]]])
})

test('a stored undefined or null is told from a miss', async (t) => {
  for (const value of [undefined, null]) {
    const cache = new TtlCache().set('a', value)
    t.deepEqual([cache.has('a'), cache.get('a'), [...cache]], [true, value, [['a', value]]])
    t.is(await cache.fetch('a', t.fail), value)
    t.like(cache.stats(), { hits: 2, misses: 0 })
    t.true(cache.delete('a'))
  }
})

test('getMany removes an expired entry once, though it is named twice', (t) => {
  const clock = fakeClock(t, { toFake: ['Date'] })
  const { cache, removed } = watched()
  cache.set('a', 1, { ttl: 60_000 }).set('b', 2)
  clock.tick(60_001)
  t.deepEqual(cache.getMany(['a', 'b', 'a']), [undefined, 2, undefined])
  t.deepEqual(removed, [['a', 1, 'expired']])
})

test('setMany applies its options to each entry, and may be given the cache itself', (t) => {
  fakeClock(t)
  const cache = new TtlCache().set('a', 1).set('b', 2)
  t.is(cache.setMany(cache, { ttl: 50, tags: ['t'] }), cache)
  t.deepEqual([cache.remainingTtl('a'), cache.remainingTtl('b'), cache.deleteByTag('t')], [50, 50, 2])
})

test('clone copies on write and on every kind of read', async (t) => {
  const cache = new TtlCache({ clone: true })
  const value = { list: [1], when: new Date(0) }
  cache.set('a', value).setMany([['b', value]])
  const fetched = await Promise.all([cache.fetch('c', () => value), cache.fetch('c', t.fail)])
  t.not(fetched[0], fetched[1])
  const reads = [cache.get('a'), cache.peek('a'), ...cache.getMany(['a']), await cache.fetch('a', t.fail)]
  for (const copy of [value, ...fetched, ...reads, ...cache.values(), [...cache][0][1]]) copy.list.push(2)
  t.deepEqual(
    [...cache.values()],
    range(3, () => ({ list: [1], when: new Date(0) })),
  )
})

test('clone keeps a Buffer a Buffer, and names the key of what it cannot copy', (t) => {
  const bytes = Buffer.from('abc')
  const cache = new TtlCache({ clone: true }).set('a', bytes)
  bytes.fill(0)
  t.throws(() => cache.set('a', { run() {} }), { instanceOf: TypeError, message: /key "a"/ })
  t.deepEqual(cache.get('a'), Buffer.from('abc'))
})

test('stats counts from the start, and clear does not reset it', async (t) => {
  const clock = fakeClock(t, { toFake: [...TIMERS, 'Date', 'performance'] })
  const cache = new TtlCache({ max: 2, policy: 'lru' })
  cache.set('a', 1).set('b', 2, { ttl: 5 }).set('c', 3)
  clock.tick(5)
  cache.getMany(['a', 'b', 'c'])
  cache.has('c')
  cache.peek('z')
  cache.take('c')
  await cache.fetch('d', () => 4)
  await t.throwsAsync(cache.fetch('e', () => Promise.reject(new Error('down'))))
  const counts = { hits: 2, misses: 4, evictions: 1, expirations: 1, loads: 2, loadFailures: 1 }
  const { nativeBytes, ...rest } = cache.stats()
  t.deepEqual(rest, { ...counts, size: 1, totalSize: 0, staleHits: 0, loadTime: 0 })
  t.true(Number.isInteger(nativeBytes))
  cache.clear()
  t.like(cache.stats(), { ...counts, size: 0 })
})
