import { EventEmitter } from 'node:events'
import Original from '@slimio/timemap'
import Ours from 'memory-cache-rs/compat/timemap'
import { against, record, timed } from './helpers/scenarios.mjs'

const { both, differs } = against({ ours: Ours, original: Original })

both('it is an EventEmitter with a lifetime', (t, TimeMap) => {
  t.deepEqual(Object.keys(new TimeMap()), Object.keys(new EventEmitter()))
  t.deepEqual([new TimeMap().timeLife, new TimeMap(5).timeLife], [1000, 5])
  TimeMap.DEFAULT_TIMELIFE_MS = 7
  t.teardown(() => (TimeMap.DEFAULT_TIMELIFE_MS = 1000))
  t.is(new TimeMap().timeLife, 7)
  t.throws(() => new TimeMap('5'), { instanceOf: TypeError, message: 'timeLifeMs must be a number' })
})

both('keys are strings, symbols and numbers, and a miss throws', (t, TimeMap) => {
  const map = new TimeMap()
  const keys = [1, '1', Symbol('key')]
  for (const key of keys) t.is(map.set(key, key), undefined)
  t.deepEqual([keys.map((key) => map.get(key)), map.size, map.has({})], [keys, 3, false])
  const badKey = { instanceOf: TypeError, message: 'key must be a string, a symbol or a number' }
  t.throws(() => map.set({}, 1), badKey)
  t.throws(() => map.delete(null), badKey)
  t.throws(() => map.get('a'), { name: 'Error', message: 'Unknown key a' })
})

both('keys() is live, and overwriting or refreshing keeps the order', (t, TimeMap) => {
  const map = new TimeMap()
  for (const key of ['a', 'b', 'c', 'a']) map.set(key, 1)
  map.get('b', true)
  const keys = map.keys()
  t.is(keys.next().value, 'a')
  map.delete('c')
  map.set('d', 1)
  t.deepEqual([...keys], ['b', 'd'])
})

both('expiration comes while the key is present, and never for a removed key', (t, TimeMap, clock) => {
  const map = new TimeMap(100)
  const calls = []
  map.on('expiration', (key, value) => calls.push([key, value, [...map.keys()]]))
  for (const key of ['a', 'deleted', 'refreshed', 'cleared']) {
    map.set(key, 1)
    clock.tick(10)
  }
  t.is(map.delete('deleted'), undefined)
  map.get('refreshed', true)
  clock.tick(89)
  t.is(map.size, 2)
  t.is(map.clear(), undefined)
  clock.runAll()
  t.deepEqual(calls, [['a', 1, ['a', 'refreshed', 'cleared']]])
})

both('a lifetime of 0 is the next turn', (t, TimeMap, clock) => {
  const map = new TimeMap(0)
  map.set('a', 1)
  t.true(map.has('a'))
  clock.tick(1)
  t.false(map.has('a'))
})

timed('a key whose listener throws is still removed', (t, clock) => {
  const map = new Ours(10).on('expiration', () => JSON.parse(''))
  map.set('a', 1)
  t.throws(() => clock.tick(10), { instanceOf: SyntaxError })
  t.is(map.size, 0)
})

/** Sets `a` in a map of 100 ms, acts on it at 50 ms, and tells whether it is present at 120 ms and 200 ms. */
const presenceAfter = (act) => (TimeMap, clock) => {
  const map = new TimeMap(100)
  map.set('a', 1)
  clock.tick(50)
  act(map)
  return [70, 80].map((ms) => clock.tick(ms) && map.has('a'))
}

differs(
  'has can refresh, as in 1.0.0',
  presenceAfter((map) => map.has('a', true)),
  {
    ours: [true, false],
    original: [false, false],
  },
)

differs(
  'refreshing the oldest key stops its old timer',
  presenceAfter((map) => map.get('a', true)),
  {
    ours: [true, false],
    original: [false, false],
  },
)

differs(
  'keys still expire after clear',
  presenceAfter((map) => [map.clear(), map.set('a', 1)]),
  { ours: [true, false], original: [true, true] },
)

differs(
  'a listener can set its key again',
  presenceAfter((map) => map.once('expiration', (key) => map.set(key, 2))),
  { ours: [true, false], original: [false, false] },
)

differs(
  'keys of one millisecond expire in order',
  (TimeMap, clock) => {
    const map = new TimeMap(10)
    const calls = record(map, 'expiration')
    for (const key of 'abc') map.set(key, 1)
    clock.runAll()
    return calls.map(([, key]) => key).join('')
  },
  { ours: 'abc', original: 'acb' },
)

differs('a missing symbol is an ordinary miss', (TimeMap) => new TimeMap().get(Symbol('key')), {
  ours: 'Error',
  original: 'TypeError',
})
