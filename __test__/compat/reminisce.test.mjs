import { inspect } from 'node:util'
import Reminisce from 'memory-cache-rs/compat/reminisce'
import { INHERITED_NAMES, START, timed } from './helpers/scenarios.mjs'

timed('set and get resolve to arrays of memories', async (t, clock) => {
  const cache = new Reminisce()
  const memory = { expires: START + 100, key: 'a', lifespan: 100, ttl: 100, value: 1 }
  t.deepEqual(await cache.set({ key: 'a', value: 1, ttl: 100 }), [memory])
  clock.tick(10)
  const found = await cache.get(['a', 'missing'])
  t.deepEqual(found, [{ ...memory, ttl: 90 }, undefined])
  t.deepEqual(Object.keys(found[0]), Object.keys(memory))
  clock.tick(90)
  t.deepEqual(await cache.get('a'), [undefined])
})

timed('a falsy ttl is the default, and overwriting restarts the lifetime', async (t, clock) => {
  t.like(await new Reminisce().set({ key: 'a', ttl: 0 }), [{ lifespan: 60_000 }])
  const cache = new Reminisce({ ttl: 100, memories: [{ key: 'a', ttl: 10 }, { key: 'a' }] })
  clock.tick(60)
  t.deepEqual(cache.keys(), ['a'])
  await cache.set([{ key: 'a', value: 2 }])
  clock.tick(60)
  t.like(await cache.get('a'), [{ ttl: 40, value: 2 }])
})

timed('update changes only the value of what exists', async (t, clock) => {
  const cache = new Reminisce({ memories: { key: 'a', value: 1, ttl: 100 } })
  clock.tick(30)
  t.deepEqual(await cache.update([{ key: 'a', value: 2, ttl: 5 }, { key: 'b' }]), [
    { expires: START + 100, key: 'a', lifespan: 100, ttl: 70, value: 2 },
    undefined,
  ])
  t.deepEqual(cache.keys(), ['a'])
})

timed('delete and flush resolve to true', async (t) => {
  const cache = new Reminisce({ memories: [{ key: 'a' }, { key: 'b' }, { key: 'c' }] })
  t.true(await cache.delete(['a', 'missing']))
  t.true(await cache.delete('b'))
  t.deepEqual(cache.keys(), ['c'])
  t.true(await cache.flush())
  t.deepEqual(cache.keys(), [])
})

timed('chained promises have spread and delay', async (t, clock) => {
  const cache = new Reminisce()
  const ttl = cache
    .set({ key: 'a', ttl: 100 })
    .delay(10)
    .then(() => cache.get('a'))
    .spread((memory) => memory.ttl)
  await clock.tickAsync(10)
  t.is(await ttl, 90)
})

timed('keys is a list and a method', (t) => {
  const cache = new Reminisce({ memories: [{ key: 'b' }, { key: 2 }, { key: 'a' }] })
  const keys = ['2', 'b', 'a']
  for (const list of [cache.keys(), [...cache.keys], cache.keys.slice(), [].concat(cache.keys)]) {
    t.deepEqual(list, keys)
  }
  t.is(cache.keys.length, 3)
  t.is(inspect(cache.keys), inspect(keys))
  t.is(JSON.stringify(cache.keys), JSON.stringify(keys))
})

timed('keys are strings, and are echoed as passed', async (t) => {
  const cache = new Reminisce({ memories: { key: '1', value: 'one' } })
  t.like(await cache.get(1), [{ key: 1, value: 'one' }])
  t.deepEqual(await cache.get(INHERITED_NAMES), [undefined, undefined, undefined, undefined])
})

timed('memories and options are public', async (t) => {
  const cache = new Reminisce({ ttl: 5, other: true, memories: { key: 'a', value: 1 } })
  t.deepEqual(cache.options, { ttl: 5, other: true })
  t.like(cache.memories, { a: { value: 1, lifespan: 5 } })
  await cache.flush()
  t.deepEqual(cache.memories, {})
})

timed('a null memory rejects, and its batch changes nothing', async (t) => {
  const cache = new Reminisce()
  await t.throwsAsync(cache.set([{ key: 'a' }, null]), { instanceOf: TypeError })
  t.deepEqual(cache.keys(), [])
})
