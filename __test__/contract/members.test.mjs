import { testAll, testRedis, testSharing, testSynchronous } from '../helpers/caches.mjs'
import { fails, failingLoader, range } from './helpers.mjs'

testAll('what one handle sets, another gets, has, takes and deletes', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  t.deepEqual([await b.get('k'), await b.has('k')], [undefined, false])
  for (const value of [{ list: [1] }, 'two']) {
    await a.set('k', value)
    await settle()
    t.deepEqual([await b.get('k'), await b.has('k')], [value, true])
  }
  t.deepEqual([await b.take('k'), await b.take('k'), await a.delete('k')], ['two', undefined, false])
  await a.set('k', 3)
  t.deepEqual([await b.delete('k'), await b.delete('k'), await b.get('k')], [true, false, undefined])
})

testAll('clear empties this cache, and no other', async (t, { handles, settle, another }) => {
  const [[a, b], other] = [await handles(2), await (await another()).open()]
  const keys = range(1200, String)
  for (const cache of [a, other]) await cache.setMany(keys.map((key) => [key, 1]))
  await b.getMany(keys)
  t.is(await a.clear(), undefined)
  await settle()
  for (const cache of [a, b]) t.false((await cache.getMany(keys)).includes(1))
  t.false((await other.getMany(keys)).includes(undefined))
  await a.set('k', 2)
  t.is(await a.get('k'), 2)
})

testAll('a stored null, false, 0 or empty string is no miss', async (t, { open }) => {
  const cache = await open()
  for (const value of [null, false, 0, '']) {
    await cache.set('k', value)
    t.deepEqual([await cache.has('k'), await cache.add('k', 1)], [true, false])
    t.deepEqual(await cache.getMany(['k']), [value])
    t.is(await cache.fetch('k', failingLoader), value)
    t.is(await cache.update('k', (old) => old), value)
    t.is(await cache.take('k'), value)
  }
})

testSynchronous('a stored or loaded undefined is no miss', async (t, { open }) => {
  const cache = (await open()).set('set', undefined)
  await cache.fetch('loaded', () => {})
  t.true(cache.add('added', undefined))
  for (const key of ['set', 'loaded', 'added']) {
    t.deepEqual([cache.has(key), cache.add(key, 1), cache.get(key)], [true, false, undefined])
    t.is(await cache.fetch(key, failingLoader), undefined)
    t.true(cache.delete(key))
  }
})

testRedis('a loaded undefined is given, and leaves the key empty', async (t, { open }) => {
  const cache = await open()
  t.is(await cache.fetch('k', () => {}), undefined)
  t.is(await cache.fetch('k', () => 1), 1)
  t.is(await cache.fetch('k', () => {}, { refresh: true }), undefined)
  t.false(await cache.has('k'))
})

testAll('keys are told apart, whatever their text', async (t, { open }) => {
  const cache = await open()
  const keys = ['', ' ', 'a', 'A', 'a\0', 'é', 'e\u0301', '😀', '__proto__', '*', '{a}', '€'.repeat(5000)]
  for (const [at, key] of keys.entries()) await cache.set(key, at)
  t.deepEqual(await cache.getMany(keys), range(keys.length))
  for (const [at, key] of keys.entries()) t.is(await cache.take(key), at)
})

testAll('text that looks like a cache’s own bookkeeping is a value', async (t, { open }) => {
  const cache = await open({ staleIfError: 1000 })
  for (const value of ['loading:1', '\0', '"', '1', 'null', { value: 1, tags: ['t'] }, [[1], 2]]) {
    for (const options of [undefined, { tags: ['t'], ttl: 60_000 }]) {
      await cache.set('k', value, options)
      t.deepEqual([await cache.get('k'), await cache.take('k')], [value, value])
    }
  }
})

testAll('getMany answers in order, from any iterable', async (t, { handles }) => {
  const [a, b] = await handles(2)
  await a.setMany(new Map(range(500, (at) => [`k${at * 2}`, at])))
  const [keys, expected] = [range(1000, (at) => `k${at}`), range(1000, (at) => (at % 2 ? undefined : at / 2))]
  await b.get('k10')
  for (const given of [keys, new Set(keys), keys.values()]) t.deepEqual(await b.getMany(given), expected)
  t.deepEqual(await b.getMany(['k2', 'k1', 'k2']), [1, undefined, 1])
  t.deepEqual(await b.getMany([]), [])
})

