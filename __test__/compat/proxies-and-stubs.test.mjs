import { createRequire } from 'node:module'
import { reactive } from '@vue/reactivity'
import test from 'ava'
import NodeCache from 'memory-cache-rs/compat/node-cache'
import sinon from 'sinon'

const require = createRequire(import.meta.url)

/** For each module whose original allows it: its class if that is a named export, how to write, and how to look for the key. */
const MODULES = {
  'defer-map': ['DeferMap', 'set', 'has'],
  'expiring-map': ['ExpiringMap', 'put', 'get'],
  'fast-ttl-cache': [undefined, 'put', 'get'],
  'in-memoriam': [undefined, 'set', 'get'],
  'js-ttl': [undefined, 'put', 'get'],
  'memory-cache-node': ['MemoryCache', 'storePermanentItem', 'hasItem'],
  'memory-cache2': [undefined, 'set', 'get'],
  'node-cache': [undefined, 'set', 'get'],
  'node-ttl': [undefined, 'push', 'get'],
  'nodecache.js': [undefined, 'set', 'get'],
  receptacle: [undefined, 'set', 'get'],
  reminisce: [undefined, 'set', 'get'],
  timehash: [undefined, 'put', 'get'],
  timemap: [undefined, 'set', 'has'],
}

for (const [name, [exported, write, read]] of Object.entries(MODULES)) {
  const module = require(`memory-cache-rs/compat/${name}`)
  const Class = exported ? module[exported] : module

  test(`${name} works behind a Proxy and under Vue's reactive`, async (t) => {
    for (const wrap of [(cache) => new Proxy(cache, {}), reactive]) {
      const cache = wrap(name === 'memory-cache-node' ? new Class(1, 10) : new Class())
      cache.on?.('event', () => {})
      await cache[write]('key', {})
      t.truthy(await cache[read]('key'))
      t.notThrows(() => Object.getOwnPropertyNames(Class.prototype).map((member) => cache[member]))
    }
  })

  test(`sinon makes a stub of ${name}`, (t) => {
    t.true(sinon.createStubInstance(Class) instanceof Class)
  })
}

test("node-cache's data can be read and replaced behind a Proxy, and on a stub", (t) => {
  for (const cache of [reactive(new NodeCache()), sinon.createStubInstance(NodeCache)]) {
    cache.data = { key: { t: 0, v: 1 } }
    t.is(JSON.stringify(cache.data), '{"key":{"t":0,"v":1}}')
  }
})

test("sinon stubs node-cache's methods on an instance and on the prototype", (t) => {
  const cache = new NodeCache()
  sinon.stub(cache).get.returns('of the instance')
  const stub = sinon.stub(NodeCache.prototype, 'get').returns('of the prototype')
  t.teardown(() => stub.restore())
  t.deepEqual([cache.get('key'), new NodeCache().get('key')], ['of the instance', 'of the prototype'])
})

test("a subclass of node-cache reaches the base's methods from behind a Proxy", (t) => {
  class Users extends NodeCache {
    remember(id) {
      return super.set(id, 'user') && super.get(id)
    }
  }
  t.is(new Proxy(new Users(), {}).remember(7), 'user')
})
