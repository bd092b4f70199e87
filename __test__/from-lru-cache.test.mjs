// Each claim of docs/lru-cache.md, on lru-cache and on TtlCache.

import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import FakeTimers from '@sinonjs/fake-timers'
import test from 'ava'
import { LRUCache } from 'lru-cache'
import { TtlCache } from 'memory-cache-rs'
import { root } from './helpers/child.mjs'
import { TIMERS } from './helpers/time.mjs'

let clock
test.beforeEach(() => void (clock = FakeTimers.install({ now: 1_000_000, toFake: [...TIMERS, 'Date'] })))
test.afterEach.always(() => clock.uninstall())

/** On the fake clock, and with no rounding of it. */
const theirs = (options) =>
  new LRUCache({ max: 10, perf: { now: () => Date.now() }, ttlResolution: 0, ...options })
const ours = (options) => new TtlCache({ max: 10, ...options })

const fail = () => Promise.reject(new Error('down'))
const slow = () => new Promise((resolve) => setTimeout(resolve, 50, 'new'))

/** With the entry `key`, whose TTL of 100 has just ended. */
function stale(make, options) {
  const cache = make({ ttl: 100, ...options }).set('key', 'old')
  clock.tick(101)
  return cache
}

/** As `AbortSignal.timeout`, on the fake clock. */
function abortAfter(ms) {
  const controller = new AbortController()
  setTimeout(() => controller.abort(), ms)
  return controller.signal
}

async function after(ms, promise) {
  const outcome = promise.catch((error) => error.message)
  await clock.tickAsync(ms)
  return Promise.race([outcome, nextTurn('pending')])
}

test('the shared names do the same', (t) => {
  for (const cache of [theirs({ max: 2, ttl: 100 }), ours({ max: 2, ttl: 100, policy: 'lru' })]) {
    cache.set('a', 1).set('b', 2)
    t.deepEqual([cache.get('a'), cache.peek('b'), cache.has('b')], [1, 2, true])
    cache.set('c', 3, { ttl: 200 })
    t.deepEqual([cache.has('b'), cache.size], [false, 2])
    clock.tick(101)
    t.deepEqual([cache.get('a'), cache.delete('c'), cache.delete('c')], [undefined, true, false])
    cache.set('d', 4).clear()
    t.is(cache.size, 0)
  }
  t.throws(() => ours({ allowStale: true }), { message: /Unknown option "allowStale"/ })
})

test('sizeCalculation is sizeOf', (t) => {
  const measure = (value, key) => value.length + key.length
  const fill = (cache) => cache.set('a', 'one').set('b', 'two').set('c', 'three')
  t.is(fill(theirs({ maxSize: 10, sizeCalculation: measure })).calculatedSize, 10)
  t.is(fill(ours({ maxSize: 10, sizeOf: measure })).stats().totalSize, 10)
})

for (const [name, options, use, ourOptions, ourUse, remaining] of [
  ['updateAgeOnGet is sliding', { updateAgeOnGet: true }, ['get'], { sliding: true }, ['get'], 100],
  ['updateAgeOnHas is touch', { updateAgeOnHas: true }, ['has'], {}, ['touch'], 100],
  ['noUpdateTTL is keepTtl', { noUpdateTTL: true }, ['set', 2], {}, ['set', 2, { keepTtl: true }], 40],
]) {
  test(name, (t) => {
    const [lru, cache] = [theirs({ ttl: 100, ...options }), ours({ ttl: 100, ...ourOptions })]
    for (const each of [lru, cache]) each.set('key', 1)
    clock.tick(60)
    lru[use[0]]('key', ...use.slice(1))
    cache[ourUse[0]]('key', ...ourUse.slice(1))
    t.deepEqual([lru.getRemainingTTL('key'), cache.remainingTtl('key')], [remaining, remaining])
  })
}

