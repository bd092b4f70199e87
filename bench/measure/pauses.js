'use strict'

// How long the event loop is kept, in milliseconds.

const assert = require('node:assert')
const { setImmediate: nextTurn } = require('node:timers/promises')
const { TTL, keyShapes, percentile, randomIds } = require('../lib/workload.js')

/** The longest gap between turns while entries with one deadline expire, and until their memory is back. */
exports.expiryStall = async ({ create }, { entries, withCallbacks }) => {
  const { cache } = create({})
  const deadline = Date.now() + 6000
  let expired = 0
  const callback = withCallbacks ? () => expired++ : undefined
  for (let id = 0; id < entries; id++) cache.put(keyShapes.session(id), id, deadline - Date.now(), callback)
  globalThis.gc()

  const stall = await new Promise((resolve) => {
    let [longest, last] = [0, performance.now()]
    const timer = setInterval(() => {
      const now = performance.now()
      // The interval itself accounts for a millisecond.
      longest = Math.max(longest, now - last - 1)
      last = now
      if (Date.now() > deadline + 2500) resolve(longest, clearInterval(timer))
    }, 1)
  })
  assert.deepStrictEqual([cache.size(), expired], [0, withCallbacks ? entries : 0])
  return { stall }
}

exports.longestPut = ({ create }, { entries }) => {
  const cache = create({ max: entries, ttl: TTL })
  let [longest, last] = [0, performance.now()]
  for (let id = 0; id < entries; id++) {
    cache.set(keyShapes.session(id), id)
    const now = performance.now()
    longest = Math.max(longest, now - last)
    last = now
  }
  assert.strictEqual(cache.size(), entries)
  return { longest }
}

/** From the moment of the `put` plus its TTL to the callback, on an idle loop. */
exports.lateness = async ({ create }) => {
  const { cache } = create({})
  await nextTurn()
  const late = await Promise.all(
    Array.from(randomIds(1000, 4000), (offset, id) => {
      const ttl = 100 + offset
      return new Promise((resolve) => {
        const due = performance.now() + ttl
        cache.put(id, id, ttl, () => resolve(performance.now() - due))
      })
    }),
  )
  return { late: percentile(late, 0.99) }
}
