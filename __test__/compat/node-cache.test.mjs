// What node-cache-against-original.test.mjs cannot compare: the shape, the additions and the corrected bugs.

import { EventEmitter } from 'node:events'
import test from 'ava'
import NodeCache from 'memory-cache-rs/compat/node-cache'
import Original from 'node-cache'
import { outputOf } from '../helpers/child.mjs'
import { block, fakeClock, until } from '../helpers/time.mjs'

const FULL = { name: 'ECACHEFULL' }

function expiriesOf(cache) {
  const keys = []
  cache.on('expired', (key) => keys.push(key))
  return keys
}

test('it has the shape of the original, and its methods work detached', (t) => {
  const cache = new NodeCache()
  t.true(cache instanceof EventEmitter)
  t.is(NodeCache.version, Original.version)
  t.deepEqual(cache.options, new Original().options)
  t.false(cache.checkTimeout.hasRef())
  const { set, get, fetch, getStats } = cache
  t.deepEqual([set('a', 1), get('a'), fetch('a', 2), getStats()], [true, 1, 1, cache.stats])
})

test('a subclass hears of the calls that the cache makes itself', (t) => {
  const calls = []
  class Logged extends NodeCache {
    set(...args) {
      calls.push('set')
      return super.set(...args)
    }
    del(...args) {
      calls.push('del')
      return super.del(...args)
    }
  }
  const cache = new Logged()
  cache.mset([{ key: 'a', val: 1, ttl: -1 }])
  cache.fetch('a', 1)
  cache.take('a')
  t.deepEqual(calls, ['set', 'del', 'set', 'del'])
})

test('fetch stores a value or the result of a function, once', (t) => {
  const clock = fakeClock(t)
  const cache = new NodeCache({ stdTTL: 10 })
  t.deepEqual([cache.fetch('a', 'value'), cache.fetch('b', 1, () => null)], ['value', null])
  t.deepEqual([cache.fetch('a', t.fail), cache.fetch('b', 1, t.fail)], ['value', null])
  t.deepEqual([cache.getTtl('a'), cache.getTtl('b')], [clock.now + 10_000, clock.now + 1000])
  clock.tick(1001)
  t.is(cache.fetch('b', 0, 'again'), 'again')
  t.is(cache.getTtl('b'), 0)
  t.throws(() => cache.fetch({}, t.fail), { name: 'EKEYTYPE' })
  t.throws(() => cache.fetch('c', () => JSON.parse('{')), { name: 'SyntaxError' })
  t.false(cache.has('c'))
})

test('data is a live view that can be saved, changed and restored', (t) => {
  const clock = fakeClock(t)
  const [cache, restored] = [new NodeCache(), new NodeCache()]
  cache.set('a', [1], 1)
  cache.set('b', 2)
  restored.set('old', 0)
  restored.data = JSON.parse(JSON.stringify(cache.data))
  t.deepEqual({ ...restored.data }, { a: { t: clock.now + 1000, v: [1] }, b: { t: 0, v: 2 } })
  cache.data.a.t = 0
  delete cache.data.b
  clock.tick(2000)
  t.deepEqual([cache.mget(['a', 'b']), restored.mget(['a', 'b'])], [{ a: [1] }, { b: 2 }])
})

test('legacy callbacks get the result or the error, at once', (t) => {
  const { warn } = console
  const heard = []
  console.warn = (text) => heard.push(text.slice(0, 8))
  t.teardown(() => (console.warn = warn))
  const cache = new NodeCache({ enableLegacyCallbacks: true })
  const callback = (error, ...result) => heard.push([error?.name ?? error, ...result])
  t.is(cache.set('a', 1, callback), undefined)
  cache.get('a', callback)
  cache.keys(callback)
  cache.mget('a', callback)
  t.deepEqual(heard, ['WARNING!', [null, true], [null, 1], [null, ['a']], ['EKEYSTYPE']])
  t.deepEqual([cache.take('a'), cache.keys()], [1, []])
})

