'use strict'

// Hit ratios of the eviction policies: npm run bench:hits -- [FOLDER | --tags]
// FOLDER holds traces as .txt or .txt.gz files. A line is a key, or a key and its size in bytes.
// With --tags, it prints only the table of tagged pages.

const path = require('node:path')
const { TtlCache } = require('memory-cache-rs')
const { CAPACITY, withCache } = require('./hits/caches')
const { Gdsf } = require('./hits/gdsf')
const { SIZE_MODELS, sizesFor } = require('./hits/sizes')
const { syntheticCases } = require('./hits/synthetic')
const { WITH_TAGS, taggedCases } = require('./hits/tagged')
const { readTraces } = require('./hits/traces')
const { WRITE_FIRST, hitPercentOnceWarm } = require('./hits/write-first')

// Bounds, as shares of a trace's distinct keys or of their total size.
const PERCENTS = [1, 5, 10]
// Longer traces are left out of the comparison of size models, which would take minutes.
const SHORT_TRACE = 200_000
// Caches made for each write-first workload, each with its own hash seed.
const SEEDS = 16

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0)
const columnMeans = (rows) => rows[0].map((_, at) => sum(rows.map((row) => row[at])) / rows.length)

function open(policy, options) {
  return policy === 'gdsf' ? new Gdsf(options) : new TtlCache({ ...options, policy })
}

function countCases({ name, keys }) {
  const distinct = new Set(keys).size
  return PERCENTS.map((percent) => ({
    name: `${name} ${percent}%`,
    max: Math.max(1, Math.round((distinct * percent) / 100)),
    keys,
  }))
}

function sizeCases({ name, keys, sizes }, model) {
  sizes ??= sizesFor(keys, model)
  const total = sum([...sizes.values()])
  return PERCENTS.map((percent) => ({
    name: `${name} ${percent}%`,
    maxSize: Math.max(1, Math.round((total * percent) / 100)),
    keys,
    sizes,
  }))
}

function hitPercent({ keys, max }, policy) {
  const cache = open(policy, { max })
  let hits = 0
  for (const key of keys) {
    if (cache.get(key)) hits++
    else cache.set(key, true)
  }
  if (cache.size > max) throw new Error(`'${policy}' holds ${cache.size} entries with max ${max}`)
  return (100 * hits) / keys.length
}

function sizedPercents({ keys, sizes, maxSize }, policy) {
  const cache = open(policy, { maxSize, sizeOf: (size) => size })
  let [hits, hitBytes, bytes] = [0, 0, 0]
  for (const key of keys) {
    const size = sizes.get(key)
    bytes += size
    if (cache.get(key) !== undefined) {
      hits++
      hitBytes += size
    } else if (size <= maxSize) {
      cache.set(key, size)
    }
  }
  return { requests: (100 * hits) / keys.length, bytes: (100 * hitBytes) / Math.max(1, bytes) }
}

const BY_COUNT = {
  headings: ['lru', 'fifo', 'auto', 'auto-lru'],
  measure(each) {
    const [lru, fifo, auto] = ['lru', 'fifo', 'auto'].map((policy) => hitPercent(each, policy))
    return [lru, fifo, auto, auto - lru]
  },
}

const BY_SIZE = {
  headings: ['lru', 'gdsf', 'auto', 'auto-lru', 'auto-gdsf', 'lru bytes', 'gdsf bytes', 'auto bytes'],
  measure(each) {
    const results = ['lru', 'gdsf', 'auto'].map((policy) => sizedPercents(each, policy))
    const [lru, gdsf, auto] = results.map(({ requests }) => requests)
    return [lru, gdsf, auto, auto - lru, auto - gdsf, ...results.map(({ bytes }) => bytes)]
  },
}

const MEAN_BY_SIZE = {
  headings: BY_SIZE.headings,
  measure: ({ cases }) => columnMeans(cases.map(BY_SIZE.measure)),
}

const AUTO_CACHES = ['TtlCache', 'SharedCache', 'ClusterCache']

const WORST_OF_SEEDS = {
  headings: ['lru', ...AUTO_CACHES.flatMap((kind) => [kind.replace('Cache', ''), 'worst']), 'worst-lru'],
  measure({ workload }) {
    const run = (kind) =>
      withCache(kind, workload.hasSizes, (cache) => hitPercentOnceWarm(workload, cache, CAPACITY))
    const runs = AUTO_CACHES.map((kind) => Array.from({ length: SEEDS }, () => run(kind)))
    const meansAndWorsts = runs.flatMap((percents) => [sum(percents) / SEEDS, Math.min(...percents)])
    const lru = run('lru')
    return [lru, ...meansAndWorsts, Math.min(...runs.flat()) - lru]
  },
}

function printTable(title, { headings, measure }, cases) {
  if (cases.length === 0) return
  const nameWidth = Math.max(title.length, ...cases.map(({ name }) => name.length))
  const printRow = (name, cells) =>
    console.log(
      name.padEnd(nameWidth) + cells.map((cell) => (cell.toFixed?.(2) ?? cell).padStart(11)).join(''),
    )

  printRow(title, headings)
  const rows = cases.map((each) => {
    const row = measure(each)
    printRow(each.name, row)
    return row
  })
  printRow('mean', columnMeans(rows))
  console.log()
}

function printTraceTables(traces) {
  const sized = traces.filter(({ sizes }) => sizes)
  const unsized = traces.filter(({ sizes }) => !sizes)
  const short = unsized.filter(({ keys }) => keys.length <= SHORT_TRACE)
  const withSizes = (some, model) => some.flatMap((trace) => sizeCases(trace, model))
  printTable('Hit % on traces', BY_COUNT, traces.flatMap(countCases))
  printTable("With the traces' sizes", BY_SIZE, withSizes(sized))
  printTable('With log-uniform sizes', BY_SIZE, withSizes(unsized, 'log-uniform'))
  if (short.length === 0) return
  const models = Object.keys(SIZE_MODELS).map((name) => ({ name, cases: withSizes(short, name) }))
  printTable(`Means of ${short.map(({ name }) => name).join(', ')}`, MEAN_BY_SIZE, models)
}

const printTaggedTable = () => printTable('Hit % on tagged pages', WITH_TAGS, taggedCases())

function main([folder, ...extra]) {
  if (extra.length > 0) throw new Error('expected at most one folder')
  if (folder === '--tags') return printTaggedTable()
  // npm runs scripts from the package root; INIT_CWD is where the user typed the command.
  if (folder !== undefined) printTraceTables(readTraces(path.resolve(process.env.INIT_CWD ?? '', folder)))
  printTable('Hit % on synthetic workloads', BY_COUNT, syntheticCases())
  const writeFirst = Object.entries(WRITE_FIRST).map(([name, workload]) => ({ name, workload }))
  printTable('Hit % on write-first workloads', WORST_OF_SEEDS, writeFirst)
  printTaggedTable()
}

try {
  main(process.argv.slice(2))
} catch (error) {
  console.error(`bench:hits: ${error.message}`)
  process.exitCode = 1
}
