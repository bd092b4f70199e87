'use strict'

// Runs one measurement of one contender in a process of its own.

const { execFileSync } = require('node:child_process')
const { contenders } = require('./contenders.js')
const { isSmall, median } = require('./workload.js')

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3)

/** A quick run can fall wholly into one slow spell of a shared machine, so it gets more rounds. */
const roundsFor = (file, { entries = 0 }) => (file === 'operations' && isSmall(entries) ? 5 * ROUNDS : ROUNDS)

/**
 * Gives `{ contender: { figure: value } }` for `bench/measure/FILE.js`'s function `name`.
 * The contenders take turns, so that a drift of the machine falls on all alike. An operation's
 * time is the best of the rounds, since other load only adds to it; any other figure is the median.
 */
function measure(file, name, names, settings = {}) {
  const summary = file === 'operations' ? (values) => Math.min(...values) : median
  const runOnce = (contender) => {
    const job = JSON.stringify({ file, name, contender, settings })
    const flags = ['--expose-gc', '--max-old-space-size=8192']
    return JSON.parse(
      execFileSync(process.execPath, [...flags, __filename, job], { stdio: ['ignore', 'pipe', 'inherit'] }),
    )
  }
  const runs = Array.from({ length: roundsFor(file, settings) }, () => names.map(runOnce))
  const figures = (at) =>
    Object.keys(runs[0][at]).map((figure) => [figure, summary(runs.map((run) => run[at][figure]))])
  return Object.fromEntries(names.map((contender, at) => [contender, Object.fromEntries(figures(at))]))
}

async function work({ file, name, contender, settings }) {
  const figures = await require(`../measure/${file}.js`)[name](contenders[contender], settings)
  // memory-cache's timers would keep the process for an hour.
  process.stdout.write(JSON.stringify(figures), () => process.exit())
}

if (require.main === module) work(JSON.parse(process.argv[2]))

module.exports = { measure }
