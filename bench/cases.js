'use strict'

// Other operations and other keys.

const { measure } = require('./lib/isolated.js')
const { figure, printTable } = require('./lib/markdown.js')

const RIVALS = { Cache: ['memory-cache'], TtlCache: ['lru-cache', '@isaacs/ttlcache', 'node-cache'] }
const ALL = Object.entries(RIVALS).flat(2)
const BOUNDED = ['TtlCache', 'TtlCache lru', 'lru-cache', '@isaacs/ttlcache']

function rowsFor(entries) {
  const run = (name, names, settings) => measure('operations', name, names, { entries, ...settings })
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
    'getMany of 100 held keys, in nanoseconds a key',
    ['entries', 'getMany', 'a loop of gets', 'ratio'],
    sizes.map((entries) => {
      const { getMany, loop } = measure('operations', 'batches', ['TtlCache'], { entries }).TtlCache
      return [entries, getMany, loop, loop / getMany]
    }),
  )
}
