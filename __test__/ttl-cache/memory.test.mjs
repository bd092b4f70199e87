import test from 'ava'
import { TtlCache, engine } from 'memory-cache-rs'
import { collectUntil, fakeClock, sleep, until } from '../helpers/time.mjs'
import { range } from './helpers.mjs'

const collected = []
const registry = new FinalizationRegistry((name) => collected.push(name))
test.beforeEach(() => void (collected.length = 0))

const REMOVALS = {
  deleted: (cache, key) => cache.delete(key),
  cleared: (cache) => cache.clear(),
  evicted: (cache) => cache.set('other', 1),
  expired: (cache, key) => cache.touch(key, 1),
  'deleted by tag': (cache) => cache.deleteByTag('t'),
}

for (const [how, remove] of Object.entries(REMOVALS)) {
  test(`an object key and its value are not retained once ${how}`, async (t) => {
    const cache = new TtlCache({ max: 1, onRemove() {} })
    await (async () => {
      const key = {}
      registry.register(key, 'key')
      registry.register(await cache.fetch(key, () => ({}), { tags: ['t'] }), 'value')
      remove(cache, key)
    })()
    await collectUntil(() => collected.length === 2)
    t.is(cache.size, how === 'evicted' ? 1 : 0)
  })
}

test('a cache that nothing refers to is collected, pending TTLs and cycles and all', async (t) => {
  ;(() => {
    const cache = new TtlCache({ ttl: 3_600_000, onRemove: () => cache.size })
    registry.register(cache.set('self', cache), 'cache')
  })()
  await collectUntil(() => collected.length > 0)
  t.deepEqual(collected, ['cache'])
})

/** Deletes all but the last 100 of 8,000 entries, and waits for them to be moved down. */
async function thin(cache, keys) {
  const before = cache.stats().nativeBytes
  for (const key of keys.slice(0, -100)) cache.delete(key)
  await until(() => engine !== 'native' || cache.stats().nativeBytes < before / 8)
  await sleep(20)
  return keys.slice(-100)
}

const mixedKeys = () => range(8000, (at) => [{ at }, `key ${at}`, at, `${at}`.padEnd(80), Symbol(at)][at % 5])

test('keys, tags, order and an open iterator survive compaction', async (t) => {
  const [cache, keys] = [new TtlCache({ max: 8000 }), mixedKeys()]
  keys.forEach((key, at) => cache.set(key, at, { tags: [at % 2 ? 'odd' : 'even'] }))
  const iterator = cache.values()
  range(7950, () => iterator.next())
  const kept = await thin(cache, keys)

  t.deepEqual(
    [...iterator],
    range(50, (at) => 7950 + at),
  )
  t.true([...cache.keys()].every((key, at) => key === kept[at]))
  t.deepEqual(
    cache.getMany(kept),
    range(100, (at) => 7900 + at),
  )
  t.is(cache.deleteByTag('odd'), 50)
  t.deepEqual(
    [...cache.values()],
    range(50, (at) => 7900 + at * 2),
  )
})

test('sizes and recency survive compaction', async (t) => {
  const [cache, keys] = [new TtlCache({ maxSize: 8000, sizeOf: (size) => size, policy: 'lru' }), mixedKeys()]
  for (const key of keys) cache.set(key, 1)
  cache.get(keys.at(-100))
  const kept = await thin(cache, keys)
  t.deepEqual([...cache.set('large', 7998).keys()], [kept[0], kept[99], 'large'])
})

test('lifetimes, sliding and staleness survive compaction', async (t) => {
  const clock = fakeClock(t)
  const [cache, keys] = [new TtlCache({ ttl: 1000, staleIfError: 500 }), mixedKeys()]
  keys.forEach((key, at) => cache.set(key, at, [{}, { ttl: 10 }, { ttl: 300, sliding: true }, {}][at % 4]))
  clock.tick(100)
  const kept = await thin(cache, keys)

  t.is(cache.size, 75)
  cache.getMany(kept)
  t.deepEqual(
    kept.map((key) => cache.remainingTtl(key)),
    range(100, (at) => [900, undefined, 300, 900][at % 4]),
  )
  t.is(await cache.fetch(kept[1], () => Promise.reject(new Error('down'))), 7901)
  clock.tick(1400)
  t.like(cache.stats(), { size: 0, expirations: 100 })
})
