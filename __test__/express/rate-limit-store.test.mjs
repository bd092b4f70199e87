import test from 'ava'
import express from 'express'
import { rateLimit } from 'express-rate-limit'
import { TtlCache } from 'memory-cache-rs'
import { RateLimitStore } from 'memory-cache-rs/express'
import { HOUR, hoursLeft, range } from '../contract/helpers.mjs'
import { testAll, testSharing } from '../helpers/caches.mjs'
import { inPeers } from '../helpers/peers.mjs'
import { fakeClock, until } from '../helpers/time.mjs'
import { serve } from './helpers.mjs'

function storeOn(cache, options) {
  const store = new RateLimitStore(cache, options)
  store.init({ windowMs: HOUR })
  return store
}

testAll(
  'two limiters on one cache each hold, with no complaint from express-rate-limit',
  async (t, { open }) => {
    const [cache, complaints] = [await open(), []]
    const logger = { error: (error) => complaints.push(error), warn: (error) => complaints.push(error) }
    const limiter = (prefix, options) =>
      rateLimit({ store: new RateLimitStore(cache, { prefix }), windowMs: HOUR, logger, ...options })
    const [all, failed] = [
      limiter('all:', { limit: 5 }),
      limiter('failed:', { skipSuccessfulRequests: true }),
    ]
    const url = await serve(
      t,
      express().use(failed, all, (request, response) => response.end()),
    )
    const responses = []
    for (const _ of range(7)) responses.push(await fetch(url))
    t.deepEqual(
      responses.map(({ status }) => status),
      [200, 200, 200, 200, 200, 429, 429],
    )
    t.true(Math.abs(responses[6].headers.get('retry-after') - 3600) < 120)
    await until(async () => (await failed.getKey('127.0.0.1')).totalHits === 2)
    await all.resetKey('127.0.0.1')
    t.deepEqual([(await fetch(url)).status, complaints], [200, []])
  },
)

testSharing('the count is exact between real threads or processes', async (t, place) => {
  const counts = await inPeers(t, place, 2, async ({ cache, require }) => {
    const store = new (require('memory-cache-rs/express').RateLimitStore)(cache)
    store.init({ windowMs: 3_600_000 })
    for (let at = 0; at < 100; at++) {
      await Promise.all([store.increment('client'), store.increment('client')])
      await store.decrement('client')
    }
  })
  t.like(await storeOn(await place.open()).get('client'), { totalHits: 100 * counts.length })
})

test('a window starts with its first hit, and neither hits nor refunds move its end', async (t) => {
  const [clock, store] = [fakeClock(t), storeOn(new TtlCache())]
  const resetTime = new Date(clock.now + HOUR)
  t.deepEqual(await store.increment('client'), { totalHits: 1, resetTime })
  clock.tick(HOUR - 1)
  await store.decrement('client')
  t.deepEqual(await store.get('client'), { totalHits: 0, resetTime })
  t.deepEqual(await store.increment('client'), { totalHits: 1, resetTime })
  clock.tick(1)
  t.is(await store.get('client'), undefined)
  t.deepEqual(await store.increment('client'), { totalHits: 1, resetTime: new Date(clock.now + HOUR) })
})

testAll('a counter stops at zero, and decrement makes none', async (t, { handles }) => {
  const caches = await handles(2, { ttl: 9 * HOUR })
  const [a, b] = caches.map((cache) => storeOn(cache))
  await a.decrement('client')
  t.is(await a.get('client'), undefined)
  await Promise.all(range(3, () => a.increment('client')))
  await Promise.all(range(10, (at) => [a, b][at % 2].decrement('client')))
  const { totalHits, resetTime } = await b.increment('client')
  t.deepEqual([totalHits, Math.round((resetTime - Date.now()) / HOUR)], [1, 1])
  t.is(await hoursLeft(caches[1], 'rate-limit:client'), 1)
})

testAll('resetAll keeps to its prefix, and a client’s key may be any text', async (t, { open }) => {
  const cache = await open()
  const [store, other] = [storeOn(cache, { prefix: '*:' }), storeOn(cache)]
  for (const client of ['::1', 'lone \ud800', '', 7]) {
    await Promise.all([store.increment(client), other.increment(client)])
    await store.resetAll()
    t.deepEqual([await store.get(client), (await other.get(client)).totalHits], [undefined, 1])
  }
})
