'use strict'

// Reads, writes, memory and collection: against the nearest peers, against more, and on other values.

const fs = require('node:fs')
const { chart } = require('./lib/chart.js')
const { measure } = require('./lib/isolated.js')
const { printTable } = require('./lib/markdown.js')
const { roundsFor } = require('./lib/workload.js')

const MILLION = 1_000_000

const COLUMNS = {
  memory: ['resident memory', 'B/entry'],
  gc: ['full GC', 'ms'],
  insert: ['parse and insert', 'ns'],
  insertReady: ['insert', 'ns'],
  overwrite: ['overwrite', 'ns'],
  built: ['get, built key', 'ns'],
  held: ['get, held key', 'ns'],
}
const FIGURES = Object.keys(COLUMNS)

const NEAREST = [
  ['Cache', 'memory-cache'],
  ['TtlCache', 'lru-cache'],
  ['SharedCache', 'lru-cache'],
]
const OTHER_PEERS = ['@isaacs/ttlcache', 'node-cache', 'toad-cache', 'mnemonist', 'Map']

/** Prints the ratios and the costs, and returns the ratios of each pair. */
function compare(pairs, entries, values = 'row') {
  const costs = measure('operations', 'basics', [...new Set(pairs.flat())], {
    entries,
    values,
    rounds: roundsFor(entries),
  })
  const ratios = pairs.map(([ours, peer]) => ({
    title: `${ours} against ${peer}`,
    ratios: FIGURES.map((figure) => costs[peer][figure] / costs[ours][figure] || undefined),
  }))
  const subject = `${entries.toLocaleString('en-US')} ${values}s`
  printTable(
    `The peer's cost divided by ours, on ${subject}`,
    ['', ...Object.values(COLUMNS).map(([title]) => title)],
    ratios.map((pair) => [pair.title, ...pair.ratios]),
  )
  printTable(
    `Costs, on ${subject}`,
    ['', ...Object.values(COLUMNS).map(([title, unit]) => `${title}, ${unit}`)],
    Object.entries(costs).map(([name, cost]) => [name, ...FIGURES.map((figure) => cost[figure])]),
  )
  return ratios
}

function headline({ chartFile }) {
  compare(NEAREST, 1000)
  const groups = compare(NEAREST, MILLION).map(({ title, ratios }) => ({
    title,
    bars: ratios.map((ratio, at) => ({ label: COLUMNS[FIGURES[at]][0], ratio })),
  }))
  if (chartFile === undefined) return
  const caption = "A million rows parsed from JSON: the peer's cost divided by ours. Right of 1× we win."
  fs.writeFileSync(chartFile, chart(caption, groups))
}

function peers() {
  const pairs = ['TtlCache', 'SharedCache'].flatMap((ours) => OTHER_PEERS.map((peer) => [ours, peer]))
  for (const entries of [1000, MILLION]) compare(pairs, entries)
}

function values() {
  compare(NEAREST, MILLION / 4, '1 kB string')
  compare(NEAREST, MILLION, 'integer')
}

module.exports = { headline, peers, values }
