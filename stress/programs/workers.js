'use strict'

const assert = require('node:assert/strict')
const fs = require('node:fs')
const { Worker, isMainThread, parentPort, workerData } = require('node:worker_threads')
const { program, until } = require('../lib/program.js')

const AT_ONCE = 4

/** The other ways to end. */
const ENDINGS = ['exit', 'throw', 'finish', 'terminate while loading']

function work({ ending, callbacks }) {
  if (ending === 'terminate while loading') parentPort.postMessage('now')
  let left = callbacks
  // A callback can run inside the writes of `keepBusy`, before it has returned `stop`.
  const stop = require('../lib/busy.js').keepBusy(() => {
    if (--left !== 0) return
    if (ending === 'exit') process.exit(7)
    else if (ending === 'throw') throw new Error('from a callback')
    else if (ending === 'finish') setImmediate(() => stop())
    else parentPort.postMessage('now')
  })
}

async function runWorker(ending, callbacks) {
  const worker = new Worker(__filename, { workerData: { ending, callbacks } })
  const errors = []
  worker.on('error', ({ message }) => errors.push(message))
  worker.once('message', () => worker.terminate())
  const code = await new Promise((resolve) => worker.on('exit', resolve))
  assert.deepEqual(errors, ending === 'throw' ? ['from a callback'] : [])
  assert.equal(code, { exit: 7, finish: 0 }[ending] ?? 1, ending)
}

function timerThreads() {
  return fs.readdirSync('/proc/self/task').filter((task) => {
    try {
      return fs.readFileSync(`/proc/self/task/${task}/comm`, 'utf8') === 'memory-cache\n'
    } catch {
      return false
    }
  })
}

async function main({ terminated, otherwiseEnded, isMainBusy }) {
  const heard = new Set()
  const stop = isMainBusy && require('../lib/busy.js').keepBusy((kind) => heard.add(kind))
  const endings = [
    ...Array.from({ length: otherwiseEnded }, (_, at) => ENDINGS[at % ENDINGS.length]),
    ...Array(terminated).fill('terminate'),
  ].entries()
  await Promise.all(
    Array.from({ length: AT_ONCE }, async () => {
      for (const [at, ending] of endings) await runWorker(ending, 1 + ((at * 37) % 200))
    }),
  )

  assert.equal(
    Object.keys(require.cache).some((file) => file.endsWith('.node')),
    Boolean(isMainBusy),
  )
  if (isMainBusy) {
    heard.clear()
    await until(() => heard.size === require('../lib/busy.js').KINDS.length)
    stop()
  }
  await until(() => timerThreads().length === 0)
  return `${terminated} workers terminated and ${otherwiseEnded} ended in other ways; no timer thread is left`
}

if (isMainThread) program(module, { main })
else work(workerData)
