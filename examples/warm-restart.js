'use strict'

// A service that saves its cache when it stops and loads it when it starts.
// This runs it twice, each time in a new process. The second run loads nothing from the slow source.

const { execFileSync } = require('node:child_process')
const fs = require('node:fs')
const os = require('node:os')
const path = require('node:path')
const { setTimeout: sleep } = require('node:timers/promises')
const { TtlCache } = require('memory-cache-rs')

async function service(snapshot) {
  const cache = new TtlCache({ max: 10_000, ttl: 3_600_000 })
  try {
    await cache.load(snapshot)
  } catch (error) {
    // There is no file on the first start, and a bad one only means a cold cache.
    if (error.code !== 'ENOENT') console.warn(error.message)
  }

  const slowSource = (id) => sleep(50, { id, fetchedAt: new Date() })
  await Promise.all([1, 2, 3].map((id) => cache.fetch(id, slowSource)))
  const { hits, loads } = cache.stats()
  console.log(`${hits} hits, ${loads} loads`)

  // A server does this on SIGTERM, once it has stopped taking requests.
  await cache.save(snapshot)
}

function runTwice() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'warm-restart-'))
  try {
    for (const run of ['cold', 'warm']) {
      const output = execFileSync(process.execPath, [__filename, path.join(folder, 'cache.snapshot')])
      process.stdout.write(`${run} start: ${output}`)
    }
  } finally {
    fs.rmSync(folder, { recursive: true })
  }
}

if (process.argv[2] === undefined) runTwice()
else service(process.argv[2])
