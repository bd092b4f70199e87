import JSTTL from 'memory-cache-rs/compat/js-ttl'
import { START, record, timed } from './helpers/scenarios.mjs'

timed("an entry expires after its own ttl, the cache's, or a second", (t, clock) => {
  const [plain, custom] = [new JSTTL(), new JSTTL({ ttl: 50 })]
  const [plainCalls, customCalls] = [record(plain, 'expiration'), record(custom, 'expiration')]
  plain.put('a', 1)
  custom.put('b', 2)
  custom.put('c', 3, 10)
  clock.tick(999)
  t.is(plain.get('a'), 1)
  t.deepEqual(customCalls, [
    ['expiration', { key: 'c', value: 3, ttl: 10 }],
    ['expiration', { key: 'b', value: 2, ttl: 50 }],
  ])
  clock.tick(1)
  t.is(plain.get('a'), null)
  t.deepEqual(plainCalls, [['expiration', { key: 'a', value: 1, ttl: 1000 }]])
})

timed('a miss is null and an event, and a falsy value is no miss', (t) => {
  const cache = new JSTTL()
  const calls = record(cache, 'miss')
  cache.put('zero', 0)
  t.deepEqual([cache.get('zero'), cache.get('constructor')], [0, null])
  t.deepEqual(calls, [['miss', { key: 'constructor' }]])
})

timed('an overdue entry is a miss, and its event still comes', (t, clock) => {
  const cache = new JSTTL()
  const calls = record(cache, 'expiration')
  cache.put('a', 1)
  clock.setSystemTime(START + 1001)
  t.is(cache.get('a'), null)
  clock.runAll()
  t.is(calls.length, 1)
})

timed('put, delete and clearAll cancel the old expiry', (t, clock) => {
  const cache = new JSTTL()
  const calls = record(cache, 'expiration')
  for (const key of ['a', 'b', 'c']) cache.put(key, 1, 10)
  cache.put('a', 2, 100)
  cache.delete('b')
  cache.delete('c', () => calls.push(cache.get('c')))
  clock.tick(50)
  t.is(cache.get('a'), 2)
  cache.clearAll()
  clock.runAll()
  t.is(cache.get('a'), null)
  t.deepEqual(calls, [null])
})
