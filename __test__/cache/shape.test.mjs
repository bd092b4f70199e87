import { createRequire } from 'node:module'
import { inherits } from 'node:util'
import test from 'ava'
import original from 'memory-cache'
import cache, * as named from 'memory-cache-rs'

const { Cache } = named
const METHODS = Object.keys(new original.Cache())

test('require and import reach one default instance, with Cache on it', (t) => {
  t.is(createRequire(import.meta.url)('memory-cache-rs'), cache)
  t.true(cache instanceof Cache)
  t.is(cache.Cache, Cache)
  t.is(Cache.name, 'Cache')
  t.deepEqual(Object.keys(named).sort(), [...Object.keys(cache), 'default'].sort())
  for (const name of Object.keys(cache)) t.is(named[name], cache[name])
})

test('the methods are own properties, as in memory-cache', (t) => {
  const [ours, theirs] = [new Cache(), new original.Cache()]
  t.deepEqual(Object.keys(ours), METHODS)
  for (const name of METHODS) t.is(ours[name].length, theirs[name].length, name)
})

test('methods work detached', (t) => {
  const { put, get, del, clear, size, memsize, keys, exportJson, importJson } = new Cache()
  put('a', 1)
  const json = exportJson()
  t.deepEqual([get('a'), size(), memsize(), keys(), del('a')], [1, 1, 1, ['a'], true])
  t.is(importJson(json), 1)
  clear()
  t.is(size(), 0)
})

test('instances share nothing', (t) => {
  const [first, second] = [new Cache(), new Cache()]
  first.put('key', 1)
  second.put('key', 2)
  second.clear()
  t.deepEqual([first.get('key'), second.get('key'), cache.get('key')], [1, null, null])
})

test('Cache can be inherited from in both styles', (t) => {
  class Modern extends Cache {}
  function Legacy() {
    Cache.call(this)
  }
  inherits(Legacy, Cache)
  for (const instance of [new Modern(), new Legacy()]) {
    instance.put('a', 1)
    t.is(instance.get('a'), 1)
    t.true(instance instanceof Cache)
  }
})
