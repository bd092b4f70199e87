import Cache from 'memory-cache-rs/compat/in-memoriam'
import { INHERITED_NAMES, timed } from './helpers/scenarios.mjs'

timed('reads and writes both save a key from eviction', (t) => {
  const { get, set } = new Cache(3)
  for (const key of ['a', 'b', 'c']) t.is(set(key, key), undefined)
  get('a')
  set('b', 'B')
  set('d', 'd')
  t.deepEqual(['a', 'b', 'c', 'd'].map(get), ['a', 'B', null, 'd'])
})

timed('a write restarts the TTL, and a read does not', (t, clock) => {
  const { get, set } = new Cache(10, 100)
  set('read', 1)
  set('written', 1)
  clock.tick(60)
  set('written', 2)
  t.deepEqual(['read', 'written'].map(get), [1, 2])
  clock.tick(40)
  t.deepEqual(['read', 'written'].map(get), [null, 2])
})

timed('stats is live', (t, clock) => {
  const { get, set, remove, stats } = new Cache(2, 100)
  for (const key of ['a', 'a', 'b', 'c']) set(key, 1)
  for (const key of ['a', 'b', 'c']) get(key)
  t.deepEqual([remove('b'), remove('b'), stats.size()], [{ key: 'b', value: 1 }, null, 1])
  clock.tick(100)
  t.deepEqual(
    { ...stats, size: stats.size() },
    { hits: 2, misses: 1, inserts: 4, updates: 1, evictions: 1, expirations: 1, deletes: 1, size: 0 },
  )
})

timed('any capacity works, and any key', (t, clock) => {
  const sizes = [0, 1, '2', undefined, 'many'].map((capacity) => {
    const cache = new Cache(capacity)
    for (const key of [...INHERITED_NAMES, 1, '1']) cache.set(key, key)
    clock.runAll()
    return cache.stats.size()
  })
  t.deepEqual(sizes, [0, 1, 2, 5, 5])
})
