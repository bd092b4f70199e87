'use strict'

// How the cost of each call grows with the cache: node bench/growth.js [ENTRIES] [NAME_PATTERN]
// Each figure is the CPU time of a call at ten times ENTRIES, divided by its time at ENTRIES. Flat is about 1,
// or a little more where the larger cache misses the processor's; a cost that follows the size gives about 10.
// MEMORY_CACHE_RS_ENGINE=portable measures the other engine.

const { execFileSync } = require('node:child_process')
const { engine } = require('memory-cache-rs')
const { KEY_KINDS, CALLS, REPEATED, SCANS, filled } = require('./lib/growth-cases.js')
const { printTable } = require('./lib/markdown.js')

/** More than this fails the run, unless the call is documented as a scan. */
const MOST_GROWTH = 4
const CALLS_PER_ROUND = 1000
const ROUNDS = 3

/** Each gives what runs before every call. Its own cost is part of the figure. */
const SITUATIONS = {
  alone: () => () => {},

  /** One key comes and goes, and so does the oldest entry. */
  churn: (subject) => () => {
    subject.renew(subject.entries >> 1)
    subject.renew(subject.turn++ % subject.entries)
  },

  /** Halfway through an iteration, whose entry is deleted with both its neighbours. */
  iterating(subject) {
    const iterator = subject.cache.values()
    for (let left = subject.entries >> 1; left > 0; left--) iterator.next()
    return () => {
      const id = iterator.next().value
      for (const near of [-1, 0, 1, 2]) subject.renew((id + near + subject.entries) % subject.entries)
    }
  },
}

async function cpuTime(work) {
  const start = process.cpuUsage()
  await work()
  const { user, system } = process.cpuUsage(start)
  return user + system
}

/** Microseconds a call at each size: the best of some rounds, in which the sizes take turns. */
async function costs(subjects, rounds, callsFor, start) {
  const best = subjects.map(() => Infinity)
  for (let round = 0; round < rounds; round++) {
    for (const [at, subject] of subjects.entries()) {
      const [call, calls] = [await start(subject), callsFor(subject)]
      const time = await cpuTime(async () => {
        for (let left = calls; left > 0; left--) {
          const result = call()
          if (result instanceof Promise) await result
        }
      })
      best[at] = Math.min(best[at], time / calls)
    }
  }
  return best
}

async function measureKind(kind, entries, pattern) {
  const subjects = [entries, 10 * entries].map((size) => filled(kind, size))
  const growth = ([small, large]) => large / small
  const applies = ([name]) => RegExp(pattern).test(name) && (kind === 'string' || !/Reminisce/.test(name))
  const canSave = engine === 'native' && kind !== 'object'
  const figures = {}
  for (const [name, call] of Object.entries(CALLS).filter(applies)) {
    figures[name] = []
    for (const situation of Object.values(SITUATIONS)) {
      const start = (subject) => {
        const before = situation(subject)
        return () => (before(), call(subject, subject.randomId()))
      }
      const calls = /inspect/.test(name) ? CALLS_PER_ROUND / 50 : CALLS_PER_ROUND
      const measure = async (rounds) => growth(await costs(subjects, rounds, () => calls, start))
      const figure = await measure(ROUNDS)
      // A collection in the background can outlast three rounds of a quick call. Real growth survives more.
      figures[name].push(figure > MOST_GROWTH ? await measure(10 * ROUNDS) : figure)
    }
  }
  for (const [name, call] of Object.entries(REPEATED).filter(applies)) {
    const start = (subject) => (call(subject), () => call(subject))
    figures[name] = [growth(await costs(subjects, 2, (subject) => subject.entries / 2, start))]
  }
  for (const [name, start] of Object.entries(SCANS).filter(applies)) {
    if (canSave || !/save|load/.test(name)) figures[name] = [growth(await costs(subjects, 2, () => 1, start))]
  }
  return figures
}

function report(entries, pattern) {
  const kinds = Object.keys(KEY_KINDS)
  const results = kinds.map((kind) =>
    JSON.parse(execFileSync(process.execPath, [__filename, '--kind', kind, `${entries}`, pattern])),
  )
  const names = Object.keys(results[0])
  const cell = (figures) => figures?.map((figure) => figure.toFixed(1)).join(' / ')
  const rowsOf = (cases) =>
    names
      .filter((name) => name in cases)
      .map((name) => [name, ...results.map((result) => cell(result[name]))])
  const sizes = `${entries.toLocaleString('en')} to ${(10 * entries).toLocaleString('en')} entries`
  printTable(
    `Growth from ${sizes}: ${Object.keys(SITUATIONS).join(' / ')}`,
    ['Call', ...kinds],
    rowsOf(CALLS),
  )
  printTable(
    'Growth of a call repeated half as often as there are entries',
    ['Call', ...kinds],
    rowsOf(REPEATED),
  )
  printTable('Growth of the scans', ['Call', ...kinds], rowsOf(SCANS))

  const growing = names.filter(
    (name) =>
      !(name in SCANS) && results.some((result) => result[name]?.some((figure) => figure > MOST_GROWTH)),
  )
  if (growing.length > 0) throw new Error(`These grew more than ${MOST_GROWTH} times: ${growing.join(', ')}`)
}

const args = process.argv.slice(2)
if (args[0] === '--kind') {
  void measureKind(args[1], Number(args[2]), args[3]).then((figures) => console.log(JSON.stringify(figures)))
} else if (Number(args[0] ?? Infinity) >= 10_000) {
  report(Number(args[0] ?? 20_000), args[1] ?? '')
} else {
  throw new Error('Usage: node bench/growth.js [ENTRIES, 10000 or more] [NAME_PATTERN]')
}
