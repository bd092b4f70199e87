import os from 'node:os'
import Ours from 'memory-cache-rs/compat/node-ttl'
import Original from 'node-ttl'
import { START, against, record, timed } from './helpers/scenarios.mjs'

const { uptime } = os

/** The original reads only `os.uptime`, so that follows the fake clock. */
const { both, differs } = against({ ours: Ours, original: Original }, (Ttl, t, clock) => {
  os.uptime = () => (clock.now - START) / 1000
  t.teardown(() => (os.uptime = uptime))
  return Ttl
})

const namesOf = (calls) => calls.map(([event, key]) => `${event} ${key}`)

function renew(container) {
  container.value++
  container.createTime = os.uptime()
}

both('bad options fall back, and others are kept', (t, Ttl) => {
  const defaults = { ttl: 0, timeOutFunction: null, lastUsage: false, checkPeriode: 0 }
  t.deepEqual(new Ttl().getOptions(), defaults)
  t.deepEqual(new Ttl({ ttl: 1.5, checkPeriode: 'often', timeOutFunction: 1 }).getOptions(), defaults)
  t.deepEqual(new Ttl({ ttl: '5', other: 1 }).getOptions(), { ...defaults, ttl: '5', other: 1 })
})

both('get takes a key or a list, and a callback', (t, Ttl) => {
  const ttl = new Ttl()
  t.true(ttl.push(1, 0))
  ttl.push('lazy', () => 'called')
  t.deepEqual([ttl.get('1'), ttl.get('missing'), ttl.get(['lazy']), ttl.get([])], [0, null, 'called', null])
  t.deepEqual(ttl.get([1, 'missing']), { 1: 0, missing: null })
  const results = []
  t.is(
    ttl.get(1, (value) => results.push(value)),
    undefined,
  )
  ttl.get([1, 'lazy'], (values) => results.push(values))
  t.deepEqual(results, [0, { 1: 0, lazy: 'called' }])
})

both('events surround the changes', (t, Ttl) => {
  const ttl = new Ttl({ ttl: 3 })
  t.false(ttl.push('unheard error'))
  const calls = record(ttl, 'push', 'get', 'del', 'clear', 'error')
  for (const event of ['push', 'del', 'clear']) ttl.on(event, () => calls.push(ttl.size()))
  ttl.push('a', null)
  ttl.push('a', 1)
  ttl.get(['a', 'missing'])
  t.is(ttl.del(['a', 'missing']), 1)
  ttl.clear()
  t.deepEqual(calls, [
    ['error', 'Push missing a Value or a TimeOutFunction'],
    ['push', 'a', { createTime: 0, lastUsage: 0, ttl: 3, key: 'a', value: 1, timeOutFunction: null }],
    0,
    ['get', 'a', 1],
    ['del', 'a'],
    1,
    ['clear'],
    0,
  ])
})

both('without a sweep, only a read finds an expired entry', (t, Ttl, clock) => {
  const ttl = new Ttl({ ttl: 1 })
  const calls = record(ttl, 'expired', 'del')
  ttl.push('a', 1, null, 0.5)
  ttl.push('endless', 1, null, 0)
  clock.tick(500)
  t.is(ttl.get('a'), 1)
  clock.tick(5000)
  t.deepEqual([ttl.size(), ttl.get('a'), ttl.get('endless'), ttl.size()], [2, null, 1, 1])
  t.deepEqual(namesOf(calls), ['expired a', 'del a'])
})

both('a sweep expires, renews, and counts from the last read if asked', (t, Ttl, clock) => {
  const ttl = new Ttl({ ttl: 1, checkPeriode: 500, lastUsage: true })
  const calls = record(ttl, 'expired', 'del')
  ttl.push('plain', 1)
  ttl.push('read', 1)
  ttl.push('not renewed', 1, () => calls.push(['function', ttl.size()]))
  clock.tick(750)
  ttl.get('read')
  clock.tick(749)
  t.deepEqual(calls, [])
  clock.tick(1)
  t.deepEqual(namesOf(calls.splice(0)), [
    'expired plain',
    'del plain',
    'expired not renewed',
    'function 2',
    'expired not renewed',
    'del not renewed',
  ])
  clock.tick(500)
  t.deepEqual(namesOf(calls), ['expired read', 'del read'])
})

both(
  'a timeOutFunction fills a missing value, and renews at each sweep that finds it expired',
  (t, Ttl, clock) => {
    const ttl = new Ttl({ ttl: 1, checkPeriode: 750, timeOutFunction: renew })
    ttl.push('a', null)
    t.is(ttl.get('a'), 1)
    clock.tick(4500)
    t.is(ttl.get('a'), 4)
  },
)

timed('fake timers alone age the entries', (t, clock) => {
  const ttl = new Ours({ ttl: 60, checkPeriode: 7000 })
  ttl.push('plain', 1)
  ttl.push('renewed', 1, renew)
  clock.tick(60_000)
  t.is(ttl.get('plain'), 1)
  clock.tick(70_000)
  t.deepEqual([ttl.size(), ttl.get('renewed')], [1, 3])
})

differs(
  'the read that renews an entry gets the new value',
  (Ttl, clock) => {
    const ttl = new Ttl()
    ttl.push('a', 1, renew, 1)
    clock.tick(2000)
    return ttl.get('a')
  },
  { ours: 2, original: null },
)

differs(
  'a miss with a callback does not throw',
  (Ttl) => {
    const results = []
    new Ttl().get('missing', (value) => results.push(value))
    return results
  },
  { ours: [null], original: 'TypeError' },
)

differs(
  'hasOwnProperty is an ordinary key',
  (Ttl) => {
    const ttl = new Ttl()
    ttl.push('hasOwnProperty', 1)
    return ttl.get('hasOwnProperty')
  },
  { ours: 1, original: 'TypeError' },
)

differs(
  "the caller's options are left alone",
  (Ttl) => {
    const options = { ttl: 'long' }
    new Ttl(options).clear()
    return options
  },
  { ours: { ttl: 'long' }, original: {} },
)

differs(
  'an expired listener can read and push its key',
  (Ttl, clock) => {
    const ttl = new Ttl({ ttl: 1 }).on('expired', (key) => ttl.get(key) ?? ttl.push(key, 'new'))
    ttl.push('a', 'old')
    clock.tick(2000)
    return [ttl.get('a'), ttl.get('a')]
  },
  { ours: [null, 'new'], original: 'RangeError' },
)
