// Processes of the last release and of this code share their sessions and counters in Redis.

import { promisify } from 'node:util'
import session from 'express-session'
import * as current from 'memory-cache-rs/express'
import { requireReleased } from '../../scripts/released.js'
import { HOUR, hoursLeft, range } from '../contract/helpers.mjs'
import { catchUp, startRedis, test } from '../redis/setup.mjs'

const released = requireReleased('memory-cache-rs/express')
const { RedisCache: ReleasedCache } = requireReleased('memory-cache-rs/redis')

const call = (store, name, ...args) => promisify(store[name]).call(store, ...args)

/** Runs `check(first, second)` with each release first, on plain entries and on those with a head. */
async function withBothReleases(t, className, check) {
  const { admin, open } = await startRedis(t)
  for (const options of [{}, { staleIfError: 9 * HOUR }]) {
    const theirs = await ReleasedCache.connect({ client: admin, timeout: HOUR, ...options })
    t.teardown(() => theirs.close())
    const { cache: ours } = await open(options)
    const sides = [
      { cache: theirs, store: new released[className](theirs) },
      { cache: ours, store: new current[className](ours) },
    ]
    for (const pair of [sides, sides.toReversed()]) {
      await check(...pair)
      await admin.flushAll()
    }
  }
}

test('each reads and renews the other’s sessions', (t) =>
  withBothReleases(t, 'SessionStore', async (writer, reader) => {
    const cookie = { ...new session.Cookie({ maxAge: HOUR }).toJSON(), originalMaxAge: 3 * HOUR }
    await call(writer.store, 'set', 'id', { cookie, user: 'ada' })
    await catchUp(reader.cache)
    await call(reader.store, 'touch', 'id', (await call(reader.store, 'load', 'id')).touch())
    await catchUp(writer.cache)
    t.like(await call(writer.store, 'load', 'id'), { user: 'ada' })
    t.is(await hoursLeft(writer.cache, 'session:id'), 3)
  }))

test('both count a client in one window', (t) =>
  withBothReleases(t, 'RateLimitStore', async (...sides) => {
    for (const { store } of sides) store.init({ windowMs: HOUR })
    await sides[0].store.increment('client')
    await Promise.all(range(20, (at) => sides[at % 2].store.increment('client')))
    for (const { store } of sides) await store.decrement('client')
    for (const [at, { store }] of sides.entries()) {
      const { totalHits, resetTime } = await store.increment('client')
      t.deepEqual([totalHits, Math.round((resetTime - Date.now()) / HOUR)], [20 + at, 1])
    }
  }))
