'use strict'

const assert = require('node:assert/strict')
const { setImmediate: nextTurn } = require('node:timers/promises')

const MB = 2 ** 20

/** Allocators round and keep a little. */
const SLACK = 12 * MB

/** Resident bytes, once garbage has been collected and finalized. */
async function resident() {
  globalThis.gc()
  await nextTurn()
  return process.memoryUsage.rss()
}

const megabytes = (bytes) => `${Math.round(bytes / MB)} MB`

const peak = () => process.resourceUsage().maxRSS * 1024

/** Compares the last quarter of the samples with the second; the first is warm-up. */
function assertFlat(samples) {
  const [early, late] = [1, 3].map((quarter) => {
    const part = samples.slice((quarter * samples.length) / 4, ((quarter + 1) * samples.length) / 4)
    return part.sort((a, b) => a - b)[part.length >> 1]
  })
  assert.ok(late <= early + SLACK, `Resident memory grew: ${samples.map(megabytes).join(', ')}`)
  return `resident ${megabytes(early)} early, ${megabytes(late)} late, ${megabytes(peak())} at most`
}

module.exports = { MB, assertFlat, megabytes, nextTurn, peak, resident }
