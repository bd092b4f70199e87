'use strict'

// Writes and hits against those of the last release. Both builds run in one process and take turns, so that
// a drift of the machine falls on both alike.

const assert = require('node:assert')
const { execFileSync } = require('node:child_process')
const { LAST_RELEASE, requireReleased } = require('../scripts/released.js')
const { printTable } = require('./lib/markdown.js')
const { median } = require('./lib/workload.js')

const SIZES = (process.env.BENCH_ENTRIES ?? '1000,100000,1000000').split(',').map(Number)
const WARM_UP_CALLS = 100_000
const ROUNDS = 7
const PASSES_IN_ROUND = 20
const CALLS_IN_PASS = 5000

/** For each, a contender and a loop of `measure/writes.js`. */
const CASES = {
  'Cache, overwrite': ['Cache', 'overwrite'],
  'Cache, put with a callback': ['Cache', 'callback'],
  'Cache, hit': ['Cache', 'read'],
  'TtlCache, hit': ['TtlCache', 'read'],
  'TtlCache, overwrite': ['TtlCache', 'overwrite'],
  'TtlCache, overwrite with { ttl }': ['TtlCache', 'ownTtl'],
  'TtlCache, evicting set': ['TtlCache', 'evict'],
  'TtlCache, miss and evicting set': ['TtlCache', 'fill'],
  'TtlCache lru, evicting set': ['TtlCache lru', 'evict'],
}

/** Processor time, so that waiting for a core counts against neither build. It includes the collector's threads. */
function cpuMilliseconds(work) {
  const before = process.cpuUsage()
  work()
  const { user, system } = process.cpuUsage(before)
  return (user + system) / 1000
}

/** A copy of a module's code, so that what V8 learns from one build does not slow the other. */
function requireAfresh(file) {
  delete require.cache[require.resolve(file)]
  return require(file)
}

/** The nanoseconds of the build that is loaded first, and the other's time divided by its time. */
function compare(who, loop, entries, isOursFirst) {
  const builds = (isOursFirst ? [require, requireReleased] : [requireReleased, require]).map(
    (requireFrom) => {
      const { contender } = requireAfresh('./lib/contenders.js')
      return requireAfresh('./measure/writes.js').prepare(contender(who, requireFrom), loop, entries)
    },
  )
  for (const { run } of builds) run(WARM_UP_CALLS)
  // Short passes share the machine's slow spells, and a round is long enough to pay for its garbage.
  const times = Array.from({ length: ROUNDS }, () => {
    const totals = [0, 0]
    for (let pass = 0; pass < 2 * PASSES_IN_ROUND; pass++) {
      totals[pass % 2] += cpuMilliseconds(() => builds[pass % 2].run(CALLS_IN_PASS))
    }
    return totals
  })
  for (const { cache } of builds) assert.strictEqual(cache.size(), entries)
  return {
    nanoseconds: (median(times.map(([first]) => first)) * 1e6) / (PASSES_IN_ROUND * CALLS_IN_PASS),
    ratio: median(times.map(([first, second]) => second / first)),
  }
}

/**
 * Each case has processes of its own, since an earlier one would change how V8 compiles it. Both
 * orders count, since the order of loading alone moves the ratio of two equal builds by several percent.
 */
function compareBothWays(...job) {
  const [oursFirst, oursSecond] = [true, false].map((isOursFirst) =>
    JSON.parse(execFileSync(process.execPath, [__filename, JSON.stringify([...job, isOursFirst])])),
  )
  return [oursFirst.nanoseconds, Math.sqrt(oursFirst.ratio / oursSecond.ratio)]
}

module.exports = () =>
  printTable(
    `Nanoseconds for a call, and the time of ${LAST_RELEASE} divided by it`,
    ['', ...SIZES.flatMap((entries) => [`${entries} entries`, 'ratio'])],
    Object.entries(CASES).map(([name, job]) => [
      name,
      ...SIZES.flatMap((entries) => compareBothWays(...job, entries)),
    ]),
  )

if (require.main === module) {
  // Pending callbacks would keep the process for an hour.
  process.stdout.write(JSON.stringify(compare(...JSON.parse(process.argv[2]))), () => process.exit())
}
