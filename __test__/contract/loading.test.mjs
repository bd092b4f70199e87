// The rules of loading that hold between handles. ../slow/loading.test.mjs has real threads and processes.

import { testAll, testSharing } from '../helpers/caches.mjs'
import { fakeClock, sleep } from '../helpers/time.mjs'
import { HOUR, failingLoader, failure, gatedLoader, hoursLeft, range, startLoad } from './helpers.mjs'

const gone = new Error('the caller has gone')
const REFRESH = { refresh: true }

testAll('one load serves the callers of all handles', async (t, { handles, settle }) => {
  const [all, loader] = [await handles(4), gatedLoader()]
  const callers = [...all, ...all].map((cache) => cache.fetch('k', loader))
  await loader.started
  await settle()
  t.is(all[0].size ?? 0, 0)
  loader.resolve({ id: 1 })
  t.deepEqual([await Promise.all(callers), loader.calls], [Array(8).fill({ id: 1 }), 1])
})

testAll('a key that is loading is missing to every other call', async (t, { handles }) => {
  const [a, b] = await handles(2)
  const load = await startLoad(a, 'k', { tags: ['t'] })
  for (const cache of [a, b]) {
    t.deepEqual([await cache.get('k'), await cache.getMany(['k'])], [undefined, [undefined]])
    t.deepEqual([await cache.has('k'), await cache.remainingTtl('k')], [false, undefined])
    t.deepEqual([await cache.touch('k', HOUR), [...(cache.keys?.() ?? [])]], [false, []])
  }
  load.resolve(1)
  await load.fetched
  t.deepEqual([await a.get('k'), await a.remainingTtl('k')], [1, Infinity])
  await startLoad(a, 'deleted')
  t.false(await b.delete('deleted'))
})

testSharing('a waiter’s TTL and tags do not apply to another handle’s load', async (t, place) => {
  const [a, b] = await place.handles(2)
  const load = await startLoad(a, 'k', { ttl: 2 * HOUR })
  const waiting = b.fetch('k', failingLoader, { ttl: HOUR, tags: ['t'] })
  await place.settle()
  load.resolve(1)
  t.is(await waiting, 1)
  await b.deleteByTag('t')
  t.is(await hoursLeft(b, 'k'), 2)
})

testAll('a signal ends a waiter’s wait, and the load goes on', async (t, { handles, settle }) => {
  const [[a, b], controller] = [await handles(2), new AbortController()]
  const load = await startLoad(a, 'k')
  const waiting = b.fetch('k', failingLoader, { signal: controller.signal })
  await settle()
  controller.abort(gone)
  await t.throwsAsync(waiting, { is: gone })
  load.resolve(1)
  t.deepEqual([await load.fetched, await a.get('k')], [1, 1])
})

testSharing('when the loader’s handle is closed, one waiter takes over', async (t, place) => {
  const [[loading, closing, ...staying], next] = [await place.handles(5), gatedLoader()]
  const load = await startLoad(loading, 'k')
  const ended = t.throwsAsync(closing.fetch('k', failingLoader), { message: /is closed/ })
  const waiting = staying.map((cache) => cache.fetch('k', next))
  await place.settle()
  await closing.close()
  await ended
  await loading.close()
  await next.started
  await sleep(100)
  load.resolve('first')
  next.resolve('second')
  t.deepEqual([await load.fetched, await Promise.all(waiting)], ['first', Array(3).fill('second')])
  t.is(next.calls, 1)
})

testSharing('the loader’s timeout frees the key for a waiter', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  const load = await startLoad(a, 'k')
  const waiting = b.fetch('k', () => 'second')
  await settle()
  const callers = [load.fetched, a.fetch('k', load, { timeout: 5 })]
  await Promise.all(callers.map((caller) => t.throwsAsync(caller, { name: 'TimeoutError' })))
  load.resolve('late')
  t.is(await waiting, 'second')
  await settle()
  t.is(await a.get('k'), 'second')
})

for (const [what, options] of Object.entries({ load: {}, refresh: REFRESH })) {
  testAll(`a waiter’s timeout frees the key of a ${what} that hangs`, async (t, { handles, settle }) => {
    const [a, b, c] = await handles(3)
    if (options.refresh) await a.set('k', 'old')
    const hung = await startLoad(a, 'k', options)
    const ended = Promise.allSettled([hung.fetched, b.fetch('k', hung, options)])
    await settle()
    await t.throwsAsync(b.fetch('k', hung, { ...options, timeout: 5 }), { name: 'TimeoutError' })
    t.is(await c.fetch('k', () => 'new', options), 'new')
    hung.resolve('late')
    await ended
    await settle()
    t.is(await a.get('k'), 'new')
  })
}

/** Seven handles wait for a load that `end` ends. Then none may wait for any load but its own. */
async function testNoQueue(t, { handles, settle }, { end, cacheOptions, options }) {
  const [first, ...others] = await handles(8, cacheOptions)
  if (options?.refresh) await first.set('k', 'old')
  const load = await startLoad(first, 'k', options)
  const waiters = others.map((cache) => {
    const loader = gatedLoader()
    return { loader, settled: Promise.allSettled([cache.fetch('k', loader, options)]) }
  })
  await settle()
  await end(load, first)
  await Promise.allSettled([load.fetched])
  await Promise.all(waiters.map(({ loader, settled }) => Promise.race([loader.started, settled])))
  for (const { loader } of waiters) loader.resolve('own')
  for (const { loader, settled } of waiters) {
    const [{ value }] = await settled
    t.not(value, 'old')
    t.true(loader.calls === 0 || value === 'own')
  }
}

