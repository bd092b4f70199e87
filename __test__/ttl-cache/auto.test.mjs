import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { SharedCache } from 'memory-cache-rs/shared'
import { range } from './helpers.mjs'

// The margins are wide because each cache seeds its hash at random. bench/hits.js has the figures.

function hitRatio(keys, policy) {
  const cache = new TtlCache({ max: 500, policy })
  for (const key of keys) if (cache.get(key) === undefined) cache.set(key, true)
  return cache.stats().hits / keys.length
}

test('the default policy keeps a hot set through scans, which LRU does not', (t) => {
  // 300 hot keys twice, then 900 keys that never come again.
  const keys = range(60_000, (at) => (at % 1500 < 600 ? at % 300 : `scan ${at}`))
  t.is(hitRatio(keys, 'lru'), 0.2)
  t.true(hitRatio(keys) > 0.33)
})

test("'auto' gets hits in a loop larger than the cache", (t) => {
  const keys = range(60_000, (at) => at % 750)
  t.is(hitRatio(keys, 'lru'), 0)
  t.true(hitRatio(keys, 'auto') > 0.5)
})

test("'auto' stays near LRU when every key comes twice", (t) => {
  const keys = range(60_000, (at) => (at >> 1) + (at % 2 ? 0 : 100))
  t.true(hitRatio(keys, 'auto') > hitRatio(keys, 'lru') - 0.03)
})

test("under maxSize, 'auto' keeps many small entries in place of a few large ones", (t) => {
  const hitRatioBySize = (policy) => {
    const cache = new TtlCache({ maxSize: 1000, sizeOf: (size) => size, policy })
    for (const key of range(30_000, (at) => at % 1000)) {
      if (cache.get(key) === undefined) cache.set(key, key % 2 ? 100 : 1)
    }
    return cache.stats().hits / 30_000
  }
  t.is(hitRatioBySize('lru'), 0)
  t.true(hitRatioBySize('auto') > 0.35)
})

test('so does a SharedCache under maxBytes', (t) => {
  const cache = new SharedCache(t.title, { maxBytes: 100_000 })
  const values = ['s'.repeat(50), 'l'.repeat(10_000)]
  let hits = 0
  for (const key of range(20_000, (at) => at % 1000)) {
    if (cache.get(`${key}`) === undefined) cache.set(`${key}`, values[key % 2])
    else hits++
  }
  t.true(hits / 20_000 > 0.35)
})

test("'auto' can evict entries whose size has always been zero", (t) => {
  const cache = new TtlCache({ maxSize: 10, sizeOf: (size) => size }).set('a', 6).set('b', 4)
  for (const key of range(2000, (at) => at)) cache.set(key, 0)
  cache.set('a', 7)
  t.deepEqual([cache.get('a'), cache.has('b'), cache.stats().totalSize], [7, false, 7])
})
