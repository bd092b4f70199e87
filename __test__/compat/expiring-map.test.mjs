import { ExpiringMap } from 'memory-cache-rs/compat/expiring-map'
import { INHERITED_NAMES, START, timed } from './helpers/scenarios.mjs'

timed('an entry is live up to and including its end time', (t, clock) => {
  const map = new ExpiringMap()
  map.put('minute', 1)
  map.put('zero', 1, 0)
  map.put('fraction', 1, 0.5)
  map.init({ defaultTimeout: 2 })
  map.put(7, 1)
  const after = (ms) => clock.tick(ms) && map.getKeyList().join()
  t.deepEqual([0, 500, 1500, 58_000, 1].map(after), [
    '7,minute,zero,fraction',
    '7,minute,fraction',
    '7,minute',
    'minute',
    '',
  ])
})

timed('put refuses a live key, and putOrUpdate restarts its first timeout', (t, clock) => {
  const map = new ExpiringMap({ defaultTimeout: 1 })
  t.deepEqual([map.putOrUpdate('a', 1), map.put('a', 2), map.get('a')], [true, false, 1])
  clock.tick(600)
  t.is(
    map.putOrUpdate('a', 3, 99, () => t.fail()),
    undefined,
  )
  clock.tick(1000)
  t.is(map.get('a'), 3)
  clock.tick(1)
  t.true(map.put('a', 4))
})

timed('a miss has a form for each method', (t) => {
  const map = new ExpiringMap()
  for (const key of INHERITED_NAMES) {
    for (const method of ['get', 'getWithMetadata', 'remove', 'containsKey', 'isKeyActive'])
      t.false(map[method](key))
    t.is(map.getAccessed(key), undefined)
    t.deepEqual(map.getInfo(key), { expired: true, info: null })
  }
})

timed('reads record the access and leave the deadline', (t, clock) => {
  const map = new ExpiringMap()
  map.put('a', 'value')
  const accessedBy = (method, ...args) => {
    clock.tick(1)
    map[method]('a', ...args)
    return map.getAccessed('a') - START
  }
  t.deepEqual(
    ['getInfo', 'get', 'containsKey', 'getWithMetadata'].map((name) => accessedBy(name)),
    [0, 2, 2, 4],
  )
  t.is(accessedBy('isKeyActive', true), 5)
  const info = { createdTimestamp: START, modifiedTimestamp: START + 5, timeout: 60, endTime: START + 60_000 }
  for (const method of ['getInfo', 'getKeyInfo']) t.deepEqual(map[method]('a'), { expired: false, info })
  t.deepEqual(map.getWithMetadata('a'), { ...info, content: 'value', callback: undefined })
  map.getWithMetadata('a').endTime = 0
  t.false(map.get('a'))
})

timed('any access runs the callback of an expired key, once', (t, clock) => {
  const map = new ExpiringMap()
  const calls = []
  for (const key of ['get', 'put', 'remove', 'list', 'removed'])
    map.put(key, 1, 1, (...args) => calls.push(args))
  map.put('null callback', 1, 1, null)
  t.true(map.remove('removed'))
  clock.tick(5000)
  t.deepEqual(calls, [])
  t.deepEqual(
    [map.get('get'), map.put('put', 2), map.remove('remove'), map.getKeyList()],
    [false, true, false, ['put']],
  )
  t.deepEqual(
    calls,
    ['get', 'put', 'remove', 'list'].map((key) => [key, 1]),
  )
})

timed('a callback can use its own key, or throw', (t, clock) => {
  const map = new ExpiringMap()
  map.put('a', 1, 1, (key) => map.put(key, [map.get(key), map.getKeyList()]))
  clock.tick(1001)
  t.deepEqual([map.get('a'), map.get('a')], [false, [false, []]])
  map.put('b', 1, -1, () => JSON.parse(''))
  t.throws(() => map.get('b'), { instanceOf: SyntaxError })
  t.false(map.get('b'))
})

timed('dumpData has a line of JSON for each entry, expired or not', (t) => {
  const map = new ExpiringMap()
  map.put('a"', { b: 1 }, -1)
  map.put('c', undefined)
  t.is(
    map.dumpData(),
    '{"key":"a\\"","created":1000000, "data":{"b":1}}\n{"key":"c","created":1000000, "data":null}\n',
  )
})
