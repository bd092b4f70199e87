import { AsyncLocalStorage } from 'node:async_hooks'
import test from 'ava'
import { Cache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { block, fakeClock, sleep, until } from '../helpers/time.mjs'

/** Runs a test on real and on faked time. `pass(ms)` lets time pass and waits for what is due by then. */
function onBothClocks(title, body) {
  test(`${title} (real time)`, (t) => body(t, (ms) => new Promise((done) => new Cache().put(0, 0, ms, done))))
  test(`${title} (faked time)`, (t) => {
    const clock = fakeClock(t)
    return body(t, (ms) => clock.tick(ms))
  })
}

onBothClocks(
  'a callback gets the key as passed and the value, once, after the entry is gone',
  async (t, pass) => {
    const cache = new Cache()
    const [key, value, calls] = [['a'], {}, []]
    cache.put(key, value, 5, function (...received) {
      calls.push({ received, self: this, left: [cache.get('a'), cache.size()] })
    })
    await pass(20)
    t.deepEqual(calls, [{ received: [key, value], self: undefined, left: [null, 0] }])
    t.is(calls[0].received[0], key)
    t.is(calls[0].received[1], value)
  },
)

onBothClocks('a callback runs in the async context of its put', async (t, pass) => {
  const [cache, storage, seen] = [new Cache(), new AsyncLocalStorage(), []]
  const put = (key) => cache.put(key, 1, 5, () => seen.push(storage.getStore()))
  storage.run('first', put, 'a')
  storage.run('second', put, 'b')
  put('c')
  await storage.run('other', pass, 10)
  t.deepEqual(seen, ['first', 'second', undefined])
})

onBothClocks('callbacks run in deadline order, then put order', async (t, pass) => {
  const [cache, order] = [new Cache(), []]
  const puts = Array.from({ length: 900 }, (_, index) => [`k${index % 600}`, 1 + ((index * 37) % 140)])
  for (const [key, ttl] of puts) cache.put(key, 0, ttl, () => order.push(key))
  const records = JSON.parse(cache.exportJson())
  const inPutOrder = puts.slice(300).map(([key]) => key)
  await pass(150)
  t.deepEqual(
    order,
    inPutOrder.toSorted((a, b) => records[a].expire - records[b].expire),
  )
})

onBothClocks(
  'put, del and clear cancel a callback, also from one of the same millisecond',
  async (t, pass) => {
    for (const cancel of [
      (cache) => cache.put('b', 2),
      (cache) => cache.del('b'),
      (cache) => cache.clear(),
    ]) {
      const [before, during, calls] = [new Cache(), new Cache(), []]
      before.put('b', 1, 5, () => calls.push('cancelled beforehand'))
      cancel(before)
      during.put('a', 1, 5, () => calls.push(during.size()) && cancel(during))
      during.put('b', 1, 5, () => calls.push('cancelled by a callback'))
      await pass(10)
      t.deepEqual(calls, [1])
    }
  },
)

onBothClocks('a callback may put its own key again', async (t, pass) => {
  const cache = new Cache()
  cache.put('key', 1, 2, (key, value) => cache.put(key, value + 1, 1e6))
  await pass(5)
  t.is(cache.get('key'), 2)
})

test('callbacks of different caches run in deadline order after a block', async (t) => {
  const [first, second, order] = [new Cache(), new Cache(), []]
  for (const [cache, ttl] of [
    [first, 5],
    [second, 10],
    [first, 15],
    [second, 20],
  ]) {
    cache.put(ttl, 0, ttl, (key) => order.push(key))
  }
  block(25)
  await until(() => order.length === 4)
  t.deepEqual(order, [5, 10, 15, 20])
})

test('a callback never runs inside another call, and keeps its turn when a read finds it overdue', async (t) => {
  const [cache, order] = [new Cache(), []]
  for (const key of ['a', 'b', 'c']) cache.put(key, 0, 5, () => order.push(key))
  block(10)
  t.is(cache.get('b'), null)
  t.deepEqual(cache.keys(), ['a', 'c'])
  cache.exportJson()
  t.deepEqual(order, [])
  await until(() => order.length === 3)
  t.deepEqual(order, ['a', 'b', 'c'])
})

test('callbacks still run, in order, when size() noticed the expiry first', async (t) => {
  const [cache, order] = [new Cache(), []]
  const keys = Array.from({ length: 3000 }, (_, index) => `k${index}`)
  for (const key of keys) cache.put(key, 0, 30, () => order.push(key))
  await new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)))
  block(35)
  t.is(cache.size(), 0)
  t.deepEqual(order, [])
  await until(() => order.length === keys.length)
  t.deepEqual(order, keys)
})

test('after a block, get and put: the new value stays and the old callback runs once', async (t) => {
  const [cache, calls] = [new Cache(), []]
  cache.put('key', 'old', 5, (...call) => calls.push(call))
  block(10)
  t.is(cache.get('key'), null)
  cache.put('key', 'new')
  await until(() => calls.length > 0)
  await sleep(10)
  t.deepEqual([calls, cache.get('key'), cache.size()], [[['key', 'old']], 'new', 1])
})

test('after a block, del gives false and the entry is gone', async (t) => {
  const cache = new Cache()
  cache.put('key', 1, 5, () => t.fail('del cancels the callback'))
  block(10)
  t.false(cache.del('key'))
  t.deepEqual([cache.size(), cache.keys()], [0, []])
  await sleep(10)
})

test('a callback that throws raises uncaughtException, and the rest still run', async (t) => {
  const output = await outputOf(() => {
    const cache = require('memory-cache-rs')
    process.on('uncaughtException', (error) => console.log(`uncaught ${error.message}`))
    for (const key of ['a', 'b', 'c']) {
      cache.put(key, 1, 5, () => {
        console.log(`ran ${key}`)
        if (key !== 'c') throw new Error(key)
      })
    }
  })
  t.deepEqual(output.sort(), ['ran a', 'ran b', 'ran c', 'uncaught a', 'uncaught b'])
})

test('without a handler, a callback that throws ends the process as any error does', async (t) => {
  const script = () =>
    require('memory-cache-rs').put('key', 1, 1, () => require('node:assert').fail('from the callback'))
  await t.throwsAsync(outputOf(script), { message: /ended with 1:.*from the callback/s })
})
