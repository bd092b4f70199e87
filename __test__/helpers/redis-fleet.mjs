// For tests that change a topology under caches which are at work.

import { setTimeout as sleep } from 'node:timers/promises'
import { RedisCache } from 'memory-cache-rs/redis'
import { SETUPS, chosenSetup, startSetup } from './redis-setups.mjs'
import { until } from './time.mjs'

/** Those of one topology, or just the one that `REDIS_SETUP` names. */
export const setupsOf = (topology) =>
  (process.env.REDIS_SETUP ? [chosenSetup] : SETUPS).filter((setup) => setup.topology === topology)

/** Servers for this test alone. `open` gives a cache with a client of its own, and its `errors`. */
export async function startFleet(t, setup) {
  const fleet = await startSetup(setup)
  t.teardown(() => fleet.stop())
  async function open(options, clientOptions) {
    const errors = []
    const client = options?.client ?? (await fleet.newClient(clientOptions))
    const onError = (error) => errors.push(error)
    const cache = await RedisCache.connect({ client, timeout: 20_000, onError, ...options })
    t.teardown(() => cache.close())
    return { cache, client, errors }
  }
  return { ...fleet, open }
}

/** Repeats a call until it no longer rejects. */
export async function eventually(call) {
  for (;;) {
    try {
      return await call()
    } catch {
      await sleep(20)
    }
  }
}

/** Reads the key until a local copy answers with `value`. */
export function untilCopied(cache, key, value) {
  return until(async () => {
    const { hits } = cache.stats()
    const read = cache.get(key).catch(() => {})
    const isHit = cache.stats().hits > hits
    return (await read) === value && isHit
  })
}

/** Keeps `writer` setting ever higher numbers and `reader` reading them, until `stop`, which gives the failures. */
export function startLoad(writer, reader, keys) {
  const failures = []
  let isRunning = true
  const loops = keys.map(async (key) => {
    for (let number = 1; ; number += 3) {
      if (!isRunning) return
      const writes = [0, 1, 2].map((step) => writer.set(key, number + step))
      try {
        const [own] = await Promise.all([writer.get(key), reader.get(key), ...writes])
        if (own !== number + 2) failures.push(new Error(`${key} is ${own} after a write of ${number + 2}`))
      } catch (error) {
        failures.push(error)
      }
      await Promise.allSettled(writes)
      await sleep(2)
    }
  })
  return async () => {
    isRunning = false
    await Promise.all(loops)
    return failures
  }
}

/** Shows that the reader keeps a copy of each key, and that it hears of the next change. */
export async function assertFollows(t, writer, reader, keys) {
  for (const value of ['copied', 'changed']) {
    for (const key of keys) await eventually(() => writer.set(key, value))
    for (const key of keys) await untilCopied(reader, key, value)
  }
  t.deepEqual(
    await Promise.all(keys.map((key) => reader.get(key))),
    keys.map(() => 'changed'),
  )
}