test('only new keys need room under maxKeys', (t) => {
  const cache = new NodeCache({ maxKeys: 2 })
  const batch = (...keys) => keys.map((key) => ({ key, val: key }))
  t.throws(() => cache.mset(batch(1, 2, 3)), FULL)
  t.true(cache.mset(batch(1, '1', 2)))
  t.true(cache.mset(batch(2, 1)) && cache.set(1, 'new'))
  cache.flushStats()
  t.throws(() => cache.set(3, 3), FULL)
  t.throws(() => cache.mset(batch(1, 3)), FULL)
  t.deepEqual(cache.mget([1, 2, 3]), { 1: 'new', 2: 2 })
})

test('forceString stores JSON text', (t) => {
  const cache = new NodeCache({ forceString: true })
  cache.mset([{ a: 1 }, 'text', 5, undefined].map((val, key) => ({ key, val })))
  t.deepEqual(cache.mget([0, 1, 2, 3]), { 0: '{"a":1}', 1: 'text', 2: '5', 3: null })
  t.is(cache.getStats().vsize, 12)
})

test('inherited and falsy names are ordinary keys', (t) => {
  const clock = fakeClock(t)
  for (const key of ['constructor', 'toString', '__proto__', 0, '', NaN]) {
    const cache = new NodeCache()
    t.deepEqual([cache.has(key), cache.get(key), cache.del(key)], [false, undefined, 0])
    cache.set(key, { a: 1 })
    t.deepEqual([cache.keys(), cache.getStats().keys, cache.has('v')], [[`${key}`], 1, false])
    t.deepEqual(Object.entries(cache.mget([key])), [[`${key}`, { a: 1 }]])
    t.deepEqual([cache.ttl(key, 1), cache.getTtl(key)], [true, clock.now + 1000])
  }
})

test('flushStats keeps the counters that describe the entries', (t) => {
  const cache = new NodeCache()
  cache.set('ab', 'xyz')
  cache.mget(['ab', 'missing'])
  cache.flushStats()
  t.deepEqual(cache.getStats(), { hits: 0, misses: 0, keys: 1, ksize: 2, vsize: 3 })
  cache.del('ab')
  t.deepEqual(cache.getStats(), { hits: 0, misses: 0, keys: 0, ksize: 0, vsize: 0 })
})

test('take removes a null, and a TTL of 0 is for ever whatever stdTTL is', (t) => {
  const cache = new NodeCache({ stdTTL: 5 })
  cache.set('a', null)
  t.deepEqual([cache.ttl('a', 0), cache.getTtl('a'), cache.take('a'), cache.has('a')], [true, 0, null, false])
})

test('sweeps stay stopped after close, also from a listener', (t) => {
  const clock = fakeClock(t)
  const cache = new NodeCache({ checkperiod: 1 })
  cache.on('expired', cache.close).set('a', 1, 0.5)
  clock.tick(1000)
  cache.flushAll()
  t.is(clock.countTimers(), 0)
})

test('a checkperiod beyond the range of setTimeout does not sweep at once', (t) => {
  const clock = fakeClock(t)
  const cache = new NodeCache({ checkperiod: 30 * 86_400 })
  cache.set('a', 1, -1)
  clock.tick(1000)
  t.deepEqual(cache.keys(), ['a'])
})

test('without deleteOnExpire, a listener can read or delete its key', (t) => {
  const cache = new NodeCache({ deleteOnExpire: false })
  const read = []
  cache.on('expired', (key) => read.push(cache.get(key))).set('a', 1, -1)
  t.deepEqual([cache.get('a'), cache.get('a'), read], [1, 1, [1, 1]])
  cache.on('expired', cache.del)
  t.is(cache.get('a'), undefined)
})

