'use strict'

// Hit ratios on traces, against a TtlCache that holds as many entries: 1%, 5% and 10% of the keys.

const path = require('node:path')
const { TtlCache } = require('memory-cache-rs')
const { readTraces } = require('../hits/traces.js')
const { printTable } = require('../lib/markdown.js')
const { withCache } = require('./workload.js')

const PERCENTS = [1, 5, 10]
/** Large enough that the fewest entries fill more than the smallest file. */
const VALUE = 'x'.repeat(380)
/** Seven blocks, with their share of the bookkeeping. */
const ENTRY_BYTES = 482
const FIXED_BYTES = 21_000

function hitPercent(cache, keys) {
  let hits = 0
  for (const key of keys) {
    if (cache.get(key) !== undefined) hits++
    else cache.set(key, VALUE)
  }
  return (100 * hits) / keys.length
}

module.exports = async (folder) => {
  if (folder === '') throw new Error('Give the folder of the traces, as hits=FOLDER')
  const rows = []
  for (const { name, keys } of readTraces(path.resolve(folder))) {
    for (const percent of PERCENTS) {
      const entries = (new Set(keys).size * percent) / 100
      const maxBytes = Math.max(2 ** 16, FIXED_BYTES + entries * ENTRY_BYTES)
      const [ours, max] = await withCache({ maxBytes }, (cache) => [hitPercent(cache, keys), cache.size])
      const peers = ['lru', 'auto'].map((policy) => hitPercent(new TtlCache({ max, policy }), keys))
      rows.push([`${name} ${percent}%`, max, ...peers, ours])
    }
  }
  const means = [2, 3, 4].map((column) => rows.reduce((sum, row) => sum + row[column], 0) / rows.length)
  printTable(
    'Hit % on traces',
    ['', 'Entries', "`'lru'`", "`'auto'`", '`ClusterCache`'],
    [...rows, ['Mean', '', ...means]],
  )
}
