'use strict'

// compat/node-cache against node-cache: npm run bench -- node-cache
// Each measurement runs in a process of its own, and the two take turns.

const assert = require('node:assert')
const { execFileSync } = require('node:child_process')
const { printTable } = require('./lib/markdown.js')

const MODULES = ['node-cache', 'memory-cache-rs/compat/node-cache']
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 2)
const MILLION = 1_000_000
const SIZES = [10_000, MILLION]
const CALLS = 300_000
const PASSES = 4

const keyOf = (id) => `session:${id}`
const rowOf = (id) =>
  JSON.parse(`{"id":${id},"name":"User ${id}","email":"u${id}@example.com","roles":["a","b"],"seen":${id}}`)

/** Nanoseconds of CPU time for each call of `operation`, which other load disturbs less than wall time. */
function time(calls, operation) {
  const start = process.cpuUsage()
  for (let at = 0; at < calls; at++) operation(at)
  const { user, system } = process.cpuUsage(start)
  return ((user + system) * 1000) / calls
}

/** For calls that can be repeated. One pass may fall into a slow spell of the machine. */
function bestTime(operation) {
  const calls = CALLS / PASSES
  return Math.min(
    ...Array.from({ length: PASSES }, (_, pass) => time(calls, (at) => operation(pass * calls + at))),
  )
}

function operations(NodeCache, { entries, useClones }) {
  const cache = new NodeCache({ stdTTL: 3600, useClones })
  const rows = Array.from({ length: 1000 }, (_, id) => rowOf(id))
  // A prime step visits every entry, far from the one before.
  const idAt = (at) => (at * 611_953) % entries
  const calls = Math.min(CALLS, entries)
  const fill = () => time(entries, (id) => cache.set(keyOf(id), rows[id % 1000]))
  const empty = () => time(calls, (at) => assert(cache.del(keyOf(idAt(at))) === 1))
  // A small cache is filled and emptied many times, so that its code is compiled as fully.
  const repeats = Array.from({ length: Math.floor(CALLS / entries) }, () => [fill(), empty()])
  const insert = Math.min(fill(), ...repeats.map(([inserting]) => inserting))
  const held = cache.keys()
  const figures = {
    Insert: insert,
    'Get, built key': bestTime((at) => assert(cache.get(keyOf(idAt(at))))),
    'Get, held key': bestTime((at) => assert(cache.get(held[idAt(at)]))),
    Miss: bestTime((at) => assert(!cache.get(keyOf(entries + at)))),
    'Overwrite, built key': bestTime((at) => cache.set(keyOf(idAt(at)), rows[at % 1000])),
    'Overwrite, held key': bestTime((at) => cache.set(held[idAt(at)], rows[at % 1000])),
    Delete: Math.min(empty(), ...repeats.map(([, deleting]) => deleting)),
  }
  if (entries === MILLION) return figures

  // The original's best cases: it reads no clock, and integer keys index an array.
  for (let id = 0; id < entries; id++) cache.set(held[id], rows[id % 1000], 0)
  figures['Get, held key, no TTL'] = bestTime((at) => assert(cache.get(held[idAt(at)])))
  for (let id = 0; id < entries; id++) cache.set(id, rows[id % 1000])
  figures['Get, integer key'] = bestTime((at) => assert(cache.get(idAt(at))))
  return figures
}

/** The longest gap between turns of the event loop, in ms, while one sweep finds every entry overdue. */
async function sweep(NodeCache, { useClones }) {
  const cache = new NodeCache({ checkperiod: 0.1, useClones })
  let expired = 0
  cache.on('expired', () => expired++)
  for (let id = 0; id < MILLION; id++) cache.set(keyOf(id), rowOf(id), -1)
  globalThis.gc()
  const start = performance.now()
  let [longest, last] = [0, start]
  while (cache.getStats().keys > 0) {
    await new Promise(setImmediate)
    const now = performance.now()
    longest = Math.max(longest, now - last)
    last = now
  }
  assert.strictEqual(expired, MILLION)
  return { 'Longest stall': longest, 'Whole sweep': last - start }
}

const MEASUREMENTS = { operations, sweep }

/** Rows of a figure's name, then the original's, ours and their ratio with `useClones` on, then off. */
function compare(name, settings, rounds) {
  const run = (module, useClones) => {
    const job = JSON.stringify({ name, module, settings: { ...settings, useClones } })
    return JSON.parse(execFileSync(process.execPath, ['--expose-gc', __filename, job]))
  }
  const results = [true, false].map((useClones) =>
    Array.from({ length: rounds }, () => MODULES.map((module) => run(module, useClones))),
  )
  return Object.keys(results[0][0][0]).map((figure) => [
    figure,
    ...results.flatMap((runs) => {
      // Other load only adds to a time, so the best round counts.
      const [original, ours] = MODULES.map((_, at) => Math.min(...runs.map((pair) => pair[at][figure])))
      return [original, ours, original / ours]
    }),
  ])
}

async function main([job]) {
  if (job !== undefined) {
    const { name, module, settings } = JSON.parse(job)
    return console.log(JSON.stringify(await MEASUREMENTS[name](require(module), settings)))
  }
  const head = ['', 'node-cache, clones', 'Ours', 'Ratio', 'node-cache, no clones', 'Ours', 'Ratio']
  for (const entries of SIZES) {
    const rows = compare('operations', { entries }, entries === MILLION ? Math.ceil(ROUNDS / 2) : ROUNDS)
    printTable(`node-cache: ns of CPU a call, ${entries.toLocaleString('en-US')} rows`, head, rows)
  }
  printTable('node-cache: ms, as a million rows expire', head, compare('sweep', {}, Math.ceil(ROUNDS / 2)))
}

main(process.argv.slice(2))
