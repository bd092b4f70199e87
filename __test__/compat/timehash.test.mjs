import TimeHash from 'memory-cache-rs/compat/timehash'
import { START, timed } from './helpers/scenarios.mjs'

timed('put and rem return the old value, and the methods work detached', (t) => {
  const { put, get, rem, keys } = new TimeHash()
  t.deepEqual(
    [put('b', 1), put('b', 2), put(1, 3), put('constructor', 4)],
    [undefined, 1, undefined, undefined],
  )
  t.deepEqual(
    [keys(), get('1'), rem('b'), rem('b'), get('b')],
    [['1', 'b', 'constructor'], 3, 2, undefined, undefined],
  )
})

timed('an entry stays until the scan at or after its deadline', (t, clock) => {
  const { put, keys, get } = new TimeHash({ scan_interval: 0 })
  for (const ttl of [5, '10000', 10_001, 0, 'soon']) put(`ttl ${ttl}`, 1, ttl)
  clock.tick(9999)
  t.is(get('ttl 5'), 1)
  t.deepEqual(
    [1, 10_000, 39_999, 1].map((ms) => clock.tick(ms) && keys().length),
    [3, 2, 2, 0],
  )
})

timed('each entry has its own callback, and scans restart when the hash has been empty', (t, clock) => {
  const hash = new TimeHash({ scan_interval: 100 })
  const calls = []
  const callback =
    (name) =>
    (...args) =>
      calls.push([name, args, clock.now - START, hash.get(name)])
  for (const [id, ttl] of [
    ['a', 50],
    ['b', 150],
    ['removed', 50],
    ['replaced', 50],
  ])
    hash.put(id, ttl, ttl, callback(id))
  hash.rem('removed')
  hash.put('replaced', 1, 50)
  clock.tick(230)
  hash.put('c', 1, 1, callback('c'))
  clock.runAll()
  t.deepEqual(calls, [
    ['a', [50], 100, undefined],
    ['b', [150], 200, undefined],
    ['c', [1], 330, undefined],
  ])
})

timed('get extends an entry only with refresh_on_get', (t, clock) => {
  const hashes = [new TimeHash(), new TimeHash({ refresh_on_get: true })]
  for (const hash of hashes) {
    hash.put('default', 1)
    hash.put('explicit', 1, 60_000)
  }
  const sizesAfter = (ms) => clock.tick(ms) && hashes.map((hash) => hash.keys().length)
  clock.tick(30_000)
  for (const hash of hashes) hash.keys().forEach(hash.get)
  t.deepEqual([30_000, 30_000].map(sizesAfter), [
    [0, 2],
    [0, 0],
  ])
})
