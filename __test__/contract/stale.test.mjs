// ../ttl-cache/stale.test.mjs checks the ends of the windows to the millisecond, on a fake clock.

import { testAll, testSharing } from '../helpers/caches.mjs'
import { fakeClock, sleep, until } from '../helpers/time.mjs'
import { BRIEF, HOUR, REMOVALS, WRITES, errorListener, failingLoader, failure } from './helpers.mjs'
import { gatedLoader, hoursLeft, lapse, range, startLoad } from './helpers.mjs'

const gone = new Error('the caller has gone')
const REVALIDATING = { staleWhileRevalidate: HOUR }
const IF_ERROR = { staleIfError: HOUR }

async function makeStale(cache, options) {
  await cache.set('user:1', 'old', { ...BRIEF, ...options })
  await lapse()
}

const fetchOf = (cache, loader, options) => cache.fetch('user:1', loader, options)

testAll('stale callers of all handles are answered at once, and share one load', async (t, place) => {
  const [all, loader] = [await place.handles(3, { ...REVALIDATING, ttl: 2 * HOUR }), gatedLoader()]
  await makeStale(all[0])
  for (const _ of range(2)) {
    t.deepEqual(await Promise.all(all.map((cache) => fetchOf(cache, loader))), ['old', 'old', 'old'])
    await loader.started
    await place.settle()
  }
  t.is(await all[0].get('user:1'), undefined)
  loader.resolve('new')
  for (const cache of all) await until(async () => (await cache.get('user:1')) === 'new')
  t.deepEqual([loader.calls, await hoursLeft(all[0], 'user:1')], [1, 2])
})

testAll('a failed background load leaves the stale value, and onError hears of it', async (t, { open }) => {
  const onError = errorListener()
  const cache = await open({ ...REVALIDATING, onError })
  await makeStale(cache)
  for (const failures of [1, 2]) {
    t.is(await fetchOf(cache, failingLoader), 'old')
    await until(() => onError.calls.length === failures)
  }
  t.deepEqual(onError.calls, Array(2).fill({ error: failure, key: 'user:1' }))
  t.like(cache.stats(), { loads: 2, loadFailures: 2 })
})

testAll('staleIfError waits for the load, and answers only if it fails', async (t, { handles }) => {
  const onError = errorListener()
  const [a, b] = await handles(2, { ...IF_ERROR, onError })
  await makeStale(a)
  t.deepEqual(await Promise.all(range(3, () => fetchOf(b, failingLoader))), ['old', 'old', 'old'])
  t.deepEqual(onError.calls, [{ error: failure, key: 'user:1' }])
  t.is(await fetchOf(a, failingLoader, { refresh: true }), 'old')
  t.is(await fetchOf(a, () => 'new'), 'new')
  await t.throwsAsync(fetchOf(a, failingLoader, { refresh: true }), { is: failure })
})

testAll('staleIfError answers a waiter whose own load fails too', async (t, { handles, settle }) => {
  const [a, b] = await handles(2, IF_ERROR)
  await makeStale(a)
  const load = await startLoad(a, 'user:1')
  const waiting = fetchOf(b, failingLoader)
  await settle()
  load.reject(failure)
  t.deepEqual([await load.fetched, await waiting], ['old', 'old'])
})

testAll(
  'staleIfError answers a timeout, also a waiter’s, but not a signal',
  async (t, { handles, settle }) => {
    const [[a, b], controller] = [await handles(2, IF_ERROR), new AbortController()]
    await makeStale(a)
    const load = await startLoad(a, 'user:1', { signal: controller.signal })
    controller.abort(gone)
    await t.throwsAsync(load.fetched, { is: gone })
    const clock = fakeClock(t, { toFake: ['setTimeout', 'clearTimeout'] })
    for (const cache of [b, a]) {
      const fetched = fetchOf(cache, load, { timeout: 5 })
      await settle()
      clock.tick(5)
      t.is(await fetched, 'old')
    }
  },
)

testAll('a timeout frees a background load', async (t, { open }) => {
  const onError = errorListener()
  const cache = await open({ ...REVALIDATING, onError })
  await makeStale(cache)
  const hung = await startLoad(cache, 'user:1')
  // On a slow machine, the timeout may pass before Redis has given the stale value.
  await until(async () => (await fetchOf(cache, hung, { timeout: 20 }).catch(() => {})) === 'old')
  await until(() => onError.calls.length > 0)
  t.is(onError.calls[0].error.name, 'TimeoutError')
  await until(async () => (await fetchOf(cache, () => 'new')) === 'new')
})

