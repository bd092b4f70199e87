// What only real timers show: the engine's expiry, and who holds the process.

import { once } from 'node:events'
import { createRequire } from 'node:module'
import test from 'ava'
import { outputOf } from '../helpers/child.mjs'
import { block, collectUntil, sleep, until } from '../helpers/time.mjs'

const require = createRequire(import.meta.url)
const compat = (name) => require(`memory-cache-rs/compat/${name}`)

test('entries are gone when a setTimeout of the same duration fires', async (t) => {
  for (let round = 0; round < 50; round++) {
    const receptacle = new (compat('receptacle'))().set('key', 1, { ttl: 3 })
    const memoriam = new (compat('in-memoriam'))(1, 3)
    const map = new (compat('timemap'))(3)
    memoriam.set('key', 1)
    map.set('key', 1)
    await sleep(3)
    t.deepEqual([receptacle.size, memoriam.get('key'), map.has('key')], [0, null, false])
  }
})

test("in-memoriam's stats count expiries by the time of a setTimeout, and can be reset", async (t) => {
  const { set, stats } = new (compat('in-memoriam'))(1000, 20)
  for (let key = 0; key < 300; key++) set(key, key)
  const timer = sleep(20)
  block(25)
  await timer
  t.is(stats.expirations, 300)
  stats.expirations = 0
  t.deepEqual([stats.size(), stats.expirations], [0, 0])
})

test('an entry never vanishes between has and get', (t) => {
  const map = new (compat('timemap'))(1)
  map.set('key', 'value')
  t.true(map.has('key'))
  block(5)
  map.set('other', 'value')
  t.is(map.get('key'), 'value')
})

test('renewing an overdue identifier before its listener has run cancels the event', async (t) => {
  const { TimeStore } = compat('timestore')
  const store = new TimeStore({ ttl: 1 })
  const expired = []
  store.on(TimeStore.Expired, (id) => expired.push(id))
  store.add('renewed').add('left')
  block(5)
  store.add('renewed', { ttl: 0 })
  await until(() => expired.length > 0)
  t.deepEqual(expired, ['left'])
  t.true(store.has('renewed'))
})

test('a new listener does not hear an old expiry of a key that is back', async (t) => {
  const { TimeStore } = compat('timestore')
  const [store, map] = [new TimeStore({ ttl: 5 }), new (compat('timemap'))(5)]
  const timer = sleep(1)
  store.add('key')
  map.set('key', 'old')
  block(10)
  await timer
  store.add('key', { ttl: 0 }).add('last')
  map.set('key', 'new')
  const heard = []
  store.on(TimeStore.Expired, (id) => heard.push(id))
  map.on('expiration', (_, value) => heard.push(value))
  await until(() => heard.length >= 2)
  t.deepEqual(heard.sort(), ['last', 'new'])
})

test('timemap announces keys in order, while present, even if nothing refers to the map', async (t) => {
  const heard = []
  {
    const map = new (compat('timemap'))(100)
    map.on('expiration', function (key) {
      heard.push([key, this.has(key), this.size])
    })
    for (const key of ['a', 'b', 'c']) map.set(key, 1)
  }
  await collectUntil(() => heard.length === 3)
  t.deepEqual(heard, [
    ['a', true, 3],
    ['b', true, 2],
    ['c', true, 1],
  ])
})

test('sweeps run', async (t) => {
  const cache = new (compat('memory-cache-node').MemoryCache)(0.01, Infinity)
  for (let key = 0; key < 5000; key++) cache.storeExpiringItem(key, key, 0.01)
  const ttl = new (compat('node-ttl'))({ checkPeriode: 10 })
  ttl.push('key', 'value', null, 0.02)
  const deleted = once(ttl, 'del')
  await until(() => cache.getItemCount() === 0 && ttl.size() === 0)
  t.deepEqual(await deleted, ['key'])
})

