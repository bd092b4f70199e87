'use strict'

// Pauses, JSON, very large caches and fixed costs.

const { measure } = require('./lib/isolated.js')
const { printTable } = require('./lib/markdown.js')

const PAIR = ['Cache', 'memory-cache']
const MILLION = 1_000_000

function pairRow(title, costs, name) {
  const [ours, theirs] = PAIR.map((contender) => costs[contender]?.[name])
  return [title, ours, theirs]
}

function pauses() {
  const stall = (withCallbacks) => measure('pauses', 'expiryStall', PAIR, { entries: MILLION, withCallbacks })
  const plain = stall(false)
  const longestPut = (names, entries, values) => measure('pauses', 'longestPut', names, { entries, values })
  printTable(
    'Pauses, in milliseconds',
    ['', ...PAIR],
    [
      pairRow('longest stall as a million rows expire together', plain, 'stall'),
      pairRow('the same, each with a callback', stall(true), 'stall'),
      pairRow('for as long again, with nothing to expire: the noise', plain, 'idle'),
      pairRow('longest put while growing to a million rows', longestPut(PAIR, MILLION, 'row'), 'longest'),
      pairRow(
        'longest put while growing to ten million integers',
        longestPut(['Cache'], 10 * MILLION, 'integer'),
        'longest',
      ),
      pairRow(
        'callback lateness on an idle loop, 99th percentile',
        measure('pauses', 'lateness', PAIR),
        'late',
      ),
    ],
  )
}

function json() {
  const costs = measure('size', 'json', PAIR, { entries: MILLION })
  const rows = [pairRow('exportJson', costs, 'exporting'), pairRow('importJson', costs, 'importing')]
  printTable(
    'JSON of a million rows, in milliseconds',
    ['', ...PAIR, 'ratio'],
    rows.map(([title, ours, theirs]) => [title, ours, theirs, theirs / ours]),
  )
}

function large() {
  const rows = [1, 3, 10].map((millions) => {
    const entries = millions * MILLION
    const run = (name, settings) => measure('size', name, ['Cache'], { entries, ...settings }).Cache
    const { insert, memory, cleared } = run('filling')
    // With longer keys, ten million records do not fit in a JavaScript string.
    const { exporting } = run('json', { shape: 'short', values: 'integer', withImport: false })
    return [entries, insert, (exporting * 1e6) / entries, memory, cleared, run('massExpiry').left]
  })
  printTable(
    'Growth of a Cache of integers, for each entry',
    ['entries', 'insert, ns', 'export, ns', 'resident, B', 'after clear, B', 'after 99% expire, B'],
    rows,
  )
}

function fixed() {
  const names = [...PAIR, 'TtlCache', 'lru-cache']
  const loading = measure('operations', 'loading', names, { rounds: (usual) => 5 * usual })
  const [emptiness, idling] = ['emptiness', 'idling'].map((name) => measure('size', name, names))
  printTable(
    'Fixed costs',
    ['', 'require, ms', 'an empty cache, B', 'CPU while idle, ms/s'],
    names.map((name) => [name, loading[name].loading, emptiness[name].empty, idling[name].idle]),
  )
  const { call } = measure('operations', 'emptyCall', ['Map']).Map
  printTable('The floor of a native call', ['', 'ns'], [['a call that does nothing', call]])
}

module.exports = { pauses, json, large, fixed }
