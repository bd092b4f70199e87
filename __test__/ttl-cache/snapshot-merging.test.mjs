import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { TIMERS, fakeClock } from '../helpers/time.mjs'
import { eachTurnOf, loaded, manualLoader, range, scratch, watched } from './helpers.mjs'

const numbered = (count) => range(count, (at) => [at, at])

async function saved(t, entries, options) {
  const { file } = scratch(t)
  await new TtlCache().setMany(entries, options).save(file)
  return file
}

test('load merges, and replaces the keys that the file has', async (t) => {
  const file = await saved(t, Object.entries({ b: 'file', c: 'file' }))
  const { cache, removed } = watched()
  await cache
    .set('a', 'mine')
    .set('b', 'mine', { tags: ['t'] })
    .load(file)
  t.deepEqual([...cache], Object.entries({ a: 'mine', b: 'file', c: 'file' }))
  t.deepEqual(removed, [['b', 'mine', 'replaced']])
  t.is(cache.deleteByTag('t'), 0)
})

test('bounds hold on every turn of a load', async (t) => {
  const file = await saved(t, numbered(5000))
  for (const bounds of [{ max: 10 }, { maxSize: 20, sizeOf: () => 2 }]) {
    const { cache, removed } = watched({ ...bounds, policy: 'lru' })
    await eachTurnOf(cache.load(file), () => t.true(cache.size <= 10))
    t.deepEqual([...cache], numbered(5000).slice(-10))
    t.is(removed.length, 4990)
  }
})

test('a value over maxSize is not loaded', async (t) => {
  const file = await saved(t, Object.entries({ large: 11, small: 1 }))
  t.deepEqual([...(await loaded(file, { maxSize: 10, sizeOf: (value) => value }))], [['small', 1]])
})

test('a sizeOf that fails on the last entry changes nothing', async (t) => {
  const file = await saved(t, numbered(3000))
  const cache = new TtlCache({ maxSize: 1e6, sizeOf: (value) => (value === 2999 ? NaN : 1) }).set(0, 'mine')
  await t.throwsAsync(cache.load(file), { instanceOf: RangeError, message: /sizeOf for key 2999/ })
  t.deepEqual([...cache], [[0, 'mine']])
})

test('an onRemove that throws fails the load only once it is complete', async (t) => {
  const file = await saved(t, numbered(3000))
  const cache = new TtlCache({
    onRemove() {
      throw new Error('from onRemove')
    },
  })
  await t.throwsAsync(cache.set(0, 'mine').load(file), { message: 'from onRemove' })
  t.is(cache.size, 3000)
})

test('a change made during a load wins over the file', async (t) => {
  const { file } = scratch(t)
  const source = new TtlCache().setMany(
    ['set', 'deleted', 'taken', 'user:1', 'fetched', 'kept'].map((key) => [key, 'file']),
  )
  await source.set('tagged', 'file', { tags: ['t'] }).save(file)

  const cache = new TtlCache()
  const loading = cache.load(file)
  cache.set('set', 'new').delete('deleted')
  cache.take('taken')
  cache.deleteByPrefix('user:')
  cache.deleteByTag('t')
  await Promise.all([cache.fetch('fetched', () => 'new'), loading])
  t.deepEqual([...cache], Object.entries({ set: 'new', fetched: 'new', kept: 'file' }))

  await cache.load(file)
  t.deepEqual([...cache].sort(), [...source].sort())
})

test('a clear halfway through a load ends it', async (t) => {
  const file = await saved(t, numbered(5000))
  const cache = new TtlCache({ onRemove: (_key, _value, reason) => reason === 'replaced' && cache.clear() })
  await cache.set(2000, 'mine').load(file)
  t.is(cache.size, 0)
})

test('a load wins over an earlier fetch, and gives way to a later one', async (t) => {
  const file = await saved(t, Object.entries({ earlier: 'file', later: 'file' }))
  const [cache, loader] = [new TtlCache(), manualLoader()]
  const fetches = [cache.fetch('earlier', loader), cache.fetch('other', loader)]
  const loading = cache.load(file)
  fetches.push(cache.fetch('later', loader))
  await loading
  for (const { resolve } of loader.calls) resolve('fetched')
  t.deepEqual(await Promise.all(fetches), ['fetched', 'fetched', 'fetched'])
  t.deepEqual([...cache], Object.entries({ earlier: 'file', later: 'fetched', other: 'fetched' }))
})

test('a save ends though keys are added faster than it writes them', async (t) => {
  const { file } = scratch(t)
  const cache = new TtlCache()
  let next = 0
  const breeder = {
    get child() {
      return cache.set(next++, breeder).set(next++, breeder).size
    },
  }
  while (next < 3000) cache.set(next++, breeder)
  await cache.save(file)
  t.deepEqual([...(await loaded(file)).keys()], range(3000))
})

test('a save has every entry that stayed, through deletion and compaction', async (t) => {
  const { file } = scratch(t)
  const cache = new TtlCache().setMany(numbered(30_000))
  const stays = (key) => key % 10 === 0
  cache.set(2000, {
    get thin() {
      return range(30_000).forEach((key) => stays(key) || cache.delete(key))
    },
  })
  await cache.save(file)
  const copy = await loaded(file)
  t.deepEqual([...copy.keys()].filter(stays), [...cache.keys()])
  t.true([...copy].every(([key, value]) => key === value || key === 2000))
})

test('save and load yield as they go, with every timer faked', async (t) => {
  fakeClock(t, { toFake: [...TIMERS, 'Date', 'setImmediate', 'clearImmediate', 'performance', 'hrtime'] })
  const { file } = scratch(t)

  /** The most calls of `count` between two turns of the event loop. */
  async function mostInOneTurn(start) {
    let [calls, most] = [0, 0]
    const count = () => (most = Math.max(most, ++calls))
    await eachTurnOf(start(count), () => (calls = 0))
    return most
  }
  const filled = (options, value) => new TtlCache(options).setMany(range(40_000, (at) => [at, value()]))
  const counts = [
    await mostInOneTurn((count) =>
      filled({}, () => ({
        get a() {
          return count()
        },
      })).save(file),
    ),
    await mostInOneTurn((count) => loaded(file, { maxSize: Infinity, sizeOf: count })),
    await mostInOneTurn((count) => filled({ onRemove: count }, () => 0).load(file)),
  ]
  // The thread pool may answer a few times within one turn.
  for (const most of counts) t.true(most > 0 && most <= 10_000, `${counts}`)
})