test('no module holds the process for entries that nobody waits for, or whose original did not', async (t) => {
  const lines = await outputOf(() => {
    const load = (name) => require(`memory-cache-rs/compat/${name}`)
    const { TimeStore } = load('timestore')
    const ttl = 3_600_000
    const listener = () => {}
    new (load('reminisce'))().set({ key: 'key', value: 1, ttl })
    new (load('js-ttl'))().on('expiration', listener).off('expiration', listener).put('key', 1, ttl)
    const emitter = new (load('js-ttl'))().once('expiration', listener)
    emitter.put('key', 1, ttl)
    emitter.removeAllListeners()
    const silent = new (load('memory-cache2'))({}, { events: true })
    silent.onExpire(listener)
    silent.set('key', 1, ttl)
    silent.events = false
    new (load('in-memoriam'))(1, ttl).set('key', 1)
    new (load('memory-cache-node').MemoryCache)(1, 1).storeExpiringItem('key', 1, ttl)
    new (load('receptacle'))().set('key', 1, { ttl })
    new (load('nodecache.js'))().set('key', 1, ttl)
    new (load('node-ttl'))({ ttl, checkPeriode: 10 }).on('expired', listener).push('key', 1)
    new (load('fast-ttl-cache'))({ ttl }).put('key', 1)
    new TimeStore({ ttl }).on(TimeStore.Expired, listener).add('key')
    new TimeStore({ ttl, keepEventLoopAlive: true }).add('key')
    new (load('timemap'))(ttl).on('expiration', listener).set('key', 1)
    new (load('expiring-map').ExpiringMap)().put('key', 1, ttl, listener)
    const hash = new (load('timehash'))()
    hash.put('key', 1, ttl, listener)
    hash.put('key', 2, ttl)
    new (load('defer-map').DeferMap)({ expiry: ttl }).set('key', 1)
    console.log('done')
  })
  t.deepEqual(lines, ['done'])
})

const HOLDERS = {
  'js-ttl': () => {
    const cache = new (require('memory-cache-rs/compat/js-ttl'))()
    cache.put('key', 1, 100)
    cache.put('later', 1, 3_600_000)
    cache.once('expiration', ({ key }) => console.log(key))
  },
  'memory-cache2': () => {
    const cache = new (require('memory-cache-rs/compat/memory-cache2'))({}, { events: true })
    cache.set('key', 1, 100)
    cache.set('later', 1, 3_600_000)
    cache.oneExpire(({ key }) => console.log(key))
  },
  timehash: () => {
    const hash = new (require('memory-cache-rs/compat/timehash'))({ scan_interval: 20 })
    hash.put('id', 'key', 100, console.log)
    hash.put('later', 1)
  },
  timestore: () => {
    const { TimeStore } = require('memory-cache-rs/compat/timestore')
    new TimeStore({ ttl: 100, keepEventLoopAlive: true }).add('key').on(TimeStore.Expired, console.log)
  },
  "timestore's eventEmitter": () => {
    const { TimeStore } = require('memory-cache-rs/compat/timestore')
    const eventEmitter = new (require('node:events'))()
    new TimeStore({ ttl: 100, keepEventLoopAlive: true, eventEmitter }).add('key')
    eventEmitter.on(TimeStore.Expired, console.log)
  },
}

for (const [name, script] of Object.entries(HOLDERS)) {
  test(`${name} holds the process for as long as a listener waits`, async (t) => {
    t.deepEqual(await outputOf(script), ['key'])
  })
}

test('timemap and timestore announce what is left at exit, through one listener', async (t) => {
  const lines = await outputOf(() => {
    const TimeMap = require('memory-cache-rs/compat/timemap')
    const { TimeStore } = require('memory-cache-rs/compat/timestore')
    const before = process.listenerCount('exit')
    const added = () => console.log('listeners', process.listenerCount('exit') - before)
    const map = new TimeMap(3_600_000).on('expiration', console.log)
    map.set('cleared', 1)
    map.clear()
    added()
    map.set('key', 'value')
    const eventEmitter = new (require('node:events'))().on(TimeStore.Expired, () => console.log('wrong'))
    const store = new TimeStore({ expireIdentifiersOnProcessExit: true, eventEmitter })
    store.on(TimeStore.Expired, console.log).add('permanent').add('timed', { ttl: 3_600_000 })
    new TimeStore().on(TimeStore.Expired, console.log).add('without the option')
    added()
  })
  t.deepEqual(lines, ['listeners 0', 'listeners 1', 'key value', 'permanent', 'timed'])
})
