'use strict'

const { ClusterCache } = require('memory-cache-rs/cluster')

const ROUNDS = 7
const ROUND_MS = 200
const TTL = 3_600_000
const KEYS = Array.from({ length: 1000 }, (_, at) => `user:session:${at}`)
const VALUES = KEYS.map((_, at) => Buffer.alloc(100, 33 + (at % 90)).toString('latin1'))

/** Run on every answer, so it reads only both ends. */
function check(value, at) {
  const unit = 33 + (at % 90)
  if (value.length !== 100 || value.charCodeAt(0) !== unit || value.charCodeAt(99) !== unit) {
    throw new Error(`A wrong value for ${KEYS[at]}`)
  }
}

/** Lends a new cache in the default folder, and its name. */
async function withCache(options, work) {
  const name = `bench-${process.pid}-${options.maxBytes}`
  const cache = new ClusterCache(name, options)
  try {
    return await work(cache, name)
  } finally {
    cache.close()
    ClusterCache.remove(name)
  }
}

/** Nanoseconds a call. `pass` makes `calls` of them, and may be asynchronous. */
async function timeOf(pass, calls = KEYS.length) {
  const start = performance.now()
  let passes = 0
  for (; performance.now() < start + ROUND_MS; passes++) await pass()
  return ((performance.now() - start) * 1e6) / (passes * calls)
}

/** The median of each measure. They take turns, so that a slow spell falls on all of them. */
async function medians(measures) {
  const results = measures.map(() => [])
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, measure] of measures.entries()) results[at].push(await measure())
  }
  return results.map((list) => list.sort((a, b) => a - b)[ROUNDS >> 1])
}

const verdict = (ratio, target) =>
  target === undefined ? '' : `${target}: ${ratio >= target ? 'met' : 'not met'}`

module.exports = { KEYS, ROUND_MS, TTL, VALUES, check, medians, timeOf, verdict, withCache }
