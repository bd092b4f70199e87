import FastTTLCache from 'memory-cache-rs/compat/fast-ttl-cache'
import { START, timed } from './helpers/scenarios.mjs'

timed('reading an expired key removes it and every older write, and nothing else does', (t, clock) => {
  const cache = new FastTTLCache({ ttl: 5000 })
  for (const key of [1, '1', 3]) t.is(cache.put(key, key), undefined)
  clock.tick(5000)
  t.deepEqual([cache.get(1), cache.get('1'), cache.get('missing')], [1, '1', null])
  clock.tick(1)
  cache.put('new', 1)
  t.deepEqual([cache.size, cache.get(1), cache.size, cache.get(3), cache.size], [4, null, 3, null, 1])
  t.is(clock.countTimers(), 0)
})

timed('overflow evicts the oldest write, however often it was read', (t) => {
  const cache = new FastTTLCache({ capacity: 2 })
  for (const key of ['a', 'b', 'a']) cache.put(key, key)
  cache.get('b')
  cache.put('c', 'c')
  t.deepEqual(
    ['a', 'b', 'c'].map((key) => cache.get(key)),
    ['a', null, 'c'],
  )
})

timed('ttl and capacity default to Infinity, and can be changed', (t, clock) => {
  const cache = new FastTTLCache({ ttl: 0, capacity: 0 })
  t.like(cache, { ttl: Infinity, capacity: Infinity, cloneLevel: 0 })
  for (const key of ['a', 'b', 'c']) cache.put(key, key)
  cache.capacity = 2
  cache.put('d', 'd')
  t.is(cache.size, 2)
  clock.tick(10)
  cache.ttl = 5
  t.is(cache.get('d'), null)
})

timed('head and tail are the oldest and newest writes', (t, clock) => {
  const cache = new FastTTLCache({ ttl: 5 })
  t.deepEqual([cache.head, cache.tail], [null, null])
  for (const key of ['a', 'b', 'a']) cache.put(key, 1)
  t.like(cache.head, { key: 'b', value: 1, time: START, prev: null })
  t.is(cache.head.next, cache.tail)
  t.is(cache.tail.prev, cache.head)
  clock.tick(6)
  cache.get('b')
  t.like(cache.head, { key: 'a', prev: null, next: null })
})

timed('cloneLevel copies on read, and keeps classes', (t) => {
  class Box {
    inner = { count: 1 }
  }
  const box = new Box()
  const copies = [0, 1, 2, 3].map((cloneLevel) => {
    const cache = new FastTTLCache({ cloneLevel })
    cache.put('box', box)
    box.inner.count++
    const read = cache.get('box')
    t.deepEqual(read, box)
    return [read === box, read.inner === box.inner]
  })
  t.deepEqual(copies, [
    [true, true],
    [false, true],
    [false, false],
    [true, true],
  ])
})

timed('what cannot be cloned is returned as it is', (t) => {
  for (const cloneLevel of [1, 2]) {
    const cache = new FastTTLCache({ cloneLevel })
    for (const value of [() => {}, new Error('kept'), Promise.resolve(), undefined]) {
      cache.put('key', value)
      t.is(cache.get('key'), value)
    }
  }
})
