'use strict'

// What the measurements share: keys, access order, and ways to time and weigh.

const { setTimeout: sleep } = require('node:timers/promises')

/** Long enough that nothing expires during a measurement. */
const TTL = 3_600_000

/** A cache of this size stays in the processor's caches, so it is quick to time. */
const isSmall = (entries) => entries <= 10_000

/** A quick run can fall wholly into one slow spell of a shared machine, so it gets more rounds. */
const roundsFor = (entries) => (usual) => (isSmall(entries) ? 3 * usual : usual)

const keyShapes = {
  session: (id) => `user:session:${id}`,
  short: (id) => `k${id}`,
  integer: (id) => id,
  url: (id) =>
    `https://shop.example/catalogue/garden-and-outdoors/items?sort=price&currency=EUR&page=1&item=${1e6 + id}`,
  'non-Latin': (id) => `пользователь:сессия:${id}`,
}

/** Gives a seeded source of whole numbers below a limit. */
function randomBelow() {
  const state = Uint32Array.of(1)
  return (limit) => {
    state[0] = Math.imul(state[0], 1664525) + 1013904223
    return Math.floor((state[0] / 2 ** 32) * limit)
  }
}

function randomIds(length, limit) {
  const random = randomBelow()
  return new Int32Array(length).map(() => random(limit))
}

function shuffledIds(length) {
  const ids = Int32Array.from({ length }, (_, id) => id)
  randomIds(length, length).forEach((other, at) => ([ids[at], ids[other]] = [ids[other], ids[at]]))
  return ids
}

function fill(cache, entries, keyOf, valueOf) {
  for (let id = 0; id < entries; id++) cache.set(keyOf(id), valueOf(id))
  return cache
}

function milliseconds(work) {
  const start = performance.now()
  work()
  return performance.now() - start
}

const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)]
const median = (values) => percentile(values, 0.5)

async function residentBytes() {
  for (let round = 0; round < 2; round++) {
    globalThis.gc()
    await sleep(30)
  }
  return process.memoryUsage.rss()
}

module.exports = {
  TTL,
  isSmall,
  roundsFor,
  keyShapes,
  randomBelow,
  randomIds,
  shuffledIds,
  fill,
  milliseconds,
  percentile,
  median,
  residentBytes,
}
