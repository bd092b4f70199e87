'use strict'

// Two caches take the blows. `roomy` never evicts, so every write that returned must be there.
// `full` evicts all the time, so kills land in evictions, expiries and scattered allocations too.
// In both, no entry may be there once the deletion of its tag has returned.

const assert = require('node:assert/strict')
const { randomInt } = require('node:crypto')
const fs = require('node:fs')
const path = require('node:path')
const { setImmediate: nextTurn } = require('node:timers/promises')
const { ClusterCache } = require('memory-cache-rs/cluster')
const { failOnWarnings, startUntilReady } = require('../lib/cluster.js')
const { program, reportOf, sleep } = require('../lib/program.js')
const { scratchFile } = require('../lib/scratch.js')

const LANES = 2
const OWN_KEYS = 16
const SHARED_KEYS = 2000
const TAGGED_KEYS = 8

function openBoth(directory) {
  failOnWarnings()
  const open = (name, maxBytes) => new ClusterCache(name, { directory, maxBytes })
  return { roomy: open('roomy', 4 << 20), full: open('full', 160 << 10) }
}

/** Any mix of two of these is none of them. */
const valueOf = (number) => `${number};`.repeat(1 + ((number * 7919) % (number % 16 === 0 ? 3000 : 60)))

function numberIn(value) {
  const number = Number.parseInt(value)
  assert.ok(value === valueOf(number), 'A value is torn')
  return number
}

function churn(full, step) {
  const key = `${randomInt(SHARED_KEYS)}`
  if (step % 500 === 0) full.deleteByPrefix(key)
  else if (step % 11 === 0) numberIn(full.take(key) ?? valueOf(0))
  else if (step % 7 === 0) full.touch(key, 1 + (step % 50))
  else full.set(key, valueOf(step), { ttl: step % 3 === 0 ? 5 : 60_000, sliding: step % 5 === 0 })
}

/** A tag's name is used again, so an entry that outlived its token could come back with the next. */
function tagAndDelete(cache, lane, step) {
  const [key, tag] = [`tagged:${lane}:${step % TAGGED_KEYS}`, `lane ${lane}`]
  cache.set(key, valueOf(step), { tags: [tag, 'never deleted'], ttl: 60_000 })
  if (step % 5 === 0) cache.deleteByTag(tag)
}

/** `last` is a step whose calls have all returned. */
function checkDeletedTags(cache, lane, last) {
  cache.set(`tagged:${lane}:new`, valueOf(0), { tags: [`lane ${lane}`], ttl: 60_000 })
  for (let at = 0; at < TAGGED_KEYS; at++) {
    const value = cache.get(`tagged:${lane}:${at}`)
    assert.ok(value === undefined || numberIn(value) > last - (last % 5), 'A deleted tag has come back')
  }
}

/** Records each step in a plain file, once its writes have returned. */
function write({ directory, lane, first }) {
  const { roomy, full } = openBoth(directory)
  const [record, word] = [fs.openSync(path.join(directory, `lane-${lane}`), 'r+'), new Float64Array(1)]
  for (let step = first; ; step++) {
    roomy.set(`${lane}:${step % OWN_KEYS}`, valueOf(step))
    roomy.increment(`steps:${lane}`)
    roomy.update(`updates:${lane}`, (value) => valueOf(numberIn(value) + 1))
    for (const cache of [roomy, full]) tagAndDelete(cache, lane, step)
    word[0] = step
    fs.writeSync(record, word, 0, word.byteLength, 0)
    for (let count = 0; count < 4; count++) churn(full, 4 * step + count)
    if (step === first + OWN_KEYS) fs.writeSync(process.stdout.fd, 'ready\n')
  }
}

/** Counts and reads until its input ends. An error, such as a wait for a lock, fails it. */
async function check({ directory }) {
  const { roomy, full } = openBoth(directory)
  let count = 0
  console.log('ready')
  for (process.stdin.resume(); !process.stdin.readableEnded; await sleep(1)) {
    for (let step = 0; step < 100; step++, count++) {
      roomy.increment('checks')
      roomy.update('updated checks', (before = 0) => before + 1, { tags: ['never deleted'] })
      numberIn(roomy.get(`${step % LANES}:${step % OWN_KEYS}`) ?? valueOf(0))
      numberIn(full.get(`${randomInt(SHARED_KEYS)}`) ?? valueOf(0))
    }
  }
  return count
}

async function killWriters(directory, { roomy, full }, lane, kills) {
  const record = path.join(directory, `lane-${lane}`)
  fs.writeFileSync(record, new Float64Array(1))
  for (let kill = 0, first = 1; kill < kills; kill++) {
    roomy.set(`steps:${lane}`, first - 1).set(`updates:${lane}`, valueOf(first - 1))
    const { child, ended } = await startUntilReady(__filename, 'write', { directory, lane, first })
    await sleep(randomInt(8))
    child.kill('SIGKILL')
    const { status, stderr } = await ended
    assert.equal(status, 'SIGKILL', stderr)

    // The step after the last recorded one may or may not have happened.
    const last = fs.readFileSync(record).readDoubleLE()
    assert.ok([last, last + 1].includes(roomy.get(`steps:${lane}`)), 'An increment is lost')
    assert.ok([last, last + 1].includes(numberIn(roomy.get(`updates:${lane}`))), 'An update is lost')
    for (const cache of [roomy, full]) checkDeletedTags(cache, lane, last)
    for (let step = last; step > last - OWN_KEYS; step--) {
      const found = numberIn(roomy.get(`${lane}:${step % OWN_KEYS}`))
      assert.ok(found === step || found === last + 1, 'A write is lost')
    }
    first = last + 2
  }
}

async function main({ kills }) {
  const directory = scratchFile('')
  const { roomy, full } = openBoth(directory)
  const emptyBytes = [roomy, full].map((cache) => cache.stats().nativeBytes)
  const checkers = await Promise.all([0, 1].map(() => startUntilReady(__filename, 'check', { directory })))
  await Promise.all(
    Array.from({ length: LANES }, (_, lane) => killWriters(directory, { roomy, full }, lane, kills / LANES)),
  )

  for (const { child } of checkers) child.stdin.end()
  const counts = await Promise.all(checkers.map(async ({ ended }) => Number(reportOf(await ended))))
  assert.equal(roomy.get('checks'), counts[0] + counts[1])
  assert.equal(roomy.get('updated checks'), counts[0] + counts[1])
  const { evictions } = full.stats()
  assert.deepEqual([roomy.stats().evictions, evictions > 0], [0, true])

  // Entry by entry, because `clear` would also free blocks that had leaked.
  for (const [at, cache] of [roomy, full].entries()) {
    cache.deleteByPrefix('')
    for (const tag of ['never deleted', 'lane 0', 'lane 1']) cache.deleteByTag(tag)
    // Each count also removes a few of the expired entries.
    for (let sweep = 0; sweep < 200; sweep++) assert.equal(cache.size, 0)
    assert.equal(cache.stats().nativeBytes, emptyBytes[at], 'Room has leaked')
  }
  await nextTurn()
  return `${kills} kills, ${counts[0] + counts[1]} exact counts and ${evictions} evictions meanwhile`
}

program(module, { main, write, check })
