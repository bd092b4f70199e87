import test from 'ava'
import { Cache } from 'memory-cache-rs'
import { block, sleep } from '../helpers/time.mjs'

test('an entry is gone when a timer of the same duration fires', async (t) => {
  const checks = [
    (cache) => cache.get('key') === null,
    (cache) => cache.size() === 0,
    (cache) => cache.keys().length === 0,
    (cache) => cache.del('key') === false,
    (cache) => cache.exportJson() === '{}',
    (cache) => cache.put('other', 1, 1) && cache.get('key') === null,
  ]
  // Enough timers that some fire a millisecond early by Date.now().
  const chains = Array.from({ length: 60 }, async (_, chain) => {
    for (let round = 0; round < 60; round++) {
      const cache = new Cache()
      const ttl = [1, 2, 3, 0.5, 2.9][round % 5]
      cache.put('key', 1, ttl)
      await sleep(ttl)
      if (!checks[chain % checks.length](cache)) return `check ${chain % checks.length} with TTL ${ttl}`
    }
  })
  t.deepEqual((await Promise.all(chains)).filter(Boolean), [])
})

test('until the event loop turns, an entry lasts its whole TTL', async (t) => {
  const cache = new Cache()
  for (const ttl of [1, 1, 2, 7]) {
    const start = Date.now()
    cache.put('key', 1, ttl)
    while (cache.get('key') !== null) await Promise.resolve()
    t.true(Date.now() > start + ttl)
  }
})

test('a read never gives an overdue value', (t) => {
  const cache = new Cache()
  for (const ttl of [3, 20, 300]) {
    cache.put('key', 1, ttl)
    const latestDeadline = Date.now() + ttl
    for (let before = Date.now(); cache.get('key') !== null; before = Date.now()) {
      if (before > latestDeadline) return t.fail(`overdue with TTL ${ttl}`)
    }
  }
  t.is(cache.size(), 0)
})

test('a callback is not early', async (t) => {
  const start = Date.now()
  await new Promise((resolve) => new Cache().put('key', 1, 70, resolve))
  t.true(Date.now() >= start + 70)
})

test('a TTL beyond the range of setTimeout is honoured', async (t) => {
  const cache = new Cache()
  const ttls = [30 * 86_400_000, Number.MAX_SAFE_INTEGER, Number.MAX_VALUE, Infinity]
  for (const ttl of ttls) cache.put(ttl, 'kept', ttl, () => t.fail())
  await sleep(20)
  for (const ttl of ttls) t.is(cache.get(ttl), 'kept')
  cache.clear()
})

test('an overwrite replaces the deadline, with a later or an earlier one or none', async (t) => {
  const cache = new Cache()
  for (const [key, first, second] of [
    ['later', 5, 1e6],
    ['earlier', 1e6, 5],
    ['none', 5, undefined],
  ]) {
    cache.put(key, 1, first)
    cache.put(key, 2, second)
  }
  await sleep(10)
  t.deepEqual(cache.keys(), ['later', 'none'])
})

test('a key put again after its timer fired is listed last', async (t) => {
  const cache = new Cache()
  cache.put('a', 1, 2)
  cache.put('b', 1)
  await new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)))
  block(3)
  cache.put('a', 2)
  t.deepEqual(cache.keys(), ['b', 'a'])
})
