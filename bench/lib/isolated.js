'use strict'

// Runs one measurement of one contender in a process of its own.

const { execFileSync } = require('node:child_process')
const { createRequire } = require('node:module')
const path = require('node:path')
const { contender, isOurs } = require('./contenders.js')
const { printTable } = require('./markdown.js')
const { median } = require('./workload.js')

const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3)

/** The folder of another build of this package, to measure beside this one. */
const OTHER_BUILD = process.env.BENCH_OTHER_BUILD

/** Other load only adds to the time of these, so the best round counts. Of any other figure, the median does. */
const BEST_OF = /^(held|built|overwrite|miss|delete|churn|callback|loop|getMany|deleteByTag|call|loading)$/

/**
 * Gives `{ contender: { figure: value } }` for `bench/measure/FILE.js`'s function `name`.
 * The contenders take turns, so that a drift of the machine falls on all alike.
 */
function measure(file, name, names, { rounds = (usual) => usual, ...settings } = {}) {
  const compared = OTHER_BUILD === undefined ? [] : names.filter(isOurs)
  const jobs = [
    ...names.map((who) => ({ file, name, settings, who })),
    ...compared.map((who) => ({ file, name, settings, who, build: path.resolve(OTHER_BUILD) })),
  ]
  const runs = Array.from({ length: rounds(ROUNDS) }, () => jobs.map(runInChild))
  const results = jobs.map((_, at) => summarize(runs.map((run) => run[at])))
  const costs = Object.fromEntries(names.map((who, at) => [who, results[at]]))
  if (compared.length > 0)
    printComparison(`${name} ${JSON.stringify(settings)}`, compared, costs, results.slice(names.length))
  return costs
}

function runInChild(job) {
  const args = ['--expose-gc', '--max-old-space-size=8192', __filename, JSON.stringify(job)]
  return JSON.parse(execFileSync(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] }))
}

function summarize(runs) {
  const summary = (figure) => {
    const values = runs.map((run) => run[figure])
    return BEST_OF.test(figure) ? Math.min(...values) : median(values)
  }
  return Object.fromEntries(Object.keys(runs[0]).map((figure) => [figure, summary(figure)]))
}

function printComparison(title, names, costs, otherCosts) {
  const figures = Object.keys(otherCosts[0])
  printTable(
    `The other build's figure divided by this one's: ${title}`,
    ['', ...figures],
    names.map((who, at) => [who, ...figures.map((figure) => otherCosts[at][figure] / costs[who][figure])]),
  )
}

async function work({ file, name, settings, who, build }) {
  const requireFrom = build === undefined ? require : createRequire(path.join(build, 'package.json'))
  const figures = await require(`../measure/${file}.js`)[name](contender(who, requireFrom), settings)
  // memory-cache's timers would keep the process for an hour.
  process.stdout.write(JSON.stringify(figures), () => process.exit())
}

if (require.main === module) work(JSON.parse(process.argv[2]))

module.exports = { measure }
