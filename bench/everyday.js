'use strict'

// Small caches beside the packages that they replace. Each figure is the peer's time divided by ours.
// BENCH_ENTRIES and BENCH_SHAPES, such as "100" and "short,UUID", make a shorter run.

const { execFileSync } = require('node:child_process')
const { SHAPES } = require('./lib/key-shapes.js')
const { figure, printTable } = require('./lib/markdown.js')

const PEERS = { Cache: 'memory-cache', TtlCache: 'lru-cache' }
const SIZES = (process.env.BENCH_ENTRIES ?? '100,2000').split(',').map(Number)
const CHOSEN_SHAPES = process.env.BENCH_SHAPES?.split(',') ?? Object.keys(SHAPES)
const LIFETIMES = { permanent: [], TTL: [600_000] }
const LOADS = 20

const inChild = (...args) => JSON.parse(execFileSync(process.execPath, args, { cwd: __dirname }))

/** Each job has a process of its own, since an earlier one would change how V8 compiles it. */
const measure = (...job) => inChild(require.resolve('./measure/everyday.js'), JSON.stringify(job))

const geometricMean = (cells) =>
  Math.exp(cells.reduce((sum, { ratio }) => sum + Math.log(ratio), 0) / cells.length)

function summaryOf(cells) {
  const worst = cells.reduce((a, b) => (b.ratio < a.ratio ? b : a))
  return [geometricMean(cells), `${figure(worst.ratio)} (${worst.operation}, ${worst.name})`]
}

function compare(cache, peer) {
  const rows = CHOSEN_SHAPES.flatMap((shape) =>
    SIZES.flatMap((size) =>
      Object.entries(LIFETIMES).map(([lifetime, ttl]) => {
        const name = `${shape}, ${size}, ${lifetime}`
        const times = Object.entries(measure('operations', cache, shape, size, ...ttl))
        return times.map(([operation, [ours, theirs]]) => ({ name, shape, operation, ratio: theirs / ours }))
      }),
    ),
  )
  const operations = rows[0].map(({ operation }) => operation)
  printTable(
    `The time of ${peer} divided by that of ${cache}`,
    ['Keys, entries, lifetime', ...operations],
    rows.map((cells) => [cells[0].name, ...cells.map(({ ratio }) => ratio)]),
  )
  const cells = rows.flat()
  const groups = [
    ['All', cells],
    ...operations.map((name) => [name, cells.filter(({ operation }) => operation === name)]),
    ['Keys that are kept', cells.filter(({ shape }) => !SHAPES[shape].each)],
    ['Keys that are made for each call', cells.filter(({ shape }) => SHAPES[shape].each)],
  ]
  printTable(
    `${cache} beside ${peer}, in sum`,
    ['', 'Geometric mean', 'Worst cell'],
    groups.filter(([, group]) => group.length > 0).map(([name, group]) => [name, ...summaryOf(group)]),
  )
}

/** The best nanoseconds for each package's first `require`. */
function loadTimes(names) {
  const script = (name) =>
    `const start = process.hrtime.bigint(); require(${JSON.stringify(name)}); console.log(String(process.hrtime.bigint() - start))`
  const runs = Array.from({ length: LOADS }, () => names.map((name) => inChild('--eval', script(name))))
  return names.map((_, at) => Math.min(...runs.map((run) => run[at])))
}

function otherCalls() {
  const rows = Object.entries(LIFETIMES).flatMap(([lifetime, ttl]) =>
    Object.entries(measure('otherCalls', 100, ...ttl)).map(([call, times]) => [
      `${call}, ${lifetime}`,
      times,
    ]),
  )
  rows.push(['require', loadTimes(['memory-cache-rs', 'memory-cache'])])
  printTable(
    'Nanoseconds for the other calls of Cache, at 100 entries',
    ['', 'Cache', 'memory-cache', 'ratio'],
    rows.map(([name, [ours, theirs]]) => [name, ours, theirs, theirs / ours]),
  )
}

module.exports = {
  everyday: () => Object.entries(PEERS).forEach(([cache, peer]) => compare(cache, peer)),
  'other-calls': otherCalls,
}
