'use strict'

const assert = require('node:assert/strict')
const { Cache } = require('memory-cache-rs')
const { megabytes, peak } = require('../lib/memory.js')
const { program } = require('../lib/program.js')

const DAY = 24 * 60 * 60 * 1000

function main({ keys }) {
  const cache = new Cache()
  for (let at = 0; at < keys; at++) cache.put(`user:session:${at}`, at, DAY + at)
  assert.equal(cache.size(), keys)
  for (let at = 0; at < keys; at++) assert.equal(cache.get(`user:session:${at}`), at)
  return `${keys} keys with TTLs; heap ${megabytes(process.memoryUsage().heapUsed)}, resident ${megabytes(peak())}`
}

program(module, { main })
