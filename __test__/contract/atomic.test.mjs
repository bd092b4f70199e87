import { testAll, testSynchronous } from '../helpers/caches.mjs'
import { HOUR, fails, failure, hoursLeft, range } from './helpers.mjs'

const { MAX_SAFE_INTEGER } = Number

/** Makes 10 calls through each handle, without waiting between them. */
const race = (handles, call) => Promise.all(handles.flatMap((cache) => range(10, () => call(cache))))

const ascending = (numbers) => numbers.toSorted((a, b) => a - b)

testAll('add stores only what is absent', async (t, { open }) => {
  const cache = await open()
  t.deepEqual([await cache.add('k', 1), await cache.add('k', 2, { ttl: HOUR })], [true, false])
  t.deepEqual([await cache.get('k'), await cache.remainingTtl('k')], [1, Infinity])
})

testAll('of many callers one adds, and one takes', async (t, { handles }) => {
  const all = await handles(3)
  t.deepEqual((await race(all, (cache) => cache.add('k', 'won'))).filter(Boolean), [true])
  await race(all, (cache) => cache.get('k'))
  t.deepEqual((await race(all, (cache) => cache.take('k'))).filter(Boolean), ['won'])
})

testAll('every increment and update counts, and gets a sum of its own', async (t, { handles }) => {
  const all = await handles(3)
  const sums = await race(all, (cache) =>
    Promise.all([cache.increment('n'), cache.update('n', (count = 0) => count + 1)]),
  )
  t.deepEqual(ascending(sums.flat()), range(61).slice(1))
})

testAll('add, increment, take and update see a write that has just returned', async (t, { handles }) => {
  const [a, b] = await handles(2)
  const cases = [
    [() => b.delete('k'), () => a.add('k', 2), true],
    [() => b.set('k', 10), () => a.increment('k'), 11],
    [() => b.set('k', 20), () => a.update('k', (n) => n + 1), 21],
    [() => b.set('k', 30), () => a.take('k'), 30],
    [() => b.deleteByTag('t'), () => a.add('k', 2), true],
    [() => b.deleteByTag('t'), () => a.increment('k'), 1],
    [() => b.deleteByTag('t'), () => a.update('k', (n = 40) => n), 40],
    [() => b.deleteByTag('t'), () => a.take('k'), undefined],
  ]
  for (const [write, call, expected] of cases) {
    await a.set('k', 1, { tags: ['t'] })
    await a.get('k')
    await write()
    t.is(await call(), expected, `${write}, then ${call}`)
  }
})

testAll('increment starts from 0, and gives a TTL only to a key that it creates', async (t, { open }) => {
  const cache = await open({ ttl: HOUR })
  t.deepEqual([await cache.increment('n'), await cache.increment('n', -2.5, { ttl: 9 * HOUR })], [1, -1.5])
  t.deepEqual([await cache.get('n'), await hoursLeft(cache, 'n')], [-1.5, 1])
  t.is(await cache.increment('m', -0, { ttl: 9 * HOUR }), 0)
  t.is(await hoursLeft(cache, 'm'), 9)
})

const FORMS = {
  'a plain number': [],
  'a tagged number': [{}, { tags: ['t'] }],
  'a number with a stale window': [{ ttl: HOUR, staleIfError: HOUR }],
}

for (const [form, [cacheOptions, options]] of Object.entries(FORMS)) {
  testAll(`increment adds to ${form} as JavaScript does`, async (t, { open }) => {
    const cache = await open(cacheOptions)
    for (const [start, by] of [
      [0.1, 0.2],
      [1, 1e-7],
      [1.5, 0.5],
      [1e-300, 1e-300],
      [1e15, 1],
      [123_456_789_012_345, 1],
      [MAX_SAFE_INTEGER - 1, 1],
      [-MAX_SAFE_INTEGER, MAX_SAFE_INTEGER],
    ]) {
      await cache.set('n', start, options)
      t.deepEqual([await cache.increment('n', by), await cache.get('n')], [start + by, start + by])
    }
  })

  testAll(`an inexact sum with ${form} is a RangeError, and changes nothing`, async (t, { open }) => {
    const cache = await open(cacheOptions)
    for (const [start, by] of [
      [MAX_SAFE_INTEGER, 2],
      [-MAX_SAFE_INTEGER, -2],
      [2 ** 53, 1],
      [1, 2 ** 53],
      [Number.MAX_VALUE, Number.MAX_VALUE],
    ]) {
      await cache.set('visits', start, options)
      await fails(t, () => cache.increment('visits', by), { instanceOf: RangeError, message: /"visits"/ })
      t.is(await cache.get('visits'), start)
    }
  })

  testAll(`increment of anything in place of ${form} is an error naming the key`, async (t, { open }) => {
    const cache = await open(cacheOptions)
    for (const value of ['1', null, true, [1], { n: 1 }]) {
      await cache.set('visits', value, options)
      const expected = { instanceOf: TypeError, message: /"visits".*not a number/ }
      await fails(t, () => cache.increment('visits'), expected)
      t.deepEqual(await cache.get('visits'), value)
    }
  })
}