testAll('a refresh of a stale value waits for the load', async (t, { handles }) => {
  const [a, b] = await handles(2, REVALIDATING)
  await makeStale(a)
  const background = await startLoad(a, 'user:1')
  const callers = [a, b].map((cache) => fetchOf(cache, background, { refresh: true }))
  await sleep(10)
  background.resolve('new')
  t.deepEqual(await Promise.all(callers), ['new', 'new'])
})

testAll('each window ends by itself, and may be endless', async (t, { open }) => {
  for (const [windows, ifLoaded, ifFailed] of [
    [{}, 'new', 'down'],
    [{ staleWhileRevalidate: 1, staleIfError: 1 }, 'new', 'down'],
    [{ staleWhileRevalidate: 1, staleIfError: HOUR }, 'new', 'old'],
    [{ staleWhileRevalidate: HOUR, staleIfError: 1 }, 'old', 'old'],
    [{ staleIfError: Infinity }, 'new', 'old'],
    [{ staleWhileRevalidate: Infinity }, 'old', 'old'],
  ]) {
    const [cache, keys] = [await open(windows), range(2, (at) => `${at} ${Object.entries(windows)}`)]
    await cache.setMany(
      keys.map((key) => [key, 'old']),
      BRIEF,
    )
    await lapse()
    t.is(await cache.fetch(keys[0], () => 'new'), ifLoaded, keys[0])
    t.is(await cache.fetch(keys[1], failingLoader).catch(({ message }) => message), ifFailed, keys[1])
  }
})

testAll('staleIfError is judged when the load fails', async (t, { open }) => {
  const cache = await open({ staleIfError: 40 })
  await makeStale(cache)
  await t.throwsAsync(
    fetchOf(cache, () => sleep(45).then(failingLoader)),
    { is: failure },
  )
})

testAll('an entry gets its window from every kind of write, and from touch', async (t, { open }) => {
  const cache = await open(IF_ERROR)
  for (const [name, write] of Object.entries({
    ...WRITES,
    fetch: (_, options) => fetchOf(cache, () => 7, options),
    touch: async () => (await cache.set('user:1', 7), cache.touch('user:1', BRIEF.ttl)),
  })) {
    await cache.delete('user:1')
    await write(cache, BRIEF)
    await lapse()
    t.deepEqual([await cache.has('user:1'), await fetchOf(cache, failingLoader)], [false, 7], name)
  }
})

for (const [name, remove] of Object.entries(REMOVALS)) {
  testAll(`${name} removes a stale value, and its background load is not stored`, async (t, place) => {
    const [a, b] = await place.handles(2, { ...REVALIDATING, ...IF_ERROR })
    await makeStale(a, { tags: ['users'] })
    const background = await startLoad(a, 'user:1')
    await remove(b)
    background.resolve('refreshed')
    await background()
    await place.settle()
    for (const cache of [a, b]) await t.throwsAsync(fetchOf(cache, failingLoader), { is: failure })
  })

  testAll(`${name} during a load that then fails leaves no stale answer`, async (t, place) => {
    const [a, b] = await place.handles(2, IF_ERROR)
    await makeStale(a, { tags: ['users'] })
    const load = await startLoad(a, 'user:1')
    await remove(b)
    await place.settle()
    load.reject(failure)
    await t.throwsAsync(load.fetched, { is: failure })
  })
}

testAll('a stale value goes with the tags of a fetch that tried to replace it', async (t, { open }) => {
  const cache = await open(IF_ERROR)
  await makeStale(cache)
  t.is(await fetchOf(cache, failingLoader, { tags: ['t'] }), 'old')
  await cache.deleteByTag('t')
  await t.throwsAsync(fetchOf(cache, failingLoader, { tags: ['t'] }), { is: failure })
})

testAll('a stale value outlasts many failing fetches, each with a new tag', async (t, { open }) => {
  const cache = await open(IF_ERROR)
  await makeStale(cache)
  const answers = new Set()
  for (const at of range(200)) answers.add(await fetchOf(cache, failingLoader, { tags: [`user ${at}`] }))
  t.deepEqual([...answers], ['old'])
})

testSharing('a handle with no stale window is never given a stale value', async (t, { open }) => {
  const [lenient, strict] = [await open({ ...REVALIDATING, ...IF_ERROR }), await open()]
  await makeStale(lenient)
  t.is(await strict.get('user:1'), undefined)
  await t.throwsAsync(fetchOf(strict, failingLoader), { is: failure })
  t.is(await fetchOf(lenient, failingLoader), 'old')
})
