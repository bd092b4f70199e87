import { types } from 'node:util'
import test from 'ava'
import { Reminisce } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { fakeClock } from '../helpers/time.mjs'

test('set and get give arrays of memories', async (t) => {
  const [cache, clock] = [new Reminisce(), fakeClock(t, { now: 500 })]
  const value = {}
  const memory = { expires: 1500, key: 'a', lifespan: 1000, ttl: 1000, value }
  t.deepEqual(await cache.set({ key: 'a', value, ttl: 1000 }), [memory])
  clock.tick(10)
  t.deepEqual(await cache.get(['missing', 'a', 'constructor']), [
    undefined,
    { ...memory, ttl: 990 },
    undefined,
  ])
  const [recalled] = await cache.get('a')
  t.deepEqual(Object.keys(recalled), Object.keys(memory))
  t.is(recalled.value, value)
  clock.tick(990)
  t.deepEqual([await cache.get('a'), cache.keys], [[undefined], []])
})

test('the TTL is the memory’s, else the option’s, else a minute', async (t) => {
  const lifespans = async (options) => {
    const memories = [5000, 0, undefined].map((ttl, index) => ({ key: `k${index}`, value: 1, ttl }))
    const cache = new Reminisce({ ...options, memories })
    return (await cache.get(cache.keys)).map(({ lifespan }) => lifespan)
  }
  fakeClock(t)
  t.deepEqual(await lifespans({}), [5000, 60_000, 60_000])
  t.deepEqual(await lifespans({ ttl: 70 }), [5000, 70, 70])
})

test('the memories option is stored at once', (t) => {
  t.deepEqual(new Reminisce({ memories: { key: 'one', value: 1 } }).keys, ['one'])
})

test('set restarts a lifetime, and update leaves it alone', async (t) => {
  const clock = fakeClock(t, { now: 0 })
  const cache = new Reminisce({ ttl: 50, memories: ['a', 'b'].map((key) => ({ key, value: 1, ttl: 100 })) })
  clock.tick(60)
  await cache.set({ key: 'a', value: 2 })
  t.deepEqual(
    await cache.update([
      { key: 'b', value: 3, ttl: 999 },
      { key: 'missing', value: 4 },
    ]),
    [{ expires: 100, key: 'b', lifespan: 100, ttl: 40, value: 3 }, undefined],
  )
  clock.tick(40)
  t.deepEqual(cache.keys, ['a'])
  t.deepEqual(await cache.get('a'), [{ expires: 110, key: 'a', lifespan: 50, ttl: 10, value: 2 }])
})

test('delete and flush give true, whatever was there', async (t) => {
  const cache = new Reminisce({ memories: ['a', 'b', 'c', 'd'].map((key) => ({ key, value: 1 })) })
  t.true(await cache.delete('a'))
  t.true(await cache.delete(['b', 'missing']))
  t.deepEqual(cache.keys, ['c', 'd'])
  t.true(await cache.flush())
  t.deepEqual(cache.keys, [])
})

test('promises are native, and spread and delay survive chaining', async (t) => {
  const cache = new Reminisce()
  const clock = fakeClock(t)
  const chain = cache
    .set([
      { key: 'a', value: 1, ttl: 100 },
      { key: 'b', value: 2 },
    ])
    .delay(10)
    .then(() => cache.get(['a', 'b']))
    .catch(() => [])
    .finally(() => {})
    .delay(5)
    .spread((a, b) => [a.ttl, Promise.resolve(b.value)])
    .spread((ttl, value) => `${ttl} ${value}`)
  t.true(types.isPromise(chain) && chain instanceof Promise)
  await clock.tickAsync(15)
  t.is(await chain, '90 2')
})

test('a bad memory rejects with a TypeError naming the field, and none of its batch is stored', async (t) => {
  const cache = new Reminisce({ memories: { key: 'good', value: 'old' } })
  const good = { key: 'good', value: 'new' }
  const cases = [
    [null, /memory must be an object/],
    [{ value: 1 }, /key/],
    [{ key: 7, value: 1 }, /key/],
  ]
  for (const [bad, message] of cases) {
    await t.throwsAsync(cache.update([good, bad]), { instanceOf: TypeError, message })
  }
  for (const ttl of [-1, NaN, '5']) cases.push([{ key: 'bad', value: 1, ttl }, /ttl/])
  for (const [bad, message] of cases) {
    await t.throwsAsync(cache.set([good, bad]).delay(1), { instanceOf: TypeError, message })
    t.throws(() => new Reminisce({ memories: [good, bad] }), { instanceOf: TypeError, message })
  }
  await t.throwsAsync(cache.delete(['good', null]), { instanceOf: TypeError, message: /key/ })
  t.throws(() => new Reminisce({ ttl: -1 }), { instanceOf: TypeError, message: /ttl/ })
  t.deepEqual([cache.keys, (await cache.get('good'))[0].value], [['good'], 'old'])
})

test('it expires on real time, and does not hold the process open', async (t) => {
  const output = await outputOf(() => {
    const { Reminisce } = require('memory-cache-rs')
    const cache = new Reminisce({ ttl: 1e9 })
    cache
      .set([
        { key: 'long', value: 1 },
        { key: 'short', value: 1, ttl: 5 },
      ])
      .delay(5)
      .then(() => console.log(cache.keys.join()))
  })
  t.deepEqual(output, ['long'])
})