test('onRemove takes the key first, and has its own reasons', (t) => {
  function removals(make, option) {
    const calls = []
    const cache = make({ max: 1, ttl: 100, [option]: (...args) => calls.push(args.join(' ')) })
    cache.set('a', 1).set('b', 2).set('b', 3).delete('b')
    cache.set('c', 4)
    clock.tick(101)
    cache.get('c')
    cache.set('d', 5).clear()
    return calls
  }
  for (const option of ['dispose', 'disposeAfter']) {
    t.deepEqual(removals(theirs, option), ['1 a evict', '2 b set', '3 b delete', '4 c expire', '5 d delete'])
  }
  t.deepEqual(removals(ours, 'onRemove'), [
    'a 1 evicted',
    'b 2 replaced',
    'b 3 deleted',
    'c 4 expired',
    'd 5 cleared',
  ])
})

test('fetchMethod, context and forceRefresh are a loader, a closure and refresh', async (t) => {
  const [lru, cache] = [theirs({ fetchMethod: (key, _, { context }) => key + context }), ours()]
  for (const fetch of [
    (context, forceRefresh) => lru.fetch('key', { context, forceRefresh }),
    (context, refresh) => cache.fetch('key', (key) => key + context, { refresh }),
  ]) {
    t.deepEqual(
      [await fetch(1, false), await fetch(2, false), await fetch(3, true)],
      ['key1', 'key1', 'key3'],
    )
  }
})

test('allowStale is staleWhileRevalidate, but not for get', async (t) => {
  const lru = stale(theirs, { allowStale: true, noDeleteOnStaleGet: true, fetchMethod: slow })
  const cache = stale(ours, { staleWhileRevalidate: 1000 })
  t.deepEqual([lru.get('key'), cache.get('key')], ['old', undefined])
  t.deepEqual([await lru.fetch('key'), await cache.fetch('key', slow)], ['old', 'old'])
  await clock.tickAsync(50)
  t.deepEqual([lru.get('key'), cache.get('key')], ['new', 'new'])
})

test('allowStaleOnFetchRejection and noDeleteOnFetchRejection are staleIfError', async (t) => {
  const lru = stale(theirs, {
    allowStaleOnFetchRejection: true,
    noDeleteOnFetchRejection: true,
    fetchMethod: fail,
  })
  const cache = stale(ours, { staleIfError: 1000 })
  for (let times = 0; times < 2; times++) {
    t.deepEqual([await lru.fetch('key'), await cache.fetch('key', fail)], ['old', 'old'])
  }
})

test('staleFetchTimeout, or allowStaleOnFetchAbort with a timeout, is softTimeout', async (t) => {
  const timed = stale(theirs, { staleFetchTimeout: 20, fetchMethod: slow })
  const aborted = stale(theirs, { allowStaleOnFetchAbort: true, fetchMethod: slow })
  const cache = stale(ours, { staleIfError: 1000, softTimeout: 20 })
  const calls = [
    timed.fetch('key'),
    aborted.fetch('key', { signal: abortAfter(20) }),
    cache.fetch('key', slow),
  ]
  t.is(await after(19, Promise.race(calls)), 'pending')
  t.deepEqual(await after(1, Promise.all(calls)), ['old', 'old', 'old'])
  await clock.tickAsync(30)
  for (const each of [timed, aborted, cache]) t.is(each.get('key'), 'new')
})

test('a signal that times out is timeout or loadTimeout', async (t) => {
  const [lru, cache, withDefault] = [theirs({ fetchMethod: slow }), ours(), ours({ loadTimeout: 20 })]
  const calls = Promise.allSettled([
    lru.fetch('key', { signal: abortAfter(20) }),
    cache.fetch('key', slow, { timeout: 20 }),
    withDefault.fetch('key', slow),
  ])
  for (const { status } of await after(20, calls)) t.is(status, 'rejected')
  await clock.tickAsync(30)
  for (const each of [lru, cache, withDefault]) t.false(each.has('key'))
})

test('info has no value or size', (t) => {
  const lru = theirs({ ttl: 100, maxSize: 10, sizeCalculation: () => 3 }).set('key', 'value')
  const cache = ours({ ttl: 100, maxSize: 10, sizeOf: () => 3 }).set('key', 'value')
  clock.tick(60)
  t.like(lru.info('key'), { ttl: 40, value: 'value', size: 3 })
  t.deepEqual(cache.info('key'), { remainingTtl: 40, isStale: false })
})

