'use strict'

// Workloads that write a key first and read it later, and never refill a miss.

const { seededRandom, zipf } = require('./synthetic')

/** Capacities of writes before reads are counted, and in all. */
const WARM_UP = 5
const LENGTH = 15

// A workload takes the capacity and a source of chance, and returns a step. That writes about one
// new entry, and passes to `count` whether each read of an earlier write hit.

const readLater =
  ({ distance, readers = 1, read = 'get' }) =>
  (capacity, random) =>
  (cache, at, count) => {
    cache.set(`new${at}`)
    if (random() < readers) count(cache[read](`new${at - Math.round(distance * capacity)}`))
  }

const readAtRandom = (readers) => (capacity, random) => (cache, at, count) => {
  cache.set(`new${at}`)
  if (random() < readers) count(cache.get(`new${at - Math.floor(random() * 0.9 * capacity)}`))
}

const bursts = (capacity) => (cache, at, count) => {
  const length = Math.round(0.6 * capacity)
  cache.set(`new${at}`)
  if (at % length === 0) for (let back = length - 1; back >= 0; back--) count(cache.get(`new${at - back}`))
}

// The sizes average four, so a read comes 40% of the capacity after its write.
const mixedSizes = (capacity, random) => (cache, at, count) => {
  cache.set(`new${at}`, Math.round(30 ** (random() ** 3)))
  count(cache.get(`new${at - Math.round(0.1 * capacity)}`))
}

const counters = (capacity) => (cache, at, count) => {
  cache.increment(`new${at}`)
  for (const distance of [0.1, 0.2, 0.3]) count(cache.increment(`new${at - Math.round(distance * capacity)}`))
}

function codesOfReturningUsers(capacity, random) {
  const users = []
  return (cache, at, count) => {
    users.push(`user${Math.floor(random() * 3 * capacity)}`)
    cache.set(users[at])
    count(cache.take(users[Math.max(0, at - Math.round(0.3 * capacity))]))
  }
}

const beside = (traffic, workload) => (capacity, random) => {
  const [background, step] = [traffic(capacity, random), workload(capacity, random)]
  return (cache, at, count) => {
    background(cache, at, count)
    step(cache, at, count)
  }
}

const unreadOverwrites = (capacity, random) => (cache) => {
  for (let times = 0; times < 4; times++) cache.set(`status${Math.floor(random() * 1.5 * capacity)}`)
}

function popularPages(capacity, random) {
  const nextPage = zipf(random, 5 * capacity, 0.9)
  return (cache, _, count) => count(request(cache, `page${nextPage()}`))
}

const WRITE_FIRST = {
  'read 10% later': readLater({ distance: 0.1 }),
  'read 40% later': readLater({ distance: 0.4 }),
  'taken 40% later': readLater({ distance: 0.4, read: 'take' }),
  'taken 80% later': readLater({ distance: 0.8, read: 'take' }),
  '1 in 50 read 40% later': readLater({ distance: 0.4, readers: 0.02 }),
  '1 in 20 read 80% later': readLater({ distance: 0.8, readers: 0.05 }),
  'read up to 90% later': readAtRandom(1),
  '1 in 20 read up to 90% later': readAtRandom(0.05),
  'bursts of 60%': bursts,
  'mixed sizes': Object.assign(mixedSizes, { hasSizes: true }),
  counters,
  'codes of returning users': codesOfReturningUsers,
  'beside unread overwrites': beside(unreadOverwrites, readLater({ distance: 0.1, readers: 0.2 })),
  'beside popular pages': beside(popularPages, readLater({ distance: 0.2, readers: 0.3 })),
}

function request(cache, key) {
  const isHit = cache.get(key)
  if (!isHit) cache.set(key)
  return isHit
}

/** Starts from a full cache of keys that were popular and then fall idle. The traffic is always the same. */
function hitPercentOnceWarm(workload, cache, capacity) {
  const random = seededRandom()
  for (let at = 0; at < 10 * capacity; at++) request(cache, `old${Math.floor(random() * 1.1 * capacity)}`)
  const step = workload(capacity, random)
  let [hits, reads] = [0, 0]
  const count = (isHit) => ((hits += isHit), reads++)
  for (let at = 0; at < LENGTH * capacity; at++) step(cache, at, at < WARM_UP * capacity ? () => {} : count)
  return (100 * hits) / reads
}

module.exports = { WRITE_FIRST, hitPercentOnceWarm }
