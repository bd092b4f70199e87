'use strict'

// The cost of a call in full caches of several sizes. It needs 2 GiB in the default folder.

const { printTable } = require('../lib/markdown.js')
const { KEYS, TTL, VALUES, check, medians, timeOf, withCache } = require('./workload.js')

const MEBIBYTES = [32, 256, 2048]
const CALLS = 1000

/** What one uncached read of memory costs at this size: a random cycle, followed link by link. */
function latencyOf(bytes) {
  const stride = 16
  const [links, lines] = [new Uint32Array(bytes / 4), bytes / 4 / stride]
  // A full-period congruential generator, as `lines` is a power of two.
  for (let line = 0; line < lines; line++) {
    links[line * stride] = ((Math.imul(line, 1_664_525) + 1_013_904_223) & (lines - 1)) * stride
  }
  let at = 0
  return timeOf(() => {
    for (let step = 0; step < CALLS; step++) at = links[at]
  }, CALLS)
}

async function measure(cache) {
  let count = 0
  const insert = () => {
    for (let call = 0; call < CALLS; call++, count++) cache.set(`key:${count}`, VALUES[count % VALUES.length])
  }
  const randomGets = (range) => () => {
    for (let call = 0; call < CALLS; call++) {
      const number = Math.floor(Math.random() * range)
      const value = cache.get(`key:${number}`)
      if (value !== undefined) check(value, number % VALUES.length)
    }
  }
  const hotSets = () => KEYS.forEach((key, at) => cache.set(key, VALUES[at]))
  const hotGets = () => KEYS.forEach((key, at) => check(cache.get(key), at))

  while (cache.stats().evictions === 0) insert()
  const time = (pass) => () => timeOf(pass, CALLS)
  const [anyGet] = await medians([time(randomGets(count))])
  const [hotSet, hotGet] = await medians([time(hotSets), time(hotGets)])
  const [evictingSet] = await medians([time(insert)])
  return [cache.size, hotGet, hotSet, anyGet, evictingSet]
}

module.exports = async () => {
  const rows = []
  for (const mebibytes of MEBIBYTES) {
    const maxBytes = mebibytes * 2 ** 20
    rows.push([
      `${mebibytes} MiB`,
      ...(await withCache({ maxBytes, ttl: TTL }, measure)),
      await latencyOf(maxBytes),
    ])
  }
  const head = [
    '`get`, 1,000 keys',
    '`set`, 1,000 keys',
    '`get`, any key',
    '`set` that evicts',
    'Memory latency',
  ]
  printTable('Nanoseconds a call in a full cache', ['`maxBytes`', 'Entries', ...head], rows)
}