const STORING_NOTHING = {
  'load that fails': { end: (load) => load.reject(failure) },
  'load that times out': { end: (load, cache) => cache.fetch('k', load, { timeout: 1 }).catch(() => {}) },
  'refresh that fails': { end: (load) => load.reject(failure), options: REFRESH },
  'load whose TTL is zero': { end: (load) => load.resolve(1), options: { ttl: () => 0 } },
  'load whose value is refused': { end: (load) => load.resolve(() => {}) },
  'load of undefined': { end: (load) => load.resolve() },
}

for (const [what, scenario] of Object.entries(STORING_NOTHING)) {
  testAll(`after a ${what}, waiters do not load one after another`, (t, place) =>
    testNoQueue(t, place, scenario),
  )
}

testAll('after a load that is too large, waiters do not load one after another', (t, place) =>
  testNoQueue(t, place, { end: (load) => load.resolve(place.kind.tooLarge), cacheOptions: place.kind.small }),
)

testSharing('what a waiter loads after another handle’s failure is stored', async (t, place) => {
  const [a, b] = await place.handles(2)
  const load = await startLoad(a, 'k')
  const waiting = b.fetch('k', () => 'second')
  await place.settle()
  load.reject(failure)
  await t.throwsAsync(load.fetched, { is: failure })
  t.deepEqual([await waiting, await b.get('k')], ['second', 'second'])
})

testAll('waiting for 1,000 keys takes no timer for each', async (t, { handles, settle }) => {
  const [[a, b], loader, keys] = [await handles(2), gatedLoader(), range(1000, String)]
  const timers = () => process.getActiveResourcesInfo().filter((name) => name === 'Timeout').length
  const callers = [a, b].flatMap((cache) =>
    keys.map((key) => cache.fetch(key, () => loader().then(() => key))),
  )
  await settle()
  await sleep(20)
  t.true(timers() < 20)
  loader.resolve()
  t.deepEqual([await Promise.all(callers), loader.calls], [[...keys, ...keys], 1000])
})

testAll('a wait for another handle ends though timers are faked', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  fakeClock(t)
  const load = await startLoad(a, 'k')
  const waiting = b.fetch('k', failingLoader)
  await settle()
  load.resolve(1)
  t.deepEqual([await load.fetched, await waiting], [1, 1])
})

testAll('a refresh loads once for all handles, while readers get the old value', async (t, place) => {
  const [a, b] = await place.handles(2)
  await a.set('k', 'old')
  const load = await startLoad(a, 'k', REFRESH)
  const callers = [load.fetched, a.fetch('k', load, REFRESH), b.fetch('k', load, REFRESH)]
  await place.settle()
  for (const cache of [a, b]) {
    t.deepEqual([await cache.get('k'), await cache.fetch('k', failingLoader)], ['old', 'old'])
  }
  load.resolve('new')
  t.deepEqual([await Promise.all(callers), load.calls], [['new', 'new', 'new'], 1])
  await place.settle()
  t.deepEqual([await a.get('k'), await b.get('k')], ['new', 'new'])
})

testAll('a waiting refresh does not take a touched value for a new one', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  await a.set('k', 'old', { ttl: HOUR })
  const load = await startLoad(a, 'k', REFRESH)
  const waiting = b.fetch('k', () => 'new', REFRESH)
  await settle()
  await a.touch('k', 2 * HOUR)
  await sleep(30)
  load.resolve('new')
  t.deepEqual([await load.fetched, await waiting], ['new', 'new'])
  await settle()
  t.is(await a.get('k'), 'new')
})

testAll('a refresh does not join a wait for a load that has ended', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  const load = await startLoad(a, 'k')
  const waiting = b.fetch('k', failingLoader)
  await settle()
  load.resolve('old')
  await load.fetched
  t.is(await b.fetch('k', () => 'new', REFRESH), 'new')
  t.true(['old', 'new'].includes(await waiting))
})

testAll('a refresh loads though an earlier fetch is about to find the value', async (t, { handles }) => {
  const [a, b] = await handles(2)
  await a.set('k', 'old')
  const both = [b.fetch('k', failingLoader), b.fetch('k', () => 'new', REFRESH)]
  t.deepEqual([await Promise.all(both), await b.get('k')], [['old', 'new'], 'new'])
})

testAll('a waiting refresh ends when the load gives the same value again', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  await a.set('k', 'same')
  const load = await startLoad(a, 'k', REFRESH)
  const waiting = b.fetch('k', load, REFRESH)
  await settle()
  load.resolve('same')
  t.deepEqual([await load.fetched, await waiting], ['same', 'same'])
})

testSharing('a handle that comes after a failure waits for a waiter’s load', async (t, place) => {
  const [[a, b, c], next] = [await place.handles(3), gatedLoader()]
  const load = await startLoad(a, 'k')
  const callers = [b.fetch('k', next)]
  await place.settle()
  load.reject(failure)
  await Promise.all([t.throwsAsync(load.fetched), next.started])
  callers.push(a.fetch('k', next), c.fetch('k', next))
  await place.settle()
  next.resolve('second')
  t.deepEqual([await Promise.all(callers), next.calls], [Array(3).fill('second'), 1])
})