test('a listener that throws ends neither its sweep nor the later ones', (t) => {
  const clock = fakeClock(t)
  const cache = new NodeCache({ checkperiod: 1, stdTTL: 0.5 })
  cache.on('expired', (key) => {
    throw new Error(key)
  })
  for (const keys of ['ab', 'cd']) {
    for (const key of keys) cache.set(key, 1)
    t.throws(() => clock.tick(1000), { message: keys[0] })
    t.deepEqual(cache.keys(), [])
  }
})

test('a write that is refused changes nothing', (t) => {
  const cache = new NodeCache()
  cache.set('a', 1)
  const before = { ...cache.getStats() }
  const unreadable = Object.defineProperty({}, 'field', { enumerable: true, get: () => JSON.parse('{') })
  const long = 'k'.repeat(2 ** 24 + 1)
  t.throws(() => cache.set('a', unreadable), { name: 'SyntaxError' })
  t.throws(() => cache.set('a', 2, 1n), { name: 'TypeError' })
  t.throws(() => cache.set(long, 2), { name: 'RangeError' })
  t.throws(() => cache.mset(['a', long].map((key) => ({ key, val: 2 }))), { name: 'RangeError' })
  t.deepEqual([cache.getStats(), cache.has(long), cache.data.a.v], [before, false, 1])
})

test('on real time, an overdue entry waits to be noticed, whatever is written meanwhile', async (t) => {
  const cache = new NodeCache({ checkperiod: 0 })
  const expired = expiriesOf(cache)
  cache.set('a', 1, 0.001)
  cache.set('b', 1, -1e300)
  block(5)
  await new Promise((resolve) => setTimeout(resolve, 5))
  for (let key = 0; key < 100; key++) cache.set(key, key, 60)
  t.deepEqual([cache.keys().length, expired], [102, []])
  t.deepEqual([cache.mget(['a', 'b', 0]), expired], [{ 0: 0 }, ['a', 'b']])
})

test('a large sweep lets the event loop turn, and misses nothing', async (t) => {
  const cache = new NodeCache({ checkperiod: 0.001 })
  t.teardown(cache.close)
  const expired = expiriesOf(cache)
  for (let key = 0; key < 3000; key++) cache.set(key, key, key % 10 === 0 ? 0 : -1)
  let expiredByNextTurn
  cache.once('expired', () => {
    block(2)
    setImmediate(() => (expiredByNextTurn = expired.length))
  })
  await until(() => expired.length === 2700)
  t.true(expiredByNextTurn < 100)
  t.deepEqual([new Set(expired).size, cache.keys().length, cache.getStats().keys], [2700, 300, 300])
})

test('a large sweep goes on after a listener throws, and does not keep the process open', async (t) => {
  const lines = await outputOf(() => {
    const cache = new (require('memory-cache-rs/compat/node-cache'))({ checkperiod: 0.001 })
    const hold = setInterval(() => cache.keys().length === 0 && clearInterval(hold), 5)
    for (let key = 0; key < 2000; key++) cache.set(key, key, -1)
    process.on('uncaughtException', ({ message }) => console.log(message))
    cache.on('expired', (key) => {
      if (key % 1000 === 0) throw new Error(`at ${key}`)
    })
  })
  t.deepEqual(lines, ['at 0', 'at 1000'])
})

test('the JSON of a cache holds its entries, with their deadlines', (t) => {
  const cache = new NodeCache()
  cache.set('user', { name: 'Ada' }, 60)
  const restored = Object.assign(new NodeCache(), JSON.parse(JSON.stringify(cache)))
  t.deepEqual([restored.get('user'), restored.getTtl('user')], [{ name: 'Ada' }, cache.getTtl('user')])
})

test('data that was kept from before flushAll or an assignment keeps its entries', (t) => {
  for (const empty of [(cache) => cache.flushAll(), (cache) => (cache.data = {})]) {
    const cache = new NodeCache()
    cache.set('old', 1)
    const { data } = cache
    empty(cache)
    cache.set('new', 2)
    t.deepEqual([Object.keys(data), Object.keys(cache.data)], [['old'], ['new']])
  }
})
