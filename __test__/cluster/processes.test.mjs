// `npm run stress` kills and stops processes in the middle of calls.

import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import test from 'ava'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { sleep } from '../helpers/time.mjs'
import { MIB, catchWarnings, directoryOf, entryPoint, open, startProcess } from './helpers.mjs'

const hangInLoad = ({ open, post }) => {
  globalThis.cache = open()
  void globalThis.cache.fetch('key', () => new Promise(() => post('loading')))
  setInterval(() => {}, 60_000)
}

test('entries outlive a process, which the cache does not hold open', async (t) => {
  const writer = startProcess(t, ({ open }) => open({ ttl: 3_600_000 }).set('key', { from: 'writer' }))
  t.deepEqual(await writer.exited, [0, null])
  t.deepEqual(open(t).get('key'), { from: 'writer' })
})

test('increment, add and take are atomic between processes', async (t) => {
  const cache = open(t)
  for (let at = 0; at < 2000; at++) cache.set(`job:${at}`, at)
  const compete = ({ open, post }) => {
    const [cache, won] = [open(), { added: 0, taken: 0 }]
    for (cache.increment('ready'); cache.get('ready') < 3;);
    for (let at = 0; at < 2000; at++) {
      cache.increment('count')
      won.added += cache.add(`claim:${at}`, 1)
      won.taken += cache.take(`job:${at}`) === at
    }
    post(won)
  }
  const wins = await Promise.all([1, 2, 3].map(() => startProcess(t, compete).next()))
  const total = (name) => wins.reduce((sum, won) => sum + won[name], 0)
  t.deepEqual([cache.get('count'), total('added'), total('taken')], [6000, 2000, 2000])
})

test('one load serves all processes, and a wait holds its process open', async (t) => {
  const cache = open(t)
  let finish
  const result = cache.fetch('key', () => new Promise((resolve) => (finish = resolve)))
  const wait = ({ open, post }) => {
    void open()
      .fetch('key', () => 'loaded again')
      .then(post)
    post('waiting')
  }
  const waiters = [startProcess(t, wait), startProcess(t, wait)]
  await Promise.all(waiters.map(({ next }) => next()))
  await sleep(50)
  finish('loaded once')
  t.deepEqual(await Promise.all([result, ...waiters.map(({ next }) => next())]), Array(3).fill('loaded once'))
})

test('a wait that was aborted does not hold its process open', async (t) => {
  const cache = open(t)
  void cache.fetch('key', () => new Promise(() => {}))
  const waiter = startProcess(t, ({ open }) => {
    open()
      .fetch('key', () => process.exit(1), { signal: AbortSignal.timeout(20) })
      .catch(() => {})
  })
  t.deepEqual(await waiter.exited, [0, null])
})

test('a waiter takes over the load of a process that is killed', async (t) => {
  const loader = startProcess(t, hangInLoad)
  await loader.next()
  let hasLoaded = false
  const result = open(t).fetch('key', () => (hasLoaded = true))
  await sleep(50)
  t.false(hasLoaded)
  await loader.kill()
  t.true(await result)
})

test('a waiter takes over the load of a thread that is terminated', async (t) => {
  const source = `
    const { parentPort, workerData: { entryPoint, name, options } } = require('node:worker_threads')
    const { ClusterCache } = require(entryPoint)
    const open = () => new ClusterCache(name, options)
    ;(${hangInLoad})({ open, post: (message) => parentPort.postMessage(message) })`
  const options = { directory: directoryOf(t), maxBytes: 4 * MIB }
  const worker = new Worker(source, { eval: true, workerData: { entryPoint, name: t.title, options } })
  await once(worker, 'message')
  const result = open(t).fetch('key', () => 'taken over')
  await worker.terminate()
  t.is(await result, 'taken over')
})

test('a handle that is collected no longer has the cache open', async (t) => {
  const warnings = catchWarnings(t)
  new ClusterCache(t.title, { directory: directoryOf(t), maxBytes: MIB }).set('key', 1)
  for (let round = 0; round < 3; round++) await sleep(5).then(globalThis.gc)
  await sleep(5)
  t.deepEqual([open(t).get('key'), await warnings()], [1, []])
})