test('lru-cache has no tags, fetchMany or retryAfter', async (t) => {
  let loads = 0
  const counted = () => (loads++, fail())
  const [lru, cache] = [theirs({ fetchMethod: counted, retryAfter: 100 }), ours({ retryAfter: 100 })]
  for (const name of ['deleteByTag', 'fetchMany']) t.deepEqual([name in lru, name in cache], [false, true])
  async function loadsOfTwo(fetch) {
    loads = 0
    for (let times = 0; times < 2; times++) await t.throwsAsync(fetch, { message: 'down' })
    return loads
  }
  t.is(await loadsOfTwo(() => lru.fetch('key')), 2)
  t.is(await loadsOfTwo(() => cache.fetch('key', counted)), 1)
})

test('memo is update', (t) => {
  let calls = 0
  const compute = () => ++calls
  const [lru, cache] = [theirs({ ttl: 100, memoMethod: compute }), ours({ ttl: 100 })]
  for (const memo of [
    () => lru.memo('key'),
    () => cache.update('key', (value = compute()) => value, { keepTtl: true }),
  ]) {
    calls = 0
    t.deepEqual(
      [0, 60, 60].map((ms) => (clock.tick(ms), memo())),
      [1, 1, 2],
    )
  }
})

test('dump and load are save and load', async (t) => {
  const folder = mkdtempSync(path.join(os.tmpdir(), 'from-lru-cache-'))
  t.teardown(() => rmSync(folder, { recursive: true }))
  const [lru, cache] = [theirs({ ttl: 100 }), ours()]
  const dump = theirs({ ttl: 100 }).set('key', 1).dump()
  await ours({ ttl: 100 }).set('key', 1).save(path.join(folder, 'snapshot'))
  clock.tick(60)
  lru.load(dump)
  await cache.load(path.join(folder, 'snapshot'))
  t.deepEqual([lru.get('key'), lru.getRemainingTTL('key')], [1, 40])
  t.deepEqual([cache.get('key'), cache.remainingTtl('key')], [1, 40])
})

test('the default policy is not LRU', (t) => {
  const hitsInLoop = (cache) =>
    Array.from(
      { length: 3000 },
      (_, at) => cache.get(at % 150) ?? (cache.set(at % 150, true), false),
    ).includes(true)
  const caches = [theirs({ max: 100 }), ours({ max: 100, policy: 'lru' }), ours({ max: 100 })]
  t.deepEqual(caches.map(hitsInLoop), [false, false, true])
})

test('expired entries leave with no ttlAutopurge or purgeStale', (t) => {
  const [lazy, purging, cache] = [stale(theirs), stale(theirs, { ttlAutopurge: true }), stale(ours)]
  t.deepEqual([lazy.size, purging.size, cache.size], [1, 0, 0])
  lazy.purgeStale()
  t.is(lazy.size, 0)
})

test('iteration is in insertion order', (t) => {
  const [lru, cache] = [theirs(), ours({ policy: 'lru' })]
  for (const each of [lru, cache]) each.set('a', 1).set('b', 2).set('c', 3).get('b')
  const listed = (each) => [each.keys(), each.values(), each.entries()].map((items) => [...items].join(''))
  t.deepEqual(listed(lru), ['bca', '231', 'b,2c,3a,1'])
  t.deepEqual(listed(cache), ['abc', '123', 'a,1b,2c,3'])
})

test('undefined is a value', async (t) => {
  const [lru, cache] = [theirs({ fetchMethod: () => undefined }), ours()]
  for (const each of [lru, cache]) each.set('set', 1).set('set', undefined)
  await Promise.all([lru.fetch('loaded'), cache.fetch('loaded', () => undefined)])
  t.deepEqual([[...lru.keys()], [...cache.keys()]], [[], ['set', 'loaded']])
})

