'use strict'

// Calls a second in two processes against one.

const { fork } = require('node:child_process')
const { once } = require('node:events')
const { ClusterCache } = require('memory-cache-rs/cluster')
const { printTable } = require('../lib/markdown.js')
const { KEYS, ROUND_MS, TTL, VALUES, check, medians, verdict, withCache } = require('./workload.js')

const WORKLOADS = [
  { title: '`get`', writeEvery: Infinity, target: 1.6 },
  { title: '`get`, with 10% `set`', writeEvery: 10, target: 1.4 },
  { title: '`set`', writeEvery: 1 },
  {
    title: 'A `Map` for each process, which shows what the machine allows',
    writeEvery: Infinity,
    isAlone: true,
  },
]

function work(name, { writeEvery, isAlone }) {
  const cache = isAlone
    ? new Map(KEYS.map((key, at) => [key, VALUES[at]]))
    : new ClusterCache(name, { ttl: TTL })
  process.on('message', (start) => {
    while (Date.now() < start);
    let [calls, untilWrite] = [0, writeEvery]
    for (; Date.now() < start + ROUND_MS; calls += KEYS.length) {
      // One key further each pass, so that the writes reach every key.
      for (let step = 0, at = (calls / KEYS.length) % KEYS.length; step < KEYS.length; step++) {
        if (--untilWrite > 0) check(cache.get(KEYS[at]), at)
        else untilWrite = cache.set(KEYS[at], VALUES[at]) && writeEvery
        at = (at + 1) % KEYS.length
      }
    }
    process.send((calls * 1000) / (Date.now() - start))
  })
  process.send('ready')
}

const answersOf = (children) => Promise.all(children.map(async (child) => (await once(child, 'message'))[0]))

async function rateOf(children) {
  const start = Date.now() + 10
  for (const child of children) child.send(start)
  return (await answersOf(children)).reduce((sum, rate) => sum + rate)
}

async function measure(cache, name) {
  KEYS.forEach((key, at) => cache.set(key, VALUES[at]))
  const rows = []
  for (const [index, { title, target }] of WORKLOADS.entries()) {
    const children = [0, 1].map(() => fork(__filename, [name, index]))
    await answersOf(children)
    const [one, two] = await medians([children.slice(1), children].map((some) => () => rateOf(some)))
    rows.push([title, one, two, two / one, verdict(two / one, target)])
    for (const child of children) child.disconnect()
  }
  printTable('Calls a second', ['', 'One process', 'Two processes', 'Ratio', 'Target'], rows)
}

if (require.main === module) work(process.argv[2], WORKLOADS[process.argv[3]])

module.exports = () => withCache({ ttl: TTL }, measure)
