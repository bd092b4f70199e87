'use strict'

const assert = require('node:assert/strict')
const fs = require('node:fs')
const { ClusterCache } = require('memory-cache-rs/cluster')
const { failOnWarnings, startUntilReady } = require('../lib/cluster.js')
const { program, sleep, until } = require('../lib/program.js')
const { scratchFile } = require('../lib/scratch.js')

/** It has one shard, so there is one lock. */
const open = (directory) => new ClusterCache('stopped', { directory, maxBytes: 4 << 20 })

/** Large values keep it under the lock most of the time. */
function write({ directory }) {
  const [cache, values] = [open(directory), [1, 2].map((byte) => Buffer.alloc(500_000, byte))]
  for (let step = 0; ; step++) {
    cache.set('large', values[step % 2]).increment('steps')
    if (step === 0) fs.writeSync(process.stdout.fd, 'ready\n')
  }
}

const isStopped = ({ pid }) => fs.readFileSync(`/proc/${pid}/status`, 'utf8').includes('(stopped)')

/** Returns the error of a call that met the stopped holder, and how long that call took. */
async function stopUnderLock(child, cache) {
  for (;;) {
    child.kill('SIGSTOP')
    await until(() => isStopped(child))
    const start = performance.now()
    try {
      cache.delete('absent')
    } catch (error) {
      return { error, waited: performance.now() - start }
    }
    child.kill('SIGCONT')
    await sleep(2)
  }
}

async function main({ rounds }) {
  failOnWarnings()
  const directory = scratchFile('')
  const cache = open(directory)
  let longest = 0
  for (let round = 0; round < rounds; round++) {
    const { child, ended } = await startUntilReady(__filename, 'write', { directory })
    try {
      const { error, waited } = await stopUnderLock(child, cache)
      longest = Math.max(longest, waited)
      assert.equal(error.code, 'CLUSTER_CACHE_LOCK_HELD')
      assert.match(error.message, /stopped by SIGSTOP or a debugger/)
      assert.throws(() => cache.set('refused', 1), { code: error.code })

      const isContinued = round % 2 === 0
      child.kill(isContinued ? 'SIGCONT' : 'SIGKILL')
      if (isContinued) {
        // Until the holder runs again, calls fail at once.
        await until(() => worksAgain(cache))
        const steps = cache.get('steps')
        await until(() => cache.get('steps') > steps)
      } else {
        await ended
      }
      const large = cache.get('large')
      assert.ok(large.equals(Buffer.alloc(500_000, large[0])) && !cache.has('refused'))
    } finally {
      child.kill('SIGKILL')
      await ended
    }
  }
  return `${rounds} holders stopped, then continued or killed; the longest wait was ${Math.round(longest)} ms`
}

function worksAgain(cache) {
  try {
    return !cache.delete('absent')
  } catch {
    return false
  }
}

program(module, { main, write })
