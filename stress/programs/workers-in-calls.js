'use strict'

// From the moment a worker is told to stop, Node-API calls fail under the addon's feet.

const assert = require('node:assert/strict')
const { once } = require('node:events')
const { Worker, isMainThread, parentPort, workerData } = require('node:worker_threads')
const { Cache, TtlCache } = require('memory-cache-rs')
const { SharedCache } = require('memory-cache-rs/shared')
const { program } = require('../lib/program.js')

const KEYS = Array.from({ length: 2000 }, (_, at) => `${at}`.padEnd(200, 'k'))

/** Each prepares a call that spends most of its time in the addon, and then makes something there. */
const CALLS = [
  (cache) => cache.exportJson,
  (cache) => cache.importJson.bind(null, cache.exportJson()),
  (cache) => cache.memsize,
  () => () => new TtlCache().set('key', 1, { tags: KEYS }).deleteByTag(KEYS[0]),
  (_, shared) => () => shared.set('large', Buffer.alloc(1 << 20)).get('large'),
  () => () => new SharedCache('in calls', { onExpire() {} }).stats(),
]

function work(at) {
  const cache = new Cache()
  for (const key of KEYS) cache.put(key, key, 60_000)
  const call = CALLS[at % CALLS.length](cache, new SharedCache('in calls'))
  parentPort.postMessage('calling')
  for (;;) call()
}

async function main({ workers }) {
  const shared = new SharedCache('in calls')
  for (let at = 0; at < workers; at++) {
    const worker = new Worker(__filename, { workerData: at })
    await once(worker, 'message')
    assert.equal(await worker.terminate(), 1)
    // No lock went with the worker.
    assert.equal(shared.increment('terminated'), at + 1)
  }
  return `${workers} workers`
}

if (isMainThread) program(module, { main })
else work(workerData)