test('no TTL is Infinity, not 0, and an absent key has none', (t) => {
  const [lru, cache] = [theirs({ ttl: 100 }), ours({ ttl: 100 })]
  t.is(lru.set('key', 1, { ttl: 0 }).getRemainingTTL('key'), Infinity)
  t.throws(() => cache.set('key', 1, { ttl: 0 }), { instanceOf: RangeError })
  t.is(cache.set('key', 1, { ttl: Infinity }).remainingTtl('key'), Infinity)
  t.deepEqual([lru.getRemainingTTL('absent'), cache.remainingTtl('absent')], [0, undefined])
})

test('a signal rejects only its caller, and the load goes on as with ignoreFetchAbort', async (t) => {
  async function outcomes(cache, fetch = (options) => cache.fetch('key', options)) {
    const controller = new AbortController()
    const calls = Promise.allSettled([fetch({ signal: controller.signal }), fetch({})])
    controller.abort()
    await clock.tickAsync(50)
    return [...(await calls).map(({ status }) => status), cache.get('key')]
  }
  t.deepEqual(await outcomes(theirs({ fetchMethod: slow })), ['rejected', 'rejected', undefined])
  t.is((await outcomes(theirs({ fetchMethod: slow, ignoreFetchAbort: true }))).at(-1), 'new')
  const cache = ours()
  const loader = (...args) => (t.deepEqual(args, ['key']), slow())
  t.deepEqual(await outcomes(cache, (options) => cache.fetch('key', loader, options)), [
    'rejected',
    'fulfilled',
    'new',
  ])
})

test('a delete during a load rejects nobody', async (t) => {
  const [lru, cache] = [theirs({ fetchMethod: slow }), ours()]
  const loads = [lru.fetch('key').catch((error) => error.message), cache.fetch('key', slow)]
  for (const each of [lru, cache]) each.delete('key')
  t.deepEqual(await after(50, Promise.all(loads)), ['deleted', 'new'])
  t.deepEqual([lru.has('key'), cache.has('key')], [false, false])
})

test('deadlines follow the wall clock', (t) => {
  const caches = [new LRUCache({ max: 1, ttl: 3_600_000 }), ours({ ttl: 3_600_000 })]
  for (const cache of caches) cache.set('key', 1)
  clock.setSystemTime(Date.now() + 3_600_001)
  t.deepEqual(
    caches.map((cache) => cache.has('key')),
    [true, false],
  )
})

const page = readFileSync(`${root}/docs/lru-cache.md`, 'utf8')
const namesIn = (text) => Array.from(text.matchAll(/`(\w+)`/g), ([, name]) => name)
const types = readFileSync(`${root}/node_modules/lru-cache/dist/esm/index.d.ts`, 'utf8')
const optionsOf = (name) =>
  Array.from(
    types.match(RegExp(`interface ${name}<.*?^    }`, 'ms'))[0].matchAll(/^ {8}(\w+)\?:/gm),
    ([, option]) => option,
  )

test('the page names every option and method of lru-cache', (t) => {
  const REVERSED = ['rentries', 'rkeys', 'rvalues', 'rforEach']
  const named = new Set([...namesIn(page), ...REVERSED, 'constructor'])
  const all = [...optionsOf('OptionsBase'), ...Object.getOwnPropertyNames(LRUCache.prototype)]
  t.true(all.includes('ttlResolution'))
  t.deepEqual(
    all.filter((name) => !named.has(name)),
    [],
  )
})

test('what the page calls missing is in lru-cache, and not in TtlCache', (t) => {
  const [methods, options] = page.split('## What is missing')[1].split('. ').map(namesIn)
  t.true(methods.length > 0 && options.length > 0)
  for (const name of methods) t.deepEqual([name in theirs(), name in ours()], [true, false], name)
  for (const name of options) {
    t.true([...optionsOf('OptionsBase'), ...optionsOf('SetOptions')].includes(name), name)
    t.throws(() => ours({ [name]: 1 }), { message: /Unknown option/ })
    t.throws(() => ours().set('key', 1, { [name]: 1 }), { message: /Unknown option/ })
  }
})
