'use strict'

// The main table: reads, writes, memory and collection, at a thousand and a million entries.

const fs = require('node:fs')
const { chart } = require('./lib/chart.js')
const { contenders } = require('./lib/contenders.js')
const { measure } = require('./lib/isolated.js')
const { figure, printTable } = require('./lib/markdown.js')

const COLUMNS = {
  insert: ['insert', 'ns'],
  held: ['get, held key', 'ns'],
  built: ['get, built key', 'ns'],
  overwrite: ['overwrite', 'ns'],
  memory: ['resident memory', 'B/entry'],
  gc: ['full GC', 'ms'],
}
const PAIRS = [
  ['Cache', 'memory-cache'],
  ['TtlCache', 'lru-cache'],
  ['TtlCache', '@isaacs/ttlcache'],
  ['TtlCache', 'node-cache'],
]

module.exports = ({ chartFile }) => {
  const names = Object.keys(contenders)
  const columns = Object.keys(COLUMNS)
  const sizes = [1000, 1_000_000].map((entries) => {
    const costs = measure('operations', 'basics', names, { entries })
    // A thousand entries are too few to weigh.
    const filling = entries > 1000 ? measure('size', 'filling', names, { entries }) : {}
    for (const name of names) Object.assign(costs[name], filling[name])
    return { entries, costs }
  })
  const ratios = ([ours, peer], { costs }) =>
    columns.map((column) => costs[peer][column] / costs[ours][column] || undefined)

  printTable(
    "The peer's cost divided by ours",
    ['', 'entries', ...Object.values(COLUMNS).map(([title]) => title)],
    PAIRS.flatMap((pair) =>
      sizes.map((size) => [pair.join(' against '), size.entries, ...ratios(pair, size)]),
    ),
  )
  const { call } = measure('operations', 'emptyCall', ['Cache']).Cache
  printTable(
    'Costs, and the limits',
    ['', 'entries', ...Object.values(COLUMNS).map(([title, unit]) => `${title}, ${unit}`)],
    [
      ...sizes.flatMap(({ entries, costs }) =>
        names.map((name) => [name, entries, ...columns.map((column) => costs[name][column])]),
      ),
      ['an empty native call', '', '', call, call, call, '', ''],
    ],
  )

  if (chartFile === undefined) return
  const barsOf = (pair, size) =>
    ratios(pair, size)
      .map((ratio, at) => ({ label: `${COLUMNS[columns[at]][0]}, ${figure(size.entries)}`, ratio }))
      .filter(({ ratio }) => ratio !== undefined)
  const groups = PAIRS.slice(0, 2).map((pair) => ({
    title: pair.join(' against '),
    bars: sizes.flatMap((size) => barsOf(pair, size)),
  }))
  fs.writeFileSync(
    chartFile,
    chart("The peer's cost divided by ours, by number of entries. Right of 1× we win.", groups),
  )
}
