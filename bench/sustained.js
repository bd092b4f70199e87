'use strict'

// A writer that never lets up: does expiry keep pace with it?

const { measure } = require('./lib/isolated.js')
const { printTable } = require('./lib/markdown.js')

const LOADS = {
  '10,000 puts a turn': { perTurn: 10_000, callbackMicroseconds: 0 },
  '1,000 puts a turn, callbacks of 20 µs': { perTurn: 1000, callbackMicroseconds: 20 },
}

module.exports = () => {
  const rows = Object.entries(LOADS).flatMap(([title, load]) => {
    const results = measure('sustained', 'steadyWriter', ['Cache', 'memory-cache'], load)
    return Object.entries(results).map(([name, { puts, lateness, held, peak }]) => [
      title,
      name,
      puts,
      lateness,
      held,
      peak,
    ])
  })
  printTable(
    'A steady writer of rows with a TTL of 100 ms and a callback',
    [
      '',
      '',
      'puts a second',
      'callback lateness at the 99th percentile, ms',
      'entries at the end',
      'peak resident, MB',
    ],
    rows,
  )
}
