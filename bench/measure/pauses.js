'use strict'

// How long the event loop is kept, in milliseconds.

const assert = require('node:assert')
const { setImmediate: nextTurn, setTimeout: sleep } = require('node:timers/promises')
const { valueKinds } = require('../lib/values.js')
const { TTL, keyShapes, percentile, randomIds } = require('../lib/workload.js')

/** Enough for memory-cache to take a million rows on a slow machine. */
const FILLING_TIME = 15_000

/** The longest gap between turns of the event loop, from now until `end`. */
function longestStall(end) {
  return new Promise((resolve) => {
    let [longest, last] = [0, performance.now()]
    const look = () => {
      const now = performance.now()
      longest = Math.max(longest, now - last)
      last = now
      if (Date.now() > end) resolve(longest)
      else setImmediate(look)
    }
    setImmediate(look)
  })
}

/** Entries with one deadline expire, and give their memory back. `idle` is the machine's own noise. */
exports.expiryStall = async ({ create }, { entries, withCallbacks }) => {
  const { cache } = create({})
  const deadline = Date.now() + FILLING_TIME
  let expired = 0
  const callback = withCallbacks ? () => expired++ : undefined
  for (let id = 0; id < entries; id++) {
    cache.put(keyShapes.session(id), valueKinds.row.make(id), deadline - Date.now(), callback)
  }
  globalThis.gc()

  // The noise is measured for as long as the stall, so both are kept short.
  await sleep(Math.max(0, deadline - 1000 - Date.now()))
  const start = Date.now()
  const stall = await longestStall(deadline + 2000)
  assert.deepStrictEqual([cache.size(), expired], [0, withCallbacks ? entries : 0])
  if (withCallbacks) return { stall }
  return { stall, idle: await longestStall(2 * Date.now() - start) }
}

exports.longestPut = ({ create }, { entries, values }) => {
  const { make } = valueKinds[values]
  const cache = create({ max: entries, ttl: TTL })
  let [longest, last] = [0, performance.now()]
  for (let id = 0; id < entries; id++) {
    cache.set(keyShapes.session(id), make(id))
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
