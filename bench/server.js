'use strict'

// What a user feels: requests a second, latency and memory of a web server.

const { measure } = require('./lib/isolated.js')
const { printTable } = require('./lib/markdown.js')

/** Entries begin to expire after ten seconds. */
const SECONDS = Number(process.env.BENCH_SECONDS ?? 30)

const NAMES = ['lru-cache', 'TtlCache', 'SharedCache']

module.exports = () => {
  const rounds = (usual) => Math.ceil(usual / 3)
  const results = measure('server', 'serving', NAMES, { entries: 1_000_000, seconds: SECONDS, rounds })
  const peer = results['lru-cache']
  printTable(
    'A server on a million rows. A ratio above 1 is better than lru-cache',
    ['', 'requests/s', 'ratio', '99th percentile, ms', 'ratio', 'peak memory, MiB', 'ratio', 'misses, %'],
    NAMES.map((name) => {
      const { rate, p99, peak, missed } = results[name]
      return [name, rate, rate / peer.rate, p99, peer.p99 / p99, peak, peer.peak / peak, missed]
    }),
  )
}
