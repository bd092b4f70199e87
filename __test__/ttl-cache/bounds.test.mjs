import test from 'ava'
import fc from 'fast-check'
import { LRUCache } from 'lru-cache'
import assert from 'node:assert/strict'
import { TtlCache } from 'memory-cache-rs'
import { mirroredAndNot } from '../helpers/mirror.mjs'
import { range, watched } from './helpers.mjs'

const sizeOf = (value) => value
const key = fc.oneof(fc.nat(7), fc.constantFrom('a', 'b', 'c', 'd', null))

for (const policy of ['auto', 'lru', 'fifo']) {
  test(`'${policy}' keeps both bounds after every call, and the key just written`, (t) => {
    const writes = fc.array(fc.tuple(fc.nat(40), fc.nat(30), fc.boolean()), { maxLength: 300, size: 'max' })
    const property = fc.property(fc.integer({ min: 1, max: 12 }), writes, (max, steps) => {
      const cache = new TtlCache({ max, maxSize: 30, sizeOf, policy })
      return steps.every(([name, size, keepTtl]) => {
        cache.set(name, size, { keepTtl })
        const total = [...cache.values()].reduce((sum, each) => sum + each)
        return cache.get(name) === size && cache.size <= max && total <= 30
      })
    })
    t.notThrows(() => mirroredAndNot(() => fc.assert(property, { seed: 1, numRuns: 40 })))
  })
}

const REASONS = { evict: 'evicted', set: 'replaced', delete: 'deleted' }

for (const bounds of [{ max: 5 }, { maxSize: 20 }, { max: 4, maxSize: 20 }]) {
  test(`'lru' agrees with lru-cache call for call, with ${Object.keys(bounds).join(' and ')}`, (t) => {
    const method = fc.constantFrom('set', 'set', 'set', 'set', 'get', 'get', 'peek', 'has', 'delete')
    const size = fc.oneof(
      { weight: 9, arbitrary: fc.integer({ min: 1, max: 7 }) },
      fc.integer({ min: 18, max: 22 }),
    )
    const steps = fc.array(fc.tuple(method, key, size), { maxLength: 300, size: 'max' })
    const property = fc.property(steps, (calls) => {
      const measure = bounds.maxSize && ((value) => value.size)
      const { cache, removed } = watched({ ...bounds, sizeOf: measure, policy: 'lru' })
      const disposed = []
      const dispose = (value, name, reason) => disposed.push([name, value, REASONS[reason]])
      const peer = new LRUCache({ ...bounds, sizeCalculation: measure, dispose })
      for (const [call, name, weight] of calls) {
        const args = call === 'set' ? [name, { size: weight }] : [name]
        const [ours, theirs] = [cache, peer].map((each) => each[call](...args))
        if (call !== 'set') assert.equal(ours, theirs)
        assert.equal(cache.size, peer.size)
        assert.deepEqual(new Map(cache), new Map(peer.entries()))
      }
      assert.deepEqual(removed, disposed)
    })
    t.notThrows(() => mirroredAndNot(() => fc.assert(property, { seed: 1, numRuns: 60 })))
  })
}

test("'fifo' evicts in insertion order, whatever is read or rewritten", (t) => {
  const cache = new TtlCache({ max: 2, policy: 'fifo' }).set('a', 1).set('b', 2)
  cache.get('a')
  t.deepEqual([...cache.set('a', 3).set('c', 4).keys()], ['b', 'c'])
})

test("under 'lru', getMany, fetch and touch count as use, and iteration does not", async (t) => {
  const survivorAfter = async (use) => {
    const cache = new TtlCache({ max: 2, policy: 'lru' }).set('a', 1).set('b', 2)
    await use(cache)
    return cache.set('c', 3).keys().next().value
  }
  t.is(await survivorAfter((cache) => cache.getMany(['a'])), 'a')
  t.is(await survivorAfter((cache) => cache.fetch('a', t.fail)), 'a')
  t.is(await survivorAfter((cache) => cache.touch('a')), 'a')
  t.is(await survivorAfter((cache) => cache.values().next()), 'b')
  t.is(await survivorAfter((cache) => cache.remainingTtl('a')), 'b')
})

test('a value over maxSize is not stored, drops the old one, and evicts nothing', async (t) => {
  const { cache, removed } = watched({ maxSize: 10, sizeOf })
  cache.set('a', 4).set('b', 6).set('a', 11).set('c', Infinity)
  t.is(await cache.fetch('d', () => 11), 11)
  t.deepEqual([[...cache], removed], [[['b', 6]], [['a', 4, 'replaced']]])
})

test('sizeOf gets the value and the key, once for each write', (t) => {
  const calls = []
  new TtlCache({ maxSize: 10, sizeOf: (...args) => calls.push(args) }).set('a', 'x').get('a')
  t.deepEqual(calls, [['x', 'a']])
})

test('a sizeOf that throws or gives no size is an error, and nothing changes', async (t) => {
  const failure = new Error('from sizeOf')
  const { cache, removed } = watched({
    max: 1,
    maxSize: 10,
    sizeOf(value) {
      if (value === failure) throw failure
      return value
    },
  })
  cache.set('a', 1)
  const wrong = (instanceOf) => ({ instanceOf, message: /^sizeOf for key "[ab]"/ })
  const cases = new Map([
    [failure, { is: failure }],
    [NaN, wrong(RangeError)],
    [-1, wrong(RangeError)],
    ['1', wrong(TypeError)],
    [undefined, wrong(TypeError)],
  ])
  for (const [value, error] of cases) {
    t.throws(() => cache.set('a', value), error)
    t.throws(() => cache.setMany(Object.entries({ c: 1, b: value })), error)
    await t.throwsAsync(
      cache.fetch('b', () => value),
      error,
    )
  }
  t.deepEqual([[...cache], removed], [[['a', 1]], []])
})

test('a sizeOf that changes the cache does no harm', (t) => {
  const cache = new TtlCache({ maxSize: 3, sizeOf: () => (cache.clear(), 2) })
  t.deepEqual([...cache.set('a', 1).set('a', 2, { keepTtl: true }).set('b', 3)], [['b', 3]])
})

test('setMany of more than max keeps the last', (t) => {
  const cache = new TtlCache({ max: 3, policy: 'lru' }).setMany(range(100, (at) => [at, at]))
  t.deepEqual([...cache.keys()], [97, 98, 99])
})

test('a bound allocates nothing ahead', (t) => {
  const used = () => process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
  const before = used()
  const cache = new TtlCache({ max: 50_000_000 }).set('a', 1)
  t.true(used() - before < 5_000_000)
  t.true(cache.stats().nativeBytes < 20_000)
})

test('an evicted entry leaves nothing to the next one in its slot, whatever the kinds of key', (t) => {
  const cache = new TtlCache({ max: 2, policy: 'fifo' })
  const keys = [{}, 1, 'a', 'b', Symbol('c'), 2, 'd', {}, 'e']
  for (const [at, key] of keys.entries()) {
    cache.set(key, at, at % 3 === 0 ? { ttl: 60_000, tags: ['tag'] } : undefined)
    cache.touch(key)
    t.deepEqual([...cache.keys()], keys.slice(Math.max(0, at - 1), at + 1))
    t.is(cache.remainingTtl(key) === Infinity, at % 3 !== 0)
  }
  t.like(cache.stats(), { size: 2, evictions: keys.length - 2 })
  t.deepEqual([cache.has(keys[0]), cache.deleteByTag('tag')], [false, 0])
})
