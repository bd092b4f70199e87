'use strict'

// What fragmentation costs: reading 50 kB strings from free space in three states.

const assert = require('node:assert/strict')
const { printTable } = require('../lib/markdown.js')
const { VALUES, medians, timeOf, withCache } = require('./workload.js')

const LARGE = Buffer.alloc(50_000, 'large').toString('latin1')
const LARGE_KEYS = Array.from({ length: 100 }, (_, at) => `large:${at}`)

/** Fills the cache with `value`, and then deletes every other entry. */
function perforate(cache, value) {
  let count = 0
  while (count % 1000 !== 0 || cache.stats().evictions === 0) cache.set(`${count++}`, value)
  for (let key = 0; key < count; key += 2) cache.delete(`${key}`)
}

const STATES = {
  'An empty cache': () => {},
  'Holes left by 100-byte strings': (cache) => perforate(cache, VALUES[0]),
  'Holes left by numbers, the smallest there are': (cache) => perforate(cache, 0),
}

module.exports = async () => {
  const rows = []
  for (const [state, prepare] of Object.entries(STATES)) {
    const [time] = await withCache({}, (cache) => {
      prepare(cache)
      for (const key of LARGE_KEYS) cache.set(key, LARGE)
      const read = () => LARGE_KEYS.forEach((key) => assert.equal(cache.get(key).length, LARGE.length))
      return medians([() => timeOf(read, LARGE_KEYS.length)])
    })
    rows.push([state, time, time / (rows[0]?.[1] ?? time)])
  }
  printTable('`get` of a 50 kB string', ['Written into', 'ns', 'Ratio'], rows)
}
