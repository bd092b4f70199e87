// Wrappers, spies and stubs of `Date.now`, `setTimeout` and `process.nextTick`.

import { createHook } from 'node:async_hooks'
import { mock } from 'node:test'
import test from 'ava'
import { Cache, TtlCache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { onPortable } from '../helpers/engine.mjs'
import { TIMERS, block, endOfTurn, fakeClock, sleep, until } from '../helpers/time.mjs'

const HOUR = 3_600_000
const [realNow, realSetTimeout] = [Date.now, setTimeout]

/** Returns a function that puts the original back, which the end of the test does too. */
function replace(t, object, name, replacement) {
  const original = object[name]
  object[name] = replacement
  const restore = () => void (object[name] = original)
  t.teardown(restore)
  return restore
}

function timersStartedBy(work) {
  let timers = 0
  const hook = createHook({ init: (_, type) => void (timers += type === 'Timeout') }).enable()
  work()
  hook.disable()
  return timers
}

test('wrappers that pass through keep the shared timer', async (t) => {
  replace(t, Date, 'now', () => realNow())
  replace(t, globalThis, 'setTimeout', (...args) => realSetTimeout(...args))
  const [cache, bounded, expired] = [new Cache(), new TtlCache({ sliding: true }), []]
  const timers = timersStartedBy(() => {
    for (let key = 0; key < 1000; key++) {
      cache.put(key, key, 50, () => expired.push(key))
      bounded.set(key, key, { ttl: HOUR }).get(key)
    }
  })
  t.true(timers < 10, `${timers} timers`)
  await until(() => expired.length === 1000)
  t.deepEqual([cache.size(), bounded.size], [0, 1000])
})

test('so does a wrapper that was there before the import, which starts no timer', async (t) => {
  const output = await outputOf(() => {
    const [now, start] = [Date.now, setTimeout]
    let calls = 0
    Date.now = () => (calls++, now())
    globalThis.setTimeout = (...args) => (calls++, start(...args))
    const cache = require('memory-cache-rs')
    console.log(`${calls} calls`)
    let timers = 0
    require('node:async_hooks')
      .createHook({ init: (_, type) => void (timers += type === 'Timeout') })
      .enable()
    for (let key = 0; key < 1000; key++) cache.put(key, key, 3_600_000)
    cache.put('last', 1, 5, () => console.log(`${timers < 10} ${cache.size()}`))
  })
  t.deepEqual(output, ['0 calls', 'true 1000'])
})

test('Date.now is not called where no deadline is involved', async (t) => {
  replace(t, Date, 'now', () => t.fail('Date.now was called'))
  const cache = new Cache()
  for (const ttl of [undefined, Infinity]) cache.put('key', 1, ttl, () => {})
  cache.importJson(cache.exportJson())
  for (const method of ['get', 'size', 'keys', 'memsize', 'del', 'clear']) cache[method]('key')

  const bounded = new TtlCache({ max: 2, staleIfError: 5, sliding: true, onRemove() {} })
  bounded
    .set('a', 1)
    .set('b', 2, { tags: ['t'] })
    .set('key', 3)
    .set('key', 4, { keepTtl: true })
  for (const method of ['get', 'peek', 'has', 'touch', 'remainingTtl', 'stats', 'deleteByTag'])
    bounded[method]('key')
  const entries = [...bounded]
  const fetched = [bounded.fetch('key', () => 0), bounded.fetch('other', () => 5)]
  bounded.clear()
  Date.now = realNow
  t.deepEqual([entries.length, await Promise.all(fetched)], [2, [4, 5]])
})

test('a spy that starts lying later rules the entries from before and after', (t) => {
  let lead = 0
  replace(t, Date, 'now', () => realNow() + lead)
  const [cache, bounded] = [new Cache(), new TtlCache({ ttl: HOUR })]
  const put = (key) => bounded.set(key, cache.put(key, 1, HOUR))
  put('before')
  lead = 2 * HOUR
  put('after')
  t.deepEqual([bounded.size, cache.get('before'), cache.get('after')], [1, null, 1])
  lead = 4 * HOUR
  t.deepEqual([bounded.size, cache.get('after')], [0, null])
})

test('a Date that is frozen at the real time still decides reads exactly', async (t) => {
  const clock = fakeClock(t, { now: realNow(), toFake: ['Date'] })
  const cache = new Cache()
  cache.put('key', 1, HOUR)
  await sleep(5)
  clock.tick(HOUR)
  t.is(cache.get('key'), 1)
  clock.tick(1)
  t.is(cache.get('key'), null)
})

test('a spy on setTimeout sees only the timers of entries, and few of them while it is idle', async (t) => {
  const spy = mock.fn(realSetTimeout)
  replace(t, globalThis, 'setTimeout', spy)
  const [cache, tasks] = [new Cache(), []]
  for (let key = 0; key < 1000; key++) cache.put(key, 1, HOUR)
  t.deepEqual(
    spy.mock.calls.map((call) => call.arguments[1]),
    [HOUR, HOUR, HOUR],
  )

  await endOfTurn()
  spy.mock.mockImplementation((task) => void tasks.push(task))
  cache.put('faked', 1, HOUR)
  tasks[0]()
  t.deepEqual([cache.get('faked'), cache.size()], [null, 1000])
})

test('a wrapper that returns nothing does not hold the process', async (t) => {
  const script = () => {
    const start = setTimeout
    globalThis.setTimeout = (...args) => void start(...args)
    require('memory-cache-rs').put('key', 1, 5, (key) => console.log(key))
  }
  t.deepEqual(await outputOf(script), ['key'])
})

test('real timers end an entry although every clock was a fake before the import', async (t) => {
  const script = () => {
    require('@sinonjs/fake-timers').install({ now: Date.now(), toFake: ['Date', 'performance'] })
    require('memory-cache-rs').put('key', 1, 20, (key) => console.log(key))
  }
  t.deepEqual(await outputOf(script), ['key'])
})

test('under a Date that is off, counts leave a backlog to its timers', (t) => {
  const clock = fakeClock(t, { toFake: ['Date'] })
  const cache = new TtlCache({ ttl: HOUR, onRemove: () => t.fail('the backlog was visited') })
  for (let key = 0; key < 500; key++) cache.set(key, key)
  clock.tick(HOUR + 1)
  t.like(cache.stats(), { size: 0, expirations: 500 })
})

test('under a setTimeout that calls back at once, the callback runs and the entry stays, as in memory-cache', async (t) => {
  const restore = replace(t, globalThis, 'setTimeout', (task) => void task())
  const [cache, calls] = [new Cache(), []]
  cache.put('key', 'value', 30 * 24 * HOUR, (...call) => calls.push(call))
  cache.put('brief', 'value', 5)
  const tagged = new TtlCache({ ttl: HOUR, staleIfError: 5 }).set('key', 'value', { tags: ['t'] })
  restore()
  t.deepEqual([calls, cache.get('key'), tagged.deleteByTag('t')], [[['key', 'value']], 'value', 1])
  await until(() => cache.size() === 1)
  t.is(calls.length, 1)
})

for (const [name, stub] of Object.entries({
  'never fires': () => 7,
  'returns nothing': () => {},
  'returns null': () => null,
  'fires twice': (task) => void realSetTimeout(() => (task(), task()), 1),
  'shortens delays': (task) => realSetTimeout(task, 1),
})) {
  test(`a setTimeout that ${name} comes and goes within a tick`, async (t) => {
    const [cache, calls] = [new Cache(), []]
    const restore = replace(t, globalThis, 'setTimeout', stub)
    cache.put('stubbed', 1, HOUR, (key) => calls.push(key))
    cache.put('deleted', 1, HOUR, (key) => calls.push(key))
    cache.del('deleted')
    restore()
    await sleep(2)
    await new Promise((resolve) => cache.put('real', 1, 5, resolve))
    const fires = /twice|shortens/.test(name)
    t.deepEqual([calls, cache.keys()], fires ? [['stubbed'], []] : [[], ['stubbed']])
  })
}

test('a fake nextTick that swallowed a task leaves nothing behind', async (t) => {
  const cache = new Cache()
  await endOfTurn()
  cache.put('key', 1, 5)
  const restore = replace(t, process, 'nextTick', () => {})
  await Promise.resolve()
  restore()
  block(10)
  t.is(cache.size(), 0)
})

test('a short TTL lasts its turn, even if the process pauses just after it has read the clock', async (t) => {
  const { default: TimeMap } = await import('memory-cache-rs/compat/timemap')
  replace(t, Date, 'now', () => {
    const now = realNow()
    while (realNow() < now + 4);
    return now
  })
  for (const ttl of [1, 1, 1, 2, 3]) {
    const [cache, map] = [new Cache(), new TimeMap(ttl)]
    await sleep(1)
    cache.put('key', 1, ttl)
    t.is(cache.size(), 1)
    await sleep(1)
    map.set('key', 1)
    t.true(map.has('key'))
  }
})

test('timers alone drive both phases of a stale entry', (t) => {
  const [clock, removed] = [fakeClock(t, { toFake: TIMERS }), []]
  const cache = new TtlCache({ ttl: HOUR, staleIfError: HOUR, onRemove: (key) => removed.push(key) }).set(
    'a',
    1,
  )
  clock.tick(HOUR)
  t.deepEqual([cache.has('a'), cache.size, removed], [false, 0, []])
  clock.tick(HOUR)
  t.deepEqual(removed, ['a'])
})

test('on a host that drops the timers of a request, a later request loses no callback', async (t) => {
  const script = () => {
    globalThis.WebSocketPair = class {}
    const { createHook } = require('node:async_hooks')
    const { Cache, TtlCache } = require('memory-cache-rs')
    const [cache, bounded] = [new Cache(), new TtlCache({ onRemove: (key) => console.log(key) })]
    const timers = []
    const hook = createHook({
      init: (_, type, __, timer) => type === 'Timeout' && timers.push(timer),
    }).enable()
    cache.put('first', 1, 10)
    hook.disable()
    bounded.set('removed', 1, { ttl: 20 })
    cache.put('called back', 1, 60, (key) => console.log(key))
    timers.forEach(clearTimeout)
  }
  t.deepEqual(await outputOf(script, onPortable), ['removed', 'called back'])
})
