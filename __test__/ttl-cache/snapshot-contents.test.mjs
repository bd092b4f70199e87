import test from 'ava'
import fc from 'fast-check'
import { readFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import { isDeepStrictEqual } from 'node:util'
import { deserialize, serialize } from 'node:v8'
import { TtlCache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { block, fakeClock, until } from '../helpers/time.mjs'
import { loaded, range, scratch, watched } from './helpers.mjs'

async function reloaded(t, cache, options) {
  const { file } = scratch(t)
  await cache.save(file)
  return loaded(file, options)
}

test('an empty cache comes back empty', async (t) => {
  t.is((await reloaded(t, new TtlCache())).size, 0)
})

test('primitive keys come back equal and in order', async (t) => {
  const texts = [
    'b',
    '',
    '1',
    'é',
    '日本',
    '😀',
    '\ud800',
    '\udc00',
    '\ufffd',
    '\ufeffa',
    'a\0',
    'k'.repeat(70_000),
  ]
  const keys = [...texts, 1, 0, 1.5, NaN, -Infinity, 1n, 0n, -(2n ** 70n), true, false, null, undefined]
  const entries = keys.map((key, at) => [key, at])
  t.deepEqual([...(await reloaded(t, new TtlCache().setMany(entries)))], entries)
})

test('values come back as v8.serialize keeps them', async (t) => {
  const cycle = { name: 'cycle' }
  cycle.self = cycle
  const values = [
    undefined,
    null,
    -0,
    NaN,
    -5n,
    '\ud800',
    cycle,
    new Date(5),
    /a/giu,
    new Map([[1, new Set([2])]]),
  ]
  values.push(Buffer.alloc(0), Buffer.from('top'), { inner: Buffer.from('in') }, Float64Array.of(1.5))
  values.push(
    new DataView(new ArrayBuffer(3)),
    new ArrayBuffer(2),
    new RangeError('no'),
    new (class A {
      a = 1
    })(),
  )
  const cache = await reloaded(t, new TtlCache().setMany(values.entries()))
  t.deepEqual([...cache.values()], deserialize(serialize(values)))
})

test('random entries come back', async (t) => {
  const { file } = scratch(t)
  const key = fc.oneof(fc.string({ unit: 'binary' }), fc.double(), fc.bigInt())
  const value = fc.anything({ maxDepth: 2, withBigInt: true, withMap: true, withSet: true, withDate: true })
  const property = fc.asyncProperty(
    fc.array(fc.tuple(key, value), { maxLength: 150, size: 'max' }),
    async (entries) => {
      await new TtlCache().setMany(entries).save(file)
      t.deepEqual([...(await loaded(file))], structuredClone([...new Map(entries)]))
    },
  )
  await fc.assert(property, { seed: 1, numRuns: 25 })
})

test('values larger than a block come back, among many small ones', async (t) => {
  const large = ['é'.repeat(1_500_000), Buffer.alloc(2 ** 21, 'abc'), { text: 'x'.repeat(2 ** 21) }]
  const entries = range(3000, (at) => [at, at % 1000 === 500 ? large.pop() : at % 3 ? { at } : `${at}`])
  t.true(isDeepStrictEqual([...(await reloaded(t, new TtlCache().setMany(entries)))], entries))
})

test('each Buffer and typed array has memory of its own', async (t) => {
  const entries = range(60, (at) => [
    at,
    at % 3 ? { views: [Buffer.from('abc'), Float64Array.of(at)] } : Buffer.from('top'),
  ])
  const cache = await reloaded(t, new TtlCache().setMany(entries))
  t.deepEqual([...cache], entries)
  for (const view of [...cache.values()].flatMap((value) => value.views ?? value)) {
    t.is(view.buffer.byteLength, view.byteLength)
  }
})

test('deadlines are absolute, and what has expired is skipped without a word', async (t) => {
  const clock = fakeClock(t, { now: 0 })
  const { file } = scratch(t)
  await new TtlCache().set('short', 1, { ttl: 100 }).set('long', 2, { ttl: 500 }).set('ever', 3).save(file)
  clock.tick(100)
  const { cache, removed } = watched({ ttl: 7 })
  await cache.set('short', 'mine', { ttl: 1000 }).load(file)
  t.deepEqual(
    [...cache.keys()].map((key) => cache.remainingTtl(key)),
    [1000, 400, Infinity],
  )
  t.deepEqual(removed, [])
  clock.tick(400)
  t.deepEqual(removed, [['long', 2, 'expired']])
})

test('a loaded entry expires unread on real time', async (t) => {
  const { file } = scratch(t)
  const { cache, removed } = watched()
  // On a slow machine it may expire before it is loaded.
  for (let ttl = 50; cache.size + removed.length === 0; ttl *= 2) {
    await new TtlCache().set('a', 1, { ttl }).save(file)
    await cache.load(file)
  }
  await until(() => removed.length > 0)
  t.deepEqual(removed, [['a', 1, 'expired']])
})

test('an entry keeps its own TTL and sliding, whatever the defaults of the loading cache', async (t) => {
  const clock = fakeClock(t)
  const source = new TtlCache({ ttl: 100, sliding: true })
  source
    .set('default', 1)
    .set('own', 2, { ttl: 300 })
    .set('fixed', 3, { sliding: false })
    .set('ever', 4, { ttl: Infinity })
  clock.tick(40)
  for (const options of [{}, { ttl: 9, sliding: true }]) {
    const cache = await reloaded(t, source, options)
    const remaining = () => [...cache.keys()].map((key) => cache.remainingTtl(key))
    t.deepEqual(remaining(), [60, 260, 60, Infinity])
    cache.getMany(source.keys())
    t.deepEqual(remaining(), [100, 300, 60, Infinity])
    cache.touch('fixed')
    t.is(cache.remainingTtl('fixed'), 100)
  }
})

test('tags come back', async (t) => {
  const source = new TtlCache()
    .set('a', 1, { tags: ['x', '\ud800'] })
    .set('b', 2, { tags: ['x', ''] })
    .set('c', 3)
  const cache = await reloaded(t, source)
  t.deepEqual(
    ['\ufffd', '\ud800', 'x'].map((tag) => cache.deleteByTag(tag)),
    [0, 1, 1],
  )
  t.deepEqual([...cache.keys()], ['c'])
})

test('stale entries are not saved', async (t) => {
  const clock = fakeClock(t)
  const { file } = scratch(t)
  const cache = new TtlCache({ staleIfError: 1000 }).set('stale', 1, { ttl: 10 }).set('live', 2)
  clock.tick(10)
  await cache.save(file)
  t.deepEqual([...(await loaded(file))], [['live', 2]])
})

test('an expired entry is not saved, so it cannot fail the save', async (t) => {
  const cache = new TtlCache().set(Symbol('gone'), 1, { ttl: 1 })
  block(3)
  t.is((await reloaded(t, cache)).size, 0)
})

test('save leaves lifetimes, recency and statistics alone', async (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ max: 2, policy: 'lru', ttl: 100, sliding: true }).set('a', 1).set('b', 2)
  cache.get('a')
  clock.tick(30)
  const before = cache.stats()
  await cache.save(scratch(t).file)
  t.deepEqual(cache.stats(), before)
  t.is(cache.remainingTtl('a'), 70)
  t.deepEqual([...cache.set('c', 3).keys()], ['a', 'c'])
})

