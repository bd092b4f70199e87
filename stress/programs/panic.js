'use strict'

// No public call can name a slot or a store that does not exist, so this calls the addon itself.

const assert = require('node:assert/strict')
const { once } = require('node:events')
const { Worker, isMainThread } = require('node:worker_threads')
const { Cache } = require('memory-cache-rs')
const { addon } = require('../../dist/engine/addon.js')
const { engine } = require('../../dist/engine/index.js')
const { program } = require('../lib/program.js')

const MISSING = 1_000_000
const SLOT_CALLS = [
  'keyAt',
  'deadlineAt',
  'remove',
  'retire',
  'moveToEnd',
  'expireIn',
  'expireAt',
  'setDeadline',
]

function provoke() {
  const store = engine.openStore({ max: Infinity, maxWeight: Infinity, policy: 'lru' }, () => false)
  const slot = store.put('kept', Infinity, 0, false, false)
  const panics = [
    ...SLOT_CALLS.map((name) => () => store[name](MISSING, 1)),
    () => store.startExport(Uint32Array.of(MISSING)),
    ...['clear', 'compact', 'wakeSoon', 'bytes'].map((name) => () => addon[name](MISSING)),
  ]
  for (const panic of panics) {
    assert.throws(panic, { name: 'Error', message: /index out of bounds/ })
    assert.equal(store.find('kept', true), slot)
  }
  return panics.length
}

/** The second callback shows that the timer outlives the panics of the first. */
async function provokeInCallback() {
  const cache = new Cache()
  const panics = await new Promise((resolve) => cache.put('first', 1, 1, () => resolve(provoke())))
  await new Promise((resolve) => cache.put('second', 2, 1, resolve))
  return panics
}

async function main({ rounds }) {
  let panics = 0
  for (let round = 0; round < rounds; round++) panics += provoke() + (await provokeInCallback())
  assert.deepEqual(await once(new Worker(__filename), 'exit'), [0])
  return `${panics} panics caught on the main thread, and more in a worker`
}

if (isMainThread) program(module, { main })
else void provokeInCallback()
