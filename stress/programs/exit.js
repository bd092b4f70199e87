'use strict'

const assert = require('node:assert/strict')
const { once } = require('node:events')
const { Worker, isMainThread, parentPort } = require('node:worker_threads')
const cache = require('memory-cache-rs')
const { KINDS, keepBusy } = require('../lib/busy.js')
const { program, start } = require('../lib/program.js')

async function exitInside({ kind, callbacks, workers }) {
  await Promise.all(Array.from({ length: workers }, () => once(new Worker(__filename), 'message')))
  process.on('exit', () => {
    cache.put('last', 'words', 1, () => console.log('a callback after the exit'))
    console.log(cache.put('very last', 'words'))
  })
  let left = callbacks
  keepBusy((fired) => fired === kind && --left === 0 && process.exit(7))
  return new Promise(() => {})
}

async function main({ rounds }) {
  let exits = 0
  for (let round = 0; round < rounds; round++) {
    for (const kind of KINDS) {
      for (const workers of [0, 2]) {
        const input = { kind, workers, callbacks: 1 + ((exits++ * 37) % 100) }
        const ended = await start(__filename, input, { part: 'exitInside' }).ended
        assert.deepEqual({ input, ...ended }, { input, status: 7, stdout: 'words\n', stderr: '' })
      }
    }
  }
  return `${exits} exits, half of them with busy workers`
}

if (isMainThread) {
  program(module, { main, exitInside })
} else {
  let callbacks = 0
  keepBusy(() => ++callbacks === 1 && parentPort.postMessage('busy'))
}