test('a key or value that cannot be stored is an error naming the key, and the old file stays', async (t) => {
  const { file } = scratch(t)
  await new TtlCache().set('old', 1).save(file)
  const before = readFileSync(file)
  const wasm = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0))
  const nested = (depth) => range(depth).reduce((inner) => ({ inner }), null)
  const trap = {
    get a() {
      throw null
    },
  }
  const values = [
    () => {},
    Symbol('s'),
    { f() {} },
    new WeakMap(),
    new SharedArrayBuffer(1),
    wasm,
    { wasm },
    trap,
  ]
  const cases = [
    [Symbol('token'), 1, /key Symbol\(token\): a symbol or an object/],
    [{ id: 7 }, 1, /key \{ id: 7 \}: a symbol or an object/],
    ...[...values, nested(100_000)].map((value) => ['culprit', value, /key "culprit": \S/]),
  ]
  for (const [key, value, message] of cases) {
    const cache = new TtlCache().setMany(range(200, (at) => (at === 150 ? [key, value] : [at, { at }])))
    await t.throwsAsync(cache.save(file), { instanceOf: TypeError, message })
  }
  t.deepEqual(readFileSync(file), before)
})

test('at any depth, a value that is saved can be loaded', async (t) => {
  const { file } = scratch(t)
  for (let depth = 500; depth <= 4000; depth += 500) {
    const cache = new TtlCache().set(
      'deep',
      range(depth).reduce((inner) => ({ inner }), null),
    )
    await cache.save(file).then(
      async () => t.is((await loaded(file)).size, 1),
      ({ message }) => t.regex(message, /key "deep"/),
    )
  }
})

test('a path is a string or a file: URL', async (t) => {
  const { file } = scratch(t)
  const cache = new TtlCache().set('a', 1)
  await cache.save(pathToFileURL(file))
  t.is((await loaded(pathToFileURL(file))).get('a'), 1)
  for (const path of [undefined, '', 1, {}]) {
    await t.throwsAsync(cache.save(path), { instanceOf: TypeError, message: /^path must be/ })
    await t.throwsAsync(cache.load(path), { instanceOf: TypeError, message: /^path must be/ })
  }
})

test('the snapshot code is not loaded before it is used', async (t) => {
  const lines = await outputOf(async () => {
    const { TtlCache } = require('memory-cache-rs')
    const isLoaded = () => require.resolve('./dist/snapshot/index.js') in require.cache
    const cache = new TtlCache().set('a', 1)
    console.log(isLoaded())
    await cache.load('').catch(() => console.log(isLoaded()))
  })
  t.deepEqual(lines, ['false', 'true'])
})
