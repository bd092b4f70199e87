import test from 'ava'
import { inspect } from 'node:util'
import { reactive } from '@vue/reactivity'
import { Reminisce, TtlCache } from 'memory-cache-rs'
import { block, fakeClock } from '../helpers/time.mjs'
import { range, watched } from './helpers.mjs'

const MAKERS = {
  TtlCache: (entries) => new TtlCache().setMany(entries),
  Reminisce: (entries) => new Reminisce({ memories: entries.map(([key, value]) => ({ key, value })) }),
}

const deepProxy = (target) =>
  new Proxy(target, {
    get(...args) {
      const value = Reflect.get(...args)
      return typeof value === 'object' && value !== null ? deepProxy(value) : value
    },
  })

for (const [name, make] of Object.entries(MAKERS)) {
  test(`${name} shows as a Map does`, (t) => {
    const small = Object.entries({ a: 1, b: { c: { d: { e: 1 } } } })
    const large = range(150, (at) => [`key ${at}`, at])
    const settings = [
      {},
      { depth: 0 },
      { depth: -1 },
      { colors: true },
      { maxArrayLength: 1 },
      { compact: false },
    ]
    for (const entries of [[], small, large]) {
      for (const options of entries.length > 0 ? settings : [{}]) {
        t.is(inspect(make(entries), options), inspect(new Map(entries), options).replace('Map', name))
      }
    }
    t.is(inspect({ inner: make(large) }), inspect({ inner: new Map(large) }).replace('Map', name))
    t.is(Object.prototype.toString.call(make([])), `[object ${name}]`)
  })

  test(`${name} shows through any proxy, and when it holds itself`, (t) => {
    const holder = {}
    holder.cache = make([['a', holder]])
    for (const cache of [holder.cache, reactive(holder).cache, deepProxy(holder.cache)]) {
      t.is(inspect(cache, { depth: null }), `${name}(1) { 'a' => { cache: [Circular] } }`)
    }
    t.notThrows(() => inspect(Object.create(holder.cache)))
  })
}

test("the methods work under Vue's reactive", async (t) => {
  const state = reactive({ cache: new TtlCache(), memories: new Reminisce() })
  await state.memories.set({ key: 'a', value: 1 })
  t.deepEqual([[...state.cache.set('a', 1)], state.memories.keys], [[['a', 1]], ['a']])
})

test('a subclass shows its own name, or its own inspection', (t) => {
  class Users extends TtlCache {}
  class Secrets extends TtlCache {
    [inspect.custom]() {
      return 'hidden'
    }
  }
  t.is(inspect([new Users(), new Secrets()]), '[ Users(0) {}, hidden ]')
})

test('inspecting leaves lifetimes, recency and statistics alone, and hides stale entries', (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ max: 3, policy: 'lru', ttl: 100, sliding: true, staleIfError: 1000 })
  cache.set('stale', 0, { ttl: 10 }).set('a', 1).set('b', 2).get('a')
  clock.tick(30)
  const before = cache.stats()
  t.is(inspect(cache), "TtlCache(2) { 'a' => 1, 'b' => 2 }")
  t.deepEqual([cache.stats(), cache.remainingTtl('a')], [before, 70])
  t.deepEqual([...cache.set('c', 3).set('d', 4).keys()], ['a', 'c', 'd'])
})

test('inspecting hides overdue entries, and runs no onRemove', (t) => {
  const { cache, removed } = watched()
  cache.set('a', 1).set('overdue', 0, { ttl: 1 })
  block(3)
  t.deepEqual([inspect(cache), removed], ["TtlCache(1) { 'a' => 1 }", []])
})
