import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { block, fakeClock, until } from '../helpers/time.mjs'
import { range, watched } from './helpers.mjs'

/** A full cache whose `onRemove` runs `react` for the first removal, and lists them all. */
function reacting(react) {
  const removed = []
  const onRemove = (key, _, reason) => removed.push(`${key} ${reason}`) === 1 && react(cache)
  const cache = new TtlCache({ max: 2, policy: 'lru', onRemove }).set('a', 1).set('b', 2)
  return { cache, removed }
}

test('each removal is reported once, with its reason', (t) => {
  const clock = fakeClock(t)
  const { cache, removed } = watched({ max: 2, policy: 'lru' })
  cache.set('a', 1).set('a', 2).set('a', 3, { keepTtl: true }).set('b', 4).set('c', 5, { ttl: 10 })
  clock.tick(10)
  cache.delete('b')
  cache.set('d', 6).take('d')
  cache.set('e', 7).set('f', 8).clear()
  t.deepEqual(
    removed.map((call) => call.join(' ')),
    [
      'a 1 replaced',
      'a 2 replaced',
      'a 3 evicted',
      'c 5 expired',
      'b 4 deleted',
      'd 6 deleted',
      'e 7 cleared',
      'f 8 cleared',
    ],
  )
})

test('a value that replaces itself is not reported', (t) => {
  const { cache, removed } = watched()
  const value = {}
  cache.set('a', value).set('a', value).set('a', value, { keepTtl: true })
  t.deepEqual(removed, [])
})

test('it runs once the change is complete, and may iterate', (t) => {
  const changes = [
    [(cache) => cache.set('c', 3), { b: 2, c: 3 }],
    [(cache) => cache.setMany(Object.entries({ a: 3, b: 4 })), { a: 3, b: 4 }],
    [(cache) => cache.deleteByPrefix(''), {}],
    [(cache) => cache.clear(), {}],
  ]
  t.plan(changes.length)
  for (const [change, after] of changes)
    change(reacting((cache) => t.deepEqual(Object.fromEntries(cache), after)).cache)
})

test('it may set', (t) => {
  const { cache, removed } = reacting((self) => self.set('d', 4))
  t.deepEqual(
    [[...cache.set('c', 3).keys()], removed],
    [
      ['c', 'd'],
      ['a evicted', 'b evicted'],
    ],
  )
})

test('it may delete', (t) => {
  const { cache, removed } = reacting((self) => self.delete('b'))
  t.deepEqual([[...cache.set('c', 3).keys()], removed], [['c'], ['a evicted', 'b deleted']])
})

test('it may clear', (t) => {
  const { cache, removed } = reacting((self) => self.clear())
  t.deepEqual([cache.set('c', 3).size, removed], [0, ['a evicted', 'b cleared', 'c cleared']])
})

test('what it sets during a clear stays', (t) => {
  const { cache, removed } = reacting((self) => self.set('b', 'again'))
  cache.clear()
  t.deepEqual([[...cache], removed], [[['b', 'again']], ['a cleared', 'b cleared']])
})

test('if it throws, the change and the other calls still happen, and the caller gets the error', (t) => {
  const { cache, removed } = reacting(() => {
    throw new Error('from onRemove')
  })
  t.throws(() => cache.clear(), { message: 'from onRemove' })
  cache.set('c', 3).delete('c')
  t.deepEqual([cache.size, removed], [0, ['a cleared', 'b cleared', 'c deleted']])
})

test('with no caller, its error is an uncaught exception, and the cache goes on', async (t) => {
  const lines = await outputOf(async () => {
    const { once } = require('node:events')
    const cache = new (require('memory-cache-rs').TtlCache)({
      max: 1,
      onRemove(key, _, reason) {
        throw new Error(`${key} ${reason}`)
      },
    })
    const alive = setInterval(() => {}, 1000)
    process.on('uncaughtException', ({ message }) => console.log(message))
    for (const key of ['a', 'b']) {
      cache.set(key, 1, { ttl: 1 })
      await once(process, 'uncaughtException')
    }
    console.log(await cache.set('c', 1).fetch('d', () => 'loaded'))
    clearInterval(alive)
  })
  t.deepEqual(lines.sort(), ['a expired', 'b expired', 'c evicted', 'loaded'])
})

test('a long chain of removals does not overflow the stack', (t) => {
  const cache = new TtlCache({ onRemove: (key) => cache.delete(key + 1) })
  cache.setMany(range(50_000, (at) => [at, at])).delete(0)
  t.is(cache.size, 0)
})

/** Thirty keys, each stored again when it expires, by a listener that takes longer than their TTL. */
function renewing(t, options, wait) {
  const heard = []
  const cache = new TtlCache({
    ...options,
    ttl: 2,
    onRemove(key, value, reason) {
      if (reason !== 'expired' || heard.length === 90) return
      heard.push(key)
      wait(4)
      t.true(cache.set(key, value).size <= 30)
    },
  })
  return { cache: cache.setMany(range(30, (at) => [at, at])), heard }
}

for (const options of [{}, { max: 30 }, { maxSize: 30, sizeOf: () => 1 }]) {
  const bound = Object.keys(options)[0] ?? 'no bound'

  test(`one that renews expired keys leaves the rest to the timer, with ${bound}`, async (t) => {
    const { cache, heard } = renewing(t, options, block)
    block(4)
    cache.get(29)
    t.true(heard.length <= 30)
    await until(() => heard.length === 90)
    t.is(new Set(heard).size, 30)
  })

  test(`one that renews expired keys does the same under a fake clock, with ${bound}`, (t) => {
    const clock = fakeClock(t)
    const wait = (ms) => clock.setSystemTime(clock.now + ms)
    const { cache, heard } = renewing(t, options, wait)
    wait(4)
    cache.get(29)
    t.deepEqual(heard, [29])
    clock.runAll()
    t.deepEqual([heard.length, new Set(heard).size], [90, 30])
  })
}

test('its writes after an expiry still keep the bounds, and expired entries leave first', (t) => {
  const removed = []
  const cache = new TtlCache({
    max: 3,
    onRemove: (key, _, reason) => removed.push(`${key} ${reason}`) === 1 && cache.set('d', 4).set('e', 5),
  })
  const clock = fakeClock(t)
  cache.set('a', 1).set('b', 2, { ttl: 1 }).set('c', 3, { ttl: 1 })
  clock.setSystemTime(clock.now + 5)
  cache.get('b')
  t.deepEqual(
    [removed, [...cache.keys()]],
    [
      ['b expired', 'c expired'],
      ['a', 'd', 'e'],
    ],
  )
})

test('one that loops for ever is stopped with an error, and the cache goes on', (t) => {
  const cache = new TtlCache({
    max: 1,
    onRemove: (key, value, reason) => reason === 'evicted' && cache.set(key, value),
  })
  t.throws(() => cache.set('a', 1).set('b', 2), { instanceOf: RangeError, message: /onRemove keeps causing/ })
  t.is(cache.size, 1)
  cache.clear()
  t.is(cache.set('c', 3).get('c'), 3)
})
