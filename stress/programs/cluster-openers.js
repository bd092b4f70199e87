'use strict'

// In each round, all processes open a new name at the same moment, half of them with another size.

const assert = require('node:assert/strict')
const fs = require('node:fs')
const path = require('node:path')
const { ClusterCache } = require('memory-cache-rs/cluster')
const { program, reportOf, start } = require('../lib/program.js')
const { scratchFile } = require('../lib/scratch.js')

const SIZES = [1 << 20, 2 << 20]
const pause = new Int32Array(new SharedArrayBuffer(4))

const openGate = (directory) => new ClusterCache('gate', { directory, maxBytes: SIZES[0] })

function race({ directory, processes, rounds, index }) {
  const gate = openGate(directory)
  process
    .removeAllListeners('warning')
    .on('warning', ({ code }) => assert.equal(code, 'CLUSTER_CACHE_SIZE_KEPT'))
  for (let round = 0; round < rounds; round++) {
    gate.increment(`${round}`)
    while (gate.get(`${round}`) < processes) Atomics.wait(pause, 0, 0, 0.2)
    const options = { directory: path.join(directory, `${round}`), maxBytes: SIZES[index % SIZES.length] }
    const cache = new ClusterCache('raced', options)
    cache.increment('opened')
    // So some of the others find it closed, and resize it.
    cache.close()
  }
}

async function main({ processes, rounds }) {
  const directory = scratchFile('')
  const racers = Array.from({ length: processes }, (_, index) =>
    start(__filename, { directory, processes, rounds, index }, { part: 'race' }),
  )
  try {
    await Promise.all(racers.map(({ ended }) => ended.then(reportOf)))
  } finally {
    for (const { child } of racers) child.kill('SIGKILL')
  }
  for (let round = 0; round < rounds; round++) {
    const folder = path.join(directory, `${round}`)
    assert.equal(fs.readdirSync(folder).length, 1)
    const cache = new ClusterCache('raced', { directory: folder, maxBytes: SIZES[0] })
    assert.equal(cache.get('opened'), processes)
    cache.close()
  }
  return `${rounds} races of ${processes} processes`
}

program(module, { main, race })
