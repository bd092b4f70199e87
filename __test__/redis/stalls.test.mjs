// One deadline bounds a fetch, at whichever step Redis stalls. Its cost does not grow with earlier callers.

import {
  BRIEF,
  HOUR,
  failingLoader,
  failure,
  gatedLoader,
  lapse,
  range,
  startLoad,
} from '../contract/helpers.mjs'
import { fakeClock, until } from '../helpers/time.mjs'
import { catchUp, setUp, startRedis, test } from './setup.mjs'

const LIMITED = { timeout: 100 }

async function setUpOnClock(t, options) {
  return { ...(await setUp(t, options)), clock: fakeClock(t, { toFake: ['setTimeout', 'clearTimeout'] }) }
}

for (const [step, options] of Object.entries({ claim: {}, lookup: { staleWhileRevalidate: HOUR } })) {
  test(`when the ${step} stalls, one loader runs at half the timeout, and nothing is stored`, async (t) => {
    const { cache, admin, clock, wire } = await setUpOnClock(t, options)
    const loader = gatedLoader()
    wire().replies.hold()
    const calls = [cache.fetch('k', loader, LIMITED), cache.fetch('k', loader, LIMITED)]
    const batch = cache.fetchMany(['a', 'b'], (keys) => keys, LIMITED)
    await clock.tickAsync(49)
    t.is(loader.calls, 0)
    await clock.tickAsync(1)
    loader.resolve(1)
    t.deepEqual([await Promise.all(calls), await batch, cache.stats().loads], [[1, 1], ['a', 'b'], 2])
    wire().replies.release()
    for (const _ of range(3)) await catchUp(cache)
    t.is(await admin.dbSize(), 0)
  })
}

test('a value that Redis gives late answers while the loader runs', async (t) => {
  const { cache, admin, clock, wire } = await setUpOnClock(t)
  await admin.set('k', '"cached"')
  wire().replies.hold()
  const [loader, fetched] = [gatedLoader(), cache.fetch('k', () => loader(), LIMITED)]
  await clock.tickAsync(50)
  wire().replies.release()
  t.deepEqual([await fetched, loader.calls], ['cached', 1])
})

test('when Redis stalls during the wait for another cache, the waiter loads in time', async (t) => {
  const { cache, clock, open, wire } = await setUpOnClock(t)
  await startLoad((await open()).cache, 'k')
  const fetched = cache.fetch('k', () => 'own', LIMITED)
  await catchUp(cache)
  wire().replies.hold()
  await clock.tickAsync(75)
  t.is(await fetched, 'own')
})

test('a store or a release that stalls holds nothing back past the deadline', async (t) => {
  const { cache, clock, wire } = await setUpOnClock(t)
  const [stored, failed] = [
    await startLoad(cache, 'a', { ...LIMITED, tags: ['t'] }),
    await startLoad(cache, 'b', LIMITED),
  ]
  const rejection = t.throwsAsync(failed.fetched, { is: failure })
  wire().replies.hold()
  stored.resolve(1)
  failed.reject(failure)
  await clock.tickAsync(100)
  await rejection
  t.is(await stored.fetched, 1)
})

test('the stale value that was read before a stall answers at the deadline', async (t) => {
  const { cache, clock, wire } = await setUpOnClock(t, { staleIfError: HOUR })
  await cache.setMany(
    [...'abc'].map((key) => [key, 'old']),
    BRIEF,
  )
  await lapse()
  const loads = [
    await startLoad(cache, 'a', LIMITED),
    await startLoad(cache, 'b', LIMITED),
    await startLoad(cache, 'c', { softTimeout: 100 }),
  ]
  wire().replies.hold()
  loads[0].reject(failure)
  const cold = t.throwsAsync(cache.fetch('cold', failingLoader, LIMITED), { is: failure })
  await clock.tickAsync(100)
  await cold
  t.deepEqual(await Promise.all(loads.map(({ fetched }) => fetched)), ['old', 'old', 'old'])
})

test('a batch of 1,000 cold keys takes a handful of round trips', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  const [{ replies }, keys] = [wire(), range(1000, String)]
  let [trips, values] = [0, undefined]
  replies.hold()
  void cache.fetchMany(keys, (missing) => missing).then((result) => (values = result))
  for (; values === undefined; trips++) {
    // The marker's reply comes after those of all that has been sent.
    await admin.set(`marker ${trips}`, `"end of trip ${trips}"`)
    const marker = cache.get(`marker ${trips}`)
    await until(() => replies.heldText.includes(`end of trip ${trips}`))
    replies.release()
    replies.hold()
    await marker
  }
  replies.release()
  t.deepEqual(values, keys)
  t.true(trips <= 6, `${trips}`)
})

for (const isTracked of [true, false]) {
  test(`a late caller's tag costs no more after many others, ${isTracked ? 'with' : 'without'} tracking`, async (t) => {
    const { admin, open } = await startRedis(t)
    if (!isTracked) await admin.aclSetUser('default', '-client|tracking')
    const [{ cache, wire }, loader] = [await open(), gatedLoader()]
    const [calls, costs, { requests }] = [[], [], wire()]
    for (const at of range(150)) {
      const sent = requests.text.length
      calls.push(cache.fetch('k', loader, { tags: [`user:${at}`] }))
      for (const _ of range(5)) await catchUp(cache)
      costs.push(requests.text.length - sent)
    }
    const median = (list) => list.sort((a, b) => a - b)[list.length / 2]
    t.true(median(costs.slice(-20)) < 1.5 * median(costs.slice(40, 60)), `${costs}`)
    loader.resolve(1)
    await Promise.all(calls)
    await until(() => cache.has('k'))
    await cache.deleteByTag('user:0')
    t.false(await cache.has('k'))
  })
}

test('tags of the result are stored without tracking, unless another cache has deleted one', async (t) => {
  const { admin, open } = await startRedis(t)
  await admin.aclSetUser('default', '-client|tracking')
  const [{ cache }, { cache: other }] = [await open(), await open()]
  await cache.fetch('kept', () => 1, { tags: () => ['a'] })
  await cache.fetch('overtaken', () => other.deleteByTag('b').then(() => 1), { tags: () => ['b'] })
  t.deepEqual(await cache.getMany(['kept', 'overtaken']), [1, undefined])
})
