import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { eachTurnOf, manualLoader, nextTurn, range, scratch, watched } from './helpers.mjs'

const numbered = (count, value) => range(count, (at) => [at, value ?? at])

async function saved(t, entries, options) {
  const { file } = scratch(t)
  await new TtlCache().setMany(entries, options).save(file)
  return file
}

test('of two loads the later call wins, however long the earlier takes, and even if one between fails', async (t) => {
  const [base, delta] = [await saved(t, numbered(5000, 'base')), await saved(t, [[4999, 'delta']])]
  const cache = new TtlCache()
  const results = await Promise.allSettled([base, `${base}.missing`, delta].map((file) => cache.load(file)))
  t.deepEqual(
    [results.map(({ reason }) => reason?.code), cache.get(4999)],
    [[undefined, 'ENOENT', undefined], 'delta'],
  )
})

test('a write between two loads wins over the first only', async (t) => {
  const [first, second] = [await saved(t, numbered(2, 'first')), await saved(t, numbered(1, 'second'))]
  const cache = new TtlCache()
  await Promise.all([cache.load(first), cache.setMany(numbered(2, 'mine')).load(second)])
  t.deepEqual([...cache.values()], ['second', 'mine'])
})

for (const policy of ['auto', 'lru', 'fifo']) {
  for (const bounds of [{ max: 2000 }, { maxSize: 4000, sizeOf: () => 2 }]) {
    test(`under ${policy} and ${Object.keys(bounds)[0]}, a full file evicts no later write`, async (t) => {
      const file = await saved(t, numbered(6000), { tags: ['file'] })
      const cache = new TtlCache({ ...bounds, policy }).setMany(range(500, (at) => [`old ${at}`, at]))
      const loading = cache.load(file)
      const written = ['at once', await cache.set('at once', 1).fetch('fetched', (key) => key)]
      await eachTurnOf(loading, (turn) => {
        if (turn < 1000 || cache.has(0)) written.push(`turn ${turn % 1000}`)
        cache.set(written.at(-1), 1)
      })
      t.deepEqual([written.filter((key) => !cache.has(key)), cache.size], [[], 2000])
      if (policy === 'auto') return

      // They are also the last to leave afterwards.
      const left = cache.size - new Set(written).size
      cache.setMany(range(left, (at) => [`after ${at}`, at]))
      t.deepEqual([written.filter((key) => !cache.has(key)), cache.deleteByTag('file')], [[], 0])
    })
  }
}

test('later writes are not evicted between one full file and the next', async (t) => {
  const file = await saved(t, numbered(20_000))
  const cache = new TtlCache({ max: 1000 })
  const [first, second] = [cache.load(file), cache.load(file)]
  await first
  const written = range(900, (at) => `new ${at}`)
  for (const key of written) cache.set(key, 1)
  await second
  t.deepEqual([written.filter((key) => !cache.has(key)), cache.size], [[], 1000])
})

test('a cache that later writes have filled takes nothing from the file', async (t) => {
  const file = await saved(t, numbered(3), { tags: ['t'], ttl: 1e9, sliding: true })
  const { cache, removed } = watched({ max: 2 })
  await Promise.all([cache.load(file), cache.set('a', 1).set('b', 2)])
  t.deepEqual([[...cache.keys()], removed], [['a', 'b'], range(3, (at) => [at, at, 'evicted'])])
})

test('at a bound, the later of two loads stays', async (t) => {
  const [base, delta] = [await saved(t, numbered(5000)), await saved(t, [['delta', 1]])]
  const cache = new TtlCache({ max: 100, policy: 'lru' })
  await Promise.all([cache.load(base), cache.load(delta)])
  t.true(cache.has('delta'))
})

test('a tag deleted during a load also ends the value that the tagged one would have replaced', async (t) => {
  const file = await saved(t, numbered(2, 'file'), { tags: ['t'] })
  const [cache, loader] = [new TtlCache().set(0, 'older'), manualLoader()]
  const calls = [cache.fetch(1, loader), cache.load(file)]
  cache.deleteByTag('t')
  await calls[1]
  loader.calls[0].resolve('older')
  await calls[0]
  t.is(cache.size, 0)
})

test('a load wins over an earlier fetch that ends before the file is read', async (t) => {
  const file = await saved(t, numbered(1, 'file'))
  const cache = new TtlCache()
  await Promise.all([cache.fetch(0, () => 'fetched'), cache.load(file), nextTurn()])
  t.is(cache.get(0), 'file')
})
