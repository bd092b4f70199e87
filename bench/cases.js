'use strict'

// Other operations and other keys.

const { measure } = require('./lib/isolated.js')
const { figure, printTable } = require('./lib/markdown.js')
const { roundsFor } = require('./lib/workload.js')

const RIVALS = { Cache: ['memory-cache'], TtlCache: ['lru-cache', '@isaacs/ttlcache'] }
const ALL = Object.entries(RIVALS).flat(2)
const BOUNDED = ['TtlCache', 'TtlCache lru', 'lru-cache', '@isaacs/ttlcache']

function rowsFor(entries) {
  const run = (name, names, settings) =>
    measure('operations', name, names, { entries, rounds: roundsFor(entries), ...settings })
  const row = (title, costs, name, ours = 'TtlCache') => [
    title,
    entries,
    ...Object.entries(RIVALS).flatMap(([side, peers]) => {
      const cost = costs[side === 'TtlCache' ? ours : side]?.[name]
      return [cost, ...peers.map((peer) => costs[peer] && `${figure(costs[peer][name] / cost)}×`)]
    }),
  ]
  const absent = run('missesAndDeletes', ALL)
  const churn = run('churn', BOUNDED)
  return [
    row('miss', absent, 'miss'),
    row('delete', absent, 'delete'),
    row("evicting set, `'auto'`", churn, 'churn'),
    row("evicting set, `'lru'`", churn, 'churn', 'TtlCache lru'),
    row('put with a callback', run('callbacks', ['Cache', 'memory-cache']), 'callback'),
    ...['integer', 'url', 'non-Latin'].flatMap((shape) => {
      const reads = run('reads', ALL, { shape })
      return ['held', 'built'].map((name) => row(`get, ${name} ${shape} key`, reads, name))
    }),
  ]
}

module.exports = () => {
  const sizes = [1000, 1_000_000]
  printTable(
    "Our cost in nanoseconds, then each peer's divided by it",
    ['', 'entries', ...ALL],
    sizes.flatMap(rowsFor),
  )
  printTable(
    'Batches of TtlCache, in nanoseconds',
    ['entries', 'getMany of 100, a key', 'a loop of gets, a key', 'ratio', 'deleteByTag of 10 entries'],
    sizes.map((entries) => {
      const run = (name) =>
        measure('operations', name, ['TtlCache'], { entries, rounds: roundsFor(entries) }).TtlCache
      const { getMany, loop } = run('batches')
      return [entries, getMany, loop, loop / getMany, run('tags').deleteByTag]
    }),
  )
}
