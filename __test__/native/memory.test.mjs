import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { until } from '../helpers/time.mjs'

function fill(cache, from, options) {
  for (let index = from; index < from + 50_000; index++)
    cache.set(`${index}`.padStart(index % 2 ? 8 : 60), 0, options)
  return cache.stats().nativeBytes
}

test('freed memory is reused', (t) => {
  const cache = new TtlCache({ ttl: 1e9 })
  const first = fill(cache, 0)
  for (const key of cache.keys()) cache.delete(key)
  t.is(fill(cache, 50_000), first)
})

test('a feature adds bytes to an entry only when it is used', (t) => {
  const bare = fill(new TtlCache(), 0)
  const addedBy = (options, setOptions) =>
    Math.round((fill(new TtlCache(options), 0, setOptions) - bare) / 50_000)
  const fifo = { max: 1e9, policy: 'fifo' }
  t.is(addedBy({ ...fifo, onRemove() {}, staleIfError: 1, clone: true }, { tags: [] }), 0)
  t.is(addedBy({ ttl: 1e9 }), 8)
  t.is(addedBy({ max: 1e9, policy: 'lru' }), 8)
  t.is(addedBy({ max: 1e9 }), 12)
  t.is(addedBy({ ...fifo, maxSize: 1e9, sizeOf: () => 1 }), 8)
  t.true(addedBy({}, { tags: ['all'] }) > 0)
})

test('memory comes back after clear', (t) => {
  const cache = new TtlCache({ ttl: 1e9 })
  const empty = cache.stats().nativeBytes
  t.true(fill(cache, 0) > 1_000_000)
  cache.clear()
  t.is(cache.stats().nativeBytes, empty)
})

test('memory comes back after mass expiry, although the newest entry stays', async (t) => {
  const cache = new TtlCache()
  const full = fill(cache, 0, { ttl: 1e9 })
  cache.set('survivor', 1)
  fill(cache, 0, { ttl: 1 })
  await until(() => cache.stats().nativeBytes < full / 50)
  t.deepEqual([...cache], [['survivor', 1]])
})

test('V8 is told of native memory, so dropped caches are freed without a forced collection', async (t) => {
  const output = await outputOf(async () => {
    const { Cache } = require('memory-cache-rs')
    const key = 'k'.repeat(1_000_000)
    let peak = 0
    // A gigabyte of keys, and next to no JavaScript garbage.
    for (let round = 0; round < 1000; round++) {
      new Cache().put(key, 1, 1e9)
      await new Promise(setImmediate)
      peak = Math.max(peak, process.memoryUsage.rss())
    }
    console.log(peak < 600e6)
  })
  t.deepEqual(output, ['true'])
})