testAll('in setMany the last value of a key wins, and no entries are none', async (t, { open }) => {
  const cache = await open()
  await cache.setMany([])
  await cache.setMany([...'aba'].map((key, at) => [key, at]).values())
  t.deepEqual(await cache.getMany(['a', 'b']), [2, 1])
})

testAll('deleteByPrefix takes the prefix as text', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  const keys = ['user:1', 'user:', 'user', 'xuser:', 'u*', 'u?er', '[u]', 'u', '\\u', '\\', '€uro', '😀', '']
  for (const prefix of ['user:', 'u*', 'u?', '[u]', '[', '\\', '*', '€', 'none', '']) {
    await a.setMany(keys.map((key) => [key, key]))
    await settle()
    await b.getMany(keys)
    const left = keys.map((key) => (key.startsWith(prefix) ? undefined : key))
    t.is(await a.deleteByPrefix(prefix), left.filter((key) => key === undefined).length, prefix)
    t.deepEqual(await a.getMany(keys), left, prefix)
    await settle()
    t.deepEqual(await b.getMany(keys), left, prefix)
  }
})

testSynchronous('calls return at once, and set and setMany return the cache', async (t, { open }) => {
  const cache = await open()
  t.is(cache.set('a', 1).setMany([['b', 2]]), cache)
  t.deepEqual([cache.getMany(['a', 'b']), cache.update('a', (n) => n + 1), cache.size], [[1, 2], 2, 2])
  t.deepEqual([cache.deleteByPrefix('a'), [...cache.keys()]], [1, ['b']])
})

testRedis('set and setMany resolve to nothing', async (t, { open }) => {
  const cache = await open()
  t.deepEqual([await cache.set('a', 1), await cache.setMany([['b', 2]])], [undefined, undefined])
})

testAll('a handle’s calls take effect in order, though none is awaited', async (t, { open }) => {
  const cache = await open()
  const reads = []
  for (const write of [
    () => cache.set('k', 1),
    () => cache.increment('k'),
    () => cache.setMany([['k', 3]]),
    () => cache.take('k'),
    () => cache.add('k', 5),
    () => cache.set('k', 6, { tags: ['t'] }),
    () => cache.delete('k'),
  ]) {
    void write()
    reads.push(cache.get('k'))
  }
  t.deepEqual(await Promise.all(reads), [1, 2, 3, undefined, 5, 6, undefined])
})

testAll('stats is synchronous, and clear does not reset it', async (t, { open }) => {
  const cache = await open()
  const counts = { hits: 0, misses: 0, evictions: 0, expirations: 0, size: 0, loads: 0, loadFailures: 0 }
  t.like(cache.stats(), counts)
  await cache.fetch('a', () => 1)
  await t.throwsAsync(cache.fetch('b', failingLoader))
  await cache.get('c')
  t.like(cache.stats(), { hits: 0, misses: 3, loads: 2, loadFailures: 1 })
  await cache.clear()
  t.like(cache.stats(), { misses: 3, loads: 2, loadFailures: 1, size: 0 })
})

testAll('get, getMany and fetch count a hit for each key, and has does not', async (t, { open, settle }) => {
  const cache = await open()
  await cache.set('k', 1)
  await settle()
  await cache.get('k')
  const { hits, misses } = cache.stats()
  await cache.get('k')
  await cache.getMany(['k', 'missing', 'k'])
  await cache.fetch('k', failingLoader)
  await cache.has('k')
  await cache.remainingTtl('k')
  t.like(cache.stats(), { hits: hits + 4, misses: misses + 1, size: 1, loads: 0 })
})

testSharing('every call after close is an error, and other handles go on', async (t, { handles }) => {
  const [closed, other] = await handles(2)
  await closed.set('k', 1)
  await closed.get('k')
  await closed.close()
  await closed.close()
  const calls = [
    ...['get', 'has', 'delete', 'take', 'touch', 'remainingTtl', 'info'].map((name) => [name, 'k']),
    ['fetchMany', ['k'], () => [2]],
    ...['set', 'add', 'increment'].map((name) => [name, 'k', 2]),
    ...['update', 'fetch'].map((name) => [name, 'k', () => 2]),
    ...['deleteByTag', 'deleteByPrefix'].map((name) => [name, 'k']),
    ['getMany', ['k']],
    ['setMany', [['k', 2]]],
    ['clear'],
  ]
  for (const [name, ...args] of calls) await fails(t, () => closed[name](...args), { message: /is closed/ })
  t.is(await other.get('k'), 1)
})
