import test from 'ava'
import express from 'express'
import { rateLimit } from 'express-rate-limit'
import oldestRateLimit from 'express-rate-limit-6'
import { TtlCache } from 'memory-cache-rs'
import { RateLimitStore } from 'memory-cache-rs/express'
import { HOUR, hoursLeft, range } from '../contract/helpers.mjs'
import { testAll, testOffHeap, testRedis, testSharing } from '../helpers/caches.mjs'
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

test('the oldest express-rate-limit in the peer range limits, refunds and resets', async (t) => {
  const options = { windowMs: HOUR, max: 2, skipFailedRequests: true }
  const limiter = oldestRateLimit({ store: new RateLimitStore(new TtlCache()), ...options })
  const app = express().use(limiter, (request, response) => response.sendStatus(Number(request.query.status)))
  const url = await serve(t, app)
  const responses = []
  for (const status of [500, 200, 200, 200]) responses.push(await fetch(`${url}?status=${status}`))
  t.deepEqual(
    responses.map(({ status }) => status),
    [500, 200, 200, 429],
  )
  t.true(Math.abs(responses[3].headers.get('x-ratelimit-reset') - (Date.now() + HOUR) / 1000) < 120)
  await limiter.resetKey('127.0.0.1')
  t.is((await fetch(`${url}?status=200`)).status, 200)
})

test('no read moves the end of a window in a sliding cache', async (t) => {
  const [clock, cache] = [fakeClock(t), new TtlCache({ ttl: 9 * HOUR, sliding: true })]
  const [store, resetTime] = [storeOn(cache), new Date(clock.now + HOUR)]
  await store.increment('client')
  for (const totalHits of [2, 3, 4]) {
    clock.tick(HOUR / 4)
    await Promise.all([store.get('client'), cache.get('rate-limit:client'), store.decrement('client')])
    await store.increment('client')
    t.deepEqual(await store.increment('client'), { totalHits, resetTime })
  }
})

testAll('a counter with no TTL gets one, and a stale window is no part of a window', async (t, { open }) => {
  for (const options of [{}, { staleIfError: 9 * HOUR }]) {
    const cache = await open(options)
    const store = storeOn(cache)
    for (const [ttl, hours] of [
      [Infinity, 1],
      [2 * HOUR, 2],
    ]) {
      await cache.set('rate-limit:client', 500, { ttl })
      await store.decrement('client')
      const { totalHits, resetTime } = await store.increment('client')
      t.deepEqual([totalHits, Math.round((resetTime - Date.now()) / HOUR)], [500, hours])
      t.is(await hoursLeft(cache, 'rate-limit:client'), hours)
    }
    await cache.set('rate-limit:client', 500, { ttl: 1 })
    await until(async () => !(await cache.has('rate-limit:client')))
    await store.decrement('client')
    t.is((await store.increment('client')).totalHits, 1)
    await cache.set('rate-limit:client', 'text')
    await t.throwsAsync(store.increment('client'), { message: /not a number/ })
  }
})

testOffHeap('a refund does not starve while another handle counts the client', async (t, { handles }) => {
  const [cache, rival] = await handles(2)
  const store = storeOn(cache)
  await store.increment('client')
  let rivalHits = 0
  const { update } = cache
  cache.update = (key, change, options) =>
    update.call(cache, key, (hits) => (rivalHits++, rival.increment(key), change(hits)), options)
  await store.decrement('client')
  t.deepEqual([rivalHits < 10, (await store.get('client')).totalHits], [true, rivalHits])
})

testRedis('concurrent hits are one command, and refunds one each', async (t, place) => {
  const store = storeOn(await place.open({ staleIfError: HOUR }))
  await place.redis.sendToAll('CONFIG', 'RESETSTAT')
  const hits = range(200, () => store.increment('client'))
  const refunds = range(50, () => store.decrement('client'))
  t.deepEqual(
    (await Promise.all(hits)).map(({ totalHits }) => totalHits),
    range(200, (at) => at + 1),
  )
  await Promise.all(refunds)
  t.regex(String(await place.redis.sendToAll('INFO', 'commandstats')), /cmdstat_eval:calls=51,/)
  t.is((await store.get('client')).totalHits, 150)
})

testAll('express-rate-limit reports a double count only if two limiters share it', async (t, place) => {
  async function isReported(...stores) {
    const codes = []
    const logger = { error: ({ code }) => codes.push(code), warn() {} }
    const limiters = stores.map((store) => rateLimit({ store, logger }))
    await fetch(
      await serve(
        t,
        express().use(limiters, (request, response) => response.end()),
      ),
    )
    return codes.includes('ERR_ERL_DOUBLE_COUNT')
  }
  const [[cache, same], unrelated] = [await place.handles(2), await (await place.another()).open()]
  t.true(await isReported(storeOn(cache), storeOn(same)))
  t.false(await isReported(storeOn(cache), storeOn(unrelated)))
  t.false(await isReported(storeOn(cache), storeOn(same, { prefix: 'other:' })))
  t.true(storeOn(cache) instanceof RateLimitStore && storeOn(cache).prefix === 'rate-limit:')
})