testAll('update stores and returns the result, and undefined empties the key', async (t, { open }) => {
  const [cache, calls] = [await open(), []]
  const append = (...args) => (calls.push(args), [...(args[0] ?? []), 'x'])
  t.deepEqual([await cache.update('k', append), await cache.update('k', append)], [['x'], ['x', 'x']])
  t.deepEqual(calls, [[undefined], [['x']]])
  t.deepEqual(await cache.get('k'), ['x', 'x'])
  for (const key of ['k', 'missing']) {
    t.deepEqual([await cache.update(key, () => undefined), await cache.has(key)], [undefined, false])
  }
})

testAll('a change that throws or returns a promise changes nothing', async (t, { open }) => {
  const cache = await open()
  await cache.set('k', 1, { ttl: HOUR })
  const throwing = () => {
    throw failure
  }
  for (const key of ['k', 'missing']) {
    await fails(t, () => cache.update(key, throwing), { is: failure })
    // The second would end the process if nobody handled its rejection.
    for (const change of [async () => 2, async () => throwing()]) {
      await fails(t, () => cache.update(key, change), { instanceOf: TypeError, message: /promise/i })
    }
  }
  t.deepEqual([await cache.get('k'), await hoursLeft(cache, 'k'), await cache.has('missing')], [1, 1, false])
  t.is(await cache.fetch('missing', () => 3), 3)
})

testAll('a change may use the cache', async (t, { open }) => {
  const cache = await open()
  let inner
  t.is(await cache.update('a', () => ((inner = cache.update('b', () => 'inner')), 'outer')), 'outer')
  await inner
  t.deepEqual(await cache.getMany(['a', 'b']), ['outer', 'inner'])
})

const INTERRUPTIONS = {
  set: [(cache) => cache.set('k', 10), 10],
  increment: [(cache) => cache.increment('k', 9), 10],
  update: [(cache) => cache.update('k', () => 10), 10],
  delete: [(cache) => cache.delete('k')],
  deleteByTag: [(cache) => cache.deleteByTag('t')],
  deleteByPrefix: [(cache) => cache.deleteByPrefix('k')],
  clear: [(cache) => cache.clear()],
}

testSynchronous('a change runs again if a write came between its read and its own', async (t, place) => {
  const [a, b] = await place.handles(2)
  for (const [name, [interrupt, seenNext]] of Object.entries(INTERRUPTIONS)) {
    const seen = []
    const change = (value) => (seen.push(value) === 1 && interrupt(b), [value])
    t.deepEqual(a.set('k', 1, { tags: ['t'] }).update('k', change), [seenNext], name)
    t.deepEqual([seen, a.get('k')], [[1, seenNext], [seenNext]], name)
  }
})

testSynchronous('a change of a missing key runs again if the key appears', async (t, { handles }) => {
  const [a, b] = await handles(2)
  for (const result of ['first', undefined]) {
    a.delete('k')
    const change = (value) => (value === undefined ? (b.set('k', 'added'), result) : `${value}, changed`)
    t.deepEqual([a.update('k', change), a.get('k')], ['added, changed', 'added, changed'])
  }
})

testSynchronous('an update with keepTtl keeps a lifetime that was given meanwhile', async (t, place) => {
  const [a, b] = await place.handles(2)
  let calls = 0
  const change = (n) => (calls++ === 0 && b.touch('k', 5 * HOUR), n + 1)
  t.is(a.set('k', 1, { ttl: HOUR }).update('k', change, { keepTtl: true }), 2)
  t.is(await hoursLeft(a, 'k'), 5)
})

testSynchronous('a change that always writes its own key is an error, and no hang', async (t, { open }) => {
  const cache = await open()
  t.throws(() => cache.update('k', () => -cache.increment('k')), { message: /^Cannot update key "k"/ })
  t.true(cache.get('k') > 0)
})
