import MemoryCache from 'memory-cache-rs/compat/memory-cache2'
import { captureConsole, timed } from './helpers/scenarios.mjs'

function observed(initial) {
  const cache = new MemoryCache(initial, { events: true })
  const calls = []
  for (const event of ['Get', 'Set', 'Remove', 'Expire', 'Merge', 'Concat', 'Reset']) {
    cache[`on${event}`]((payload) => calls.push([event, payload, cache.size]))
  }
  return { cache, calls }
}

timed('it stores by Map keys, and its methods work detached', (t) => {
  const cache = new MemoryCache({ a: 1 })
  const { set, get, has, each, remove, reset } = cache
  t.is(set(1, 'number'), 'number')
  t.deepEqual([get(1), get('1'), has('a'), has('b')], ['number', undefined, true, false])
  t.deepEqual(get(true), { a: 1, 1: 'number' })
  const visits = []
  each((...args) => visits.push(args))
  t.deepEqual(visits, [
    [1, 'a'],
    ['number', 1],
  ])
  t.deepEqual([remove('a'), remove('a'), cache.keys, cache.size], [true, false, [1], 1])
  t.is(reset(), undefined)
  t.is(cache.size, 0)
})

timed('members are own and hidden, and keys and size ignore assignment', (t) => {
  const cache = new MemoryCache()
  t.deepEqual(Object.keys(cache), [])
  for (const name of ['get', 'keys', 'debug', 'oneReset']) t.true(Object.hasOwn(cache, name))
  Object.assign(cache, { keys: ['x'], size: 9, events: 1, debug: 0 })
  t.deepEqual([cache.keys, cache.size, cache.events, cache.debug], [[], 0, true, false])
})

timed('merge changes the object, concat makes a new array, and both keep the TTL', (t, clock) => {
  const [object, list] = [{ a: 1 }, [1]]
  const cache = new MemoryCache()
  cache.set('object', object, 10)
  cache.set('list', list, 10)
  t.is(cache.merge('object', { b: 2 }), object)
  t.deepEqual(cache.concat('list', [2]), [1, 2])
  cache.concat('list', 3)
  t.deepEqual([cache.get(true), list], [{ object: { a: 1, b: 2 }, list: [1, 2, 3] }, [1]])
  clock.tick(10)
  t.throws(() => cache.merge('object', {}), { instanceOf: TypeError })
  t.throws(() => cache.concat('list', []), { instanceOf: TypeError })
})

timed('remove and reset are announced before the change, and the others after it', (t, clock) => {
  const { cache, calls } = observed({ list: [] })
  cache.set('a', {}, 10)
  cache.get('missing')
  cache.merge('a', { b: 1 })
  cache.concat('list', 1)
  clock.tick(10)
  cache.remove('missing')
  cache.remove('list')
  cache.set('b', 1)
  cache.reset()
  t.deepEqual(calls, [
    ['Set', { key: 'a', value: { b: 1 }, expires: 10 }, 2],
    ['Get', { key: 'missing', value: undefined }, 2],
    ['Merge', { key: 'a', value: { b: 1 } }, 2],
    ['Concat', { key: 'list', value: [1] }, 2],
    ['Expire', { key: 'a', ms: 10 }, 1],
    ['Remove', { key: 'missing', value: undefined }, 1],
    ['Remove', { key: 'list', value: [1] }, 1],
    ['Set', { key: 'b', value: 1, expires: undefined }, 1],
    ['Reset', undefined, 1],
  ])
})

timed('expire waits for its delay, and replaces an earlier one', (t, clock) => {
  const { cache, calls } = observed({ a: 1, b: 2 })
  cache.expire('a', 0)
  t.is(cache.expire('a', 100), undefined)
  cache.expire('b', 50)
  cache.expire('b', 0)
  cache.expire('missing', 20)
  clock.tick(99)
  t.deepEqual(cache.keys, ['a'])
  clock.tick(1)
  t.deepEqual(calls, [
    ['Expire', { key: 'b', ms: 0 }, 1],
    ['Expire', { key: 'missing', ms: 20 }, 1],
    ['Expire', { key: 'a', ms: 100 }, 0],
  ])
})

timed('an old timer never deletes a newer value, though one that was due is still announced', (t, clock) => {
  const { cache, calls } = observed({ due: 1, removed: 1, overwritten: 1 })
  cache.expire('due', 0)
  for (const key of ['removed', 'overwritten', 'missing']) cache.expire(key, 10)
  cache.remove('due')
  cache.remove('removed')
  cache.set('overwritten', 2)
  cache.reset()
  for (const key of ['due', 'removed', 'overwritten', 'missing']) cache.set(key, 2)
  calls.length = 0
  clock.runAll()
  t.deepEqual(calls, [['Expire', { key: 'due', ms: 0 }, 4]])
})

timed('events are off by default, and listeners come and go independently', (t) => {
  const cache = new MemoryCache()
  let heard = ''
  const [a, b, c] = ['a', 'b', 'c'].map((name) => () => (heard += name))
  const round = () => {
    heard = ''
    cache.get('key')
    return heard
  }
  t.deepEqual(
    [cache.oneGet(a), cache.onGet(b), cache.onGet('not a function')],
    [undefined, undefined, undefined],
  )
  t.is(round(), '')
  cache.events = true
  t.is(round(), 'ab')
  cache.offGet(c)
  t.is(round(), 'b')
  cache.offGet()
  cache.onGet(c)
  cache.oneGet(a)
  cache.offGet(a)
  t.is(round(), 'c')
})

timed('debug logs through console.info', (t) => {
  const lines = captureConsole(t, 'info')
  const cache = new MemoryCache({}, { debug: true })
  cache.set('a', { b: 1 })
  cache.get('a')
  cache.reset()
  cache.debug = false
  cache.get('a')
  t.deepEqual(lines, [
    ['MemoryCache:', 'set', 'a', { b: 1 }],
    ['MemoryCache:', 'get', 'a', ''],
    ['MemoryCache:', 'reset', '', ''],
  ])
})
