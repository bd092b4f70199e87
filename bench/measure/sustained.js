'use strict'

const { setImmediate: nextTurn } = require('node:timers/promises')
const { valueKinds } = require('../lib/values.js')
const { keyShapes, percentile } = require('../lib/workload.js')

const TTL = 100
const SECONDS = 4

/** Writes `perTurn` new rows on every turn of the event loop, each with a callback that takes some time. */
exports.steadyWriter = async ({ create }, { perTurn, callbackMicroseconds }) => {
  const cache = create({ ttl: TTL })
  const lateness = []
  let [puts, heard] = [0, 0]
  const onExpiry = (_, row) => {
    if (heard++ % 100 === 0) lateness.push(Date.now() - row.seen - TTL)
    if (callbackMicroseconds === 0) return
    for (const end = performance.now() + callbackMicroseconds / 1000; performance.now() < end;);
  }
  for (const end = Date.now() + SECONDS * 1000; Date.now() < end; await nextTurn()) {
    for (let left = perTurn; left > 0; left--) {
      const row = valueKinds.row.make(puts)
      row.seen = Date.now()
      cache.setWithCallback(keyShapes.session(puts++), row, onExpiry)
    }
  }
  return {
    puts: puts / SECONDS,
    lateness: percentile(lateness, 0.99),
    held: puts - heard,
    peak: process.resourceUsage().maxRSS / 1024,
  }
}
