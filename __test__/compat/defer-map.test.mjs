import { DeferMap } from 'memory-cache-rs/compat/defer-map'
import { START, timed } from './helpers/scenarios.mjs'

timed('set stores a promise of the value', async (t) => {
  const map = new DeferMap()
  t.is(map.set(1, 'one'), map)
  t.is(map.get(1), map.get(1))
  t.deepEqual([await map.get(1).result, map.get(1).expiry, map.get('1')], ['one', null, undefined])
  t.deepEqual([map.delete(1), map.delete(1), map.set(2, 2).clear(), map.size], [true, false, undefined, 0])
})

timed('defer resolves later, also once the item is gone', async (t, clock) => {
  const map = new DeferMap({ expiry: 100 })
  const deferred = map.defer('a')
  t.is(map.get('a'), deferred)
  clock.tick(101)
  t.deepEqual([map.get('a'), deferred.expiry], [undefined, START + 100])
  deferred.done('late')
  t.is(await deferred.result, 'late')
})

timed('expired items count until get or cleanup removes them', (t, clock) => {
  const config = { expiry: 100 }
  const map = new DeferMap(config).set('a', 1).set('b', 1).set('c', 1)
  config.expiry = -1
  t.is(map.set('at once', 1).get('at once'), undefined)
  config.expiry = 0
  map.set('never', 1)
  clock.tick(100)
  t.truthy(map.get('a'))
  clock.tick(1)
  t.deepEqual([map.size, map.get('a'), map.delete('b'), map.size], [4, undefined, true, 2])
  t.deepEqual([map.cleanup(), map.size], [undefined, 1])
})

timed('it is a Map of the live items', (t, clock) => {
  const map = new DeferMap({ expiry: 10 }).set('expired', 1)
  clock.tick(11)
  const item = map.defer('live')
  t.true(map instanceof Map)
  t.deepEqual(
    [map.has('live'), map.has('expired'), [...map.keys()], [...map.values()]],
    [true, false, ['live'], [item]],
  )
  t.deepEqual(new Map(map), new Map([['live', item]]))
  const visits = []
  map.forEach(function (value, key, owner) {
    this.push([value, key, owner === map])
  }, visits)
  t.deepEqual(visits, [[item, 'live', true]])
})
