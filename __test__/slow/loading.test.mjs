// The rules of loading, between real threads and processes.

import { createHook } from 'node:async_hooks'
import { BRIEF, HOUR, failingLoader, gatedLoader, lapse, range } from '../contract/helpers.mjs'
import { testSharing } from '../helpers/caches.mjs'
import { inPeers, startPeer } from '../helpers/peers.mjs'
import { sleep } from '../helpers/time.mjs'

const TAKEOVER_LIMITS = { SharedCache: 1000, ClusterCache: 1000, RedisCache: 5000 }

/** For a busy machine to run the waiter. */
const ALLOWANCE = 1000

/** Whether it settles within `limit` milliseconds of this thread's turns, in which a stall counts for one step. */
async function settlesWithin(limit, promise) {
  const [step, settled] = [50, promise.then(() => true)]
  for (let waited = 0; waited < limit + ALLOWANCE; waited += step) {
    if (await Promise.race([settled, sleep(step)])) return true
  }
  return false
}

/** Gives a peer whose loader of `k` is running. It returns what the test posts, or with `isStuck` blocks its thread. */
async function startLoadingPeer(t, place, data) {
  const peer = startPeer(
    t,
    place,
    ({ cache, post, next, isStuck, refresh }) => {
      const loader = () => {
        post('loading')
        return isStuck ? Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0) : next()
      }
      return cache.fetch('k', loader, { refresh })
    },
    data,
  )
  await peer.next()
  return peer
}

testSharing('each cold key is loaded once between all peers', async (t, place) => {
  const results = await inPeers(t, place, 4, async ({ cache, index, require }) => {
    const { setTimeout: sleep } = require('node:timers/promises')
    const [keys, values] = [Array.from({ length: 300 }, (_, at) => `${at}`), []]
    let loads = 0
    const fetch = (key) =>
      cache.fetch(key, () => (loads++, sleep(key % 3, `${key} by ${index}`)), {
        tags: [key % 2 ? 'odd' : 'even'],
      })
    for (const key of keys.slice(0, 150)) values.push(await fetch(key))
    values.push(...(await Promise.all(keys.slice(150).map(fetch))))
    return { loads, values }
  })
  t.is(
    results.reduce((sum, { loads }) => sum + loads, 0),
    300,
  )
  for (const { values } of results) t.deepEqual(values, results[0].values)
})

testSharing('a stale key is loaded once between all peers, in the background', async (t, place) => {
  const options = { staleWhileRevalidate: HOUR }
  await (await place.open(options)).set('k', 'old', BRIEF)
  await lapse()
  const work = async ({ cache, require }) => {
    const { setTimeout: sleep } = require('node:timers/promises')
    let loads = 0
    while ((await cache.fetch('k', () => (loads++, sleep(300, 'new')))) === 'old') await sleep(1)
    return loads
  }
  t.deepEqual((await inPeers(t, place, 4, work, { options })).sort(), [0, 0, 0, 1])
})

for (const refresh of [false, true]) {
  const load = refresh ? 'refresh' : 'load'

  testSharing(`when the peer of a ${load} is killed, one waiter takes over in time`, async (t, place) => {
    const [waiters, loader] = [await place.handles(3), gatedLoader()]
    if (refresh) await waiters[0].set('k', 'old')
    const peer = await startLoadingPeer(t, place, { refresh })
    const callers = waiters.map((cache) => cache.fetch('k', loader, { refresh }))
    // Long enough for a wait to reach its slowest pace, and for a lease to be renewed.
    await sleep(2000)
    t.is(loader.calls, 0)
    await peer.kill()
    t.true(await settlesWithin(TAKEOVER_LIMITS[place.kind.name], loader.started))
    await sleep(1000)
    loader.resolve('new')
    t.deepEqual([await Promise.all(callers), loader.calls], [['new', 'new', 'new'], 1])
  })

  testSharing(`a slow ${load} whose peer lives is not replaced`, async (t, place) => {
    const cache = await place.open()
    if (refresh) await cache.set('k', 'old')
    const peer = await startLoadingPeer(t, place, { refresh })
    const waiting = cache.fetch('k', failingLoader, { refresh })
    await Promise.race([waiting, sleep(1.5 * TAKEOVER_LIMITS[place.kind.name])])
    peer.post('slow')
    t.deepEqual([await waiting, await peer.next(), await cache.get('k')], ['slow', 'slow', 'slow'])
  })
}

testSharing('a waiter’s timeout frees the key of a peer that is stuck', async (t, place) => {
  const [impatient, patient] = await place.handles(2)
  await startLoadingPeer(t, place, { isStuck: true })
  const waiting = patient.fetch('k', () => 'freed')
  await t.throwsAsync(impatient.fetch('k', gatedLoader(), { timeout: 500 }), { name: 'TimeoutError' })
  // Sooner than the peer's lease on Redis would have ended by itself.
  t.true(await settlesWithin(1000, waiting))
  t.is(await waiting, 'freed')
})

// bench/contract.js has the share of a core that this takes.
testSharing('waiting for 5,000 keys of a peer wakes the thread seldom', async (t, place) => {
  const [cache, keys] = [await place.open(), range(5000, String)]
  const peer = startPeer(
    t,
    place,
    async ({ cache, post, next, count }) => {
      const result = next()
      let started = 0
      const loader = () => (++started === count && post('loading'), result)
      await Promise.all(Array.from({ length: count }, (_, at) => cache.fetch(`${at}`, loader)))
    },
    { count: keys.length },
  )
  await peer.next()
  const callers = keys.map((key) => cache.fetch(key, failingLoader))
  await place.settle()
  await sleep(1000)
  let timers = 0
  const hook = createHook({ init: (_, type) => (timers += type === 'Timeout') }).enable()
  await sleep(2000)
  hook.disable()
  // A round every 16 ms at most. A busy machine makes fewer.
  t.true(timers < 150, `${timers} timers`)
  peer.post('loaded')
  t.deepEqual(new Set(await Promise.all(callers)), new Set(['loaded']))
})
