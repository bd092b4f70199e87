'use strict'

// A web server in front of a cache, under load from wrk on loopback.

const assert = require('node:assert')
const { execFile } = require('node:child_process')
const { once } = require('node:events')
const http = require('node:http')
const { promisify } = require('node:util')
const { valueKinds } = require('../lib/values.js')
const { keyShapes, randomBelow } = require('../lib/workload.js')

const LOOKUPS = 10
const CONNECTIONS = 32
const [SHORTEST_TTL, LONGEST_TTL] = [10_000, 60_000]
const MILLISECONDS = { us: 0.001, ms: 1, s: 1000 }

async function runWrk(port, seconds) {
  const args = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--latency', `http://127.0.0.1:${port}/`]
  const { stdout } = await promisify(execFile)('wrk', args).catch((cause) => {
    throw cause.code === 'ENOENT' ? new Error('The server benchmark needs wrk on the PATH', { cause }) : cause
  })
  assert.doesNotMatch(stdout, /Socket errors|Non-2xx/)
  const [, time, unit] = /99%\s+([\d.]+)(\w+)/.exec(stdout)
  return { rate: Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)[1]), p99: time * MILLISECONDS[unit] }
}

exports.serving = async ({ create }, { entries, seconds }) => {
  const cache = create({ max: entries, ttl: LONGEST_TTL })
  const random = randomBelow()
  let [lookups, loads] = [0, 0]
  const load = (id) => {
    const row = valueKinds.row.make(id)
    cache.setWithTtl(keyShapes.session(id), row, SHORTEST_TTL + random(LONGEST_TTL - SHORTEST_TTL))
    loads++
    return row
  }
  for (let id = 0; id < entries; id++) load(id)

  const server = http.createServer((request, response) => {
    const rows = []
    for (let left = LOOKUPS; left > 0; left--) {
      const id = random(entries)
      const row = cache.get(keyShapes.session(id)) ?? load(id)
      assert.strictEqual(row.id, id)
      rows.push(row)
    }
    lookups += LOOKUPS
    response.setHeader('content-type', 'application/json')
    response.end(JSON.stringify(rows))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { rate, p99 } = await runWrk(server.address().port, seconds)
  return {
    rate,
    p99,
    peak: process.resourceUsage().maxRSS / 1024,
    missed: (100 * (loads - entries)) / lookups,
  }
}
