'use strict'

const assert = require('node:assert/strict')
const { execFileSync } = require('node:child_process')
const fs = require('node:fs')
const { Cache, TtlCache } = require('memory-cache-rs')
const { SharedCache } = require('memory-cache-rs/shared')
const { program, runProgram, sleep, until } = require('../lib/program.js')
const { scratchFile } = require('../lib/scratch.js')

let offset = 0

function stepClock(ms) {
  const before = Date.now()
  offset += ms
  fs.writeFileSync(process.env.CLOCK_STEP_FILE, BigInt64Array.of(BigInt(offset / 1000)), { flag: 'r+' })
  assert.equal(Math.round((Date.now() - before) / ms), 1)
}

/** One face for the three ways in which an expiry is announced. */
const SUBJECTS = [
  (onExpire) => {
    const cache = new Cache()
    return {
      set: (key, value, { ttl }) => cache.put(key, value, ttl, onExpire),
      get: cache.get,
      clear: cache.clear,
    }
  },
  (onExpire) => new TtlCache({ onRemove: (key, _, reason) => reason === 'expired' && onExpire(key) }),
  (onExpire) => new SharedCache('clock', { onExpire }),
]

async function forward(cache, fired, step) {
  cache.set('passed', 1, { ttl: step / 2 })
  cache.set('ahead', 2, { ttl: step * 2 })
  await sleep(20)
  stepClock(step)
  assert.deepEqual([cache.get('passed') ?? 'miss', cache.get('ahead')], ['miss', 2])
  cache.set('new', 3, { ttl: 10 })
  await until(() => fired.length >= 2)
  assert.deepEqual(fired, ['passed', 'new'])
}

async function backward(cache, fired, step) {
  cache.set('put off', 1, { ttl: 50 })
  stepClock(-step)
  cache.set('new', 2, { ttl: 10 })
  await until(() => fired.length >= 1)

  // The alarm for 'put off' was set before the step, and must not spin when it finds nothing due.
  const [before, wait] = [process.cpuUsage(), 300]
  await sleep(wait)
  const { user, system } = process.cpuUsage(before)
  assert.ok((user + system) / 1000 < wait / 2, `${user + system} µs of CPU while waiting`)
  assert.deepEqual([fired, cache.get('put off')], [['new'], 1])

  stepClock(step)
  cache.set('newer', 3, { ttl: 100 })
  await until(() => fired.length >= 3)
  assert.deepEqual(fired, ['new', 'put off', 'newer'])
}

async function beStepped({ steps }) {
  for (const step of steps) {
    for (const open of SUBJECTS) {
      for (const check of [forward, backward]) {
        const fired = []
        const cache = open((key) => fired.push(key))
        await check(cache, fired, step)
        cache.clear()
        cache.close?.()
      }
    }
  }
  return `steps of ${steps.map((step) => step / 3_600_000).join(', ')} hours, each way`
}

function main(input) {
  const env = { LD_PRELOAD: scratchFile('stepped-clock.so'), CLOCK_STEP_FILE: scratchFile('step') }
  fs.writeFileSync(env.CLOCK_STEP_FILE, BigInt64Array.of(0n))
  execFileSync('cc', ['-shared', '-fPIC', '-o', env.LD_PRELOAD, require.resolve('../lib/stepped-clock.c')])
  return runProgram(__filename, input, { part: 'beStepped', env })
}

program(module, { main, beStepped })
