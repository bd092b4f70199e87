import test from 'ava'
import { once } from 'node:events'
import { SharedCache } from 'memory-cache-rs/shared'
import { outputOf } from '../helpers/child.mjs'
import { collectUntil, until } from '../helpers/time.mjs'
import { nextMessage, open, startWorker } from './helpers.mjs'

/** Other bounds are accepted only once the cache is gone. */
function isFreed(t) {
  try {
    new SharedCache(t.title, { max: 123 }).close()
    return true
  } catch (error) {
    if (!/other bounds/.test(error.message)) throw error
    return false
  }
}

test('the cache lasts until its last handle is closed', (t) => {
  const [first, second] = [open(t).set('key', 1), open(t)]
  first.close()
  first.close()
  t.deepEqual([second.get('key'), isFreed(t)], [1, false])
  second.close()
  t.deepEqual([isFreed(t), open(t).size], [true, 0])
})

test('a dropped handle is collected, even with a pending expiry and a listener that refers to it', async (t) => {
  ;(() => {
    const cache = new SharedCache(t.title, { onExpire: () => cache.size })
    cache.set('key', 1, { ttl: 3_600_000 })
  })()
  await collectUntil(() => isFreed(t))
  t.is(open(t).size, 0)
})

test('a terminated worker gives up its handles', async (t) => {
  const worker = startWorker(t, ({ open, post }) => {
    const cache = open({ ttl: 5, onExpire() {} })
    post('open')
    for (;;) cache.increment('key')
  })
  await nextMessage(worker)
  t.false(isFreed(t))
  await worker.terminate()
  t.true(isFreed(t))
})

test('unread entries are freed after the worker that wrote them has exited by itself', async (t) => {
  let heard = 0
  const cache = open(t, { onExpire: () => heard++ })
  const worker = startWorker(t, ({ open }) => {
    globalThis.cache = open({ onExpire() {} }).set('kept', 1, { ttl: 3_600_000 })
    for (let key = 0; key < 20_000; key++) globalThis.cache.set(`${key}`, 'x'.repeat(100), { ttl: 300 })
  })
  await once(worker, 'exit')
  await until(() => heard === 20_000)
  await until(() => cache.stats().nativeBytes < 150_000)
  t.deepEqual([...cache.keys()], ['kept'])
})

test('it never holds the process open', async (t) => {
  const output = await outputOf(() => {
    const { SharedCache } = require('memory-cache-rs/shared')
    globalThis.cache = new SharedCache('name', { ttl: 3_600_000, onExpire: console.log }).set('key', 1)
    setTimeout(() => console.log(globalThis.cache.size), 20)
  })
  t.deepEqual(output, ['1'])
})

test('the process can exit while workers are writing', async (t) => {
  const output = await outputOf(() => {
    const { Worker } = require('node:worker_threads')
    const { SharedCache } = require('memory-cache-rs/shared')
    const source = `
      const cache = new (require('memory-cache-rs/shared').SharedCache)('name', { ttl: 1, onExpire() {} })
      for (let key = 0; ; key++) cache.set(String(key), key)`
    let heard = 0
    globalThis.cache = new SharedCache('name', { onExpire: () => ++heard === 1000 && process.exit(0) })
    globalThis.workers = [new Worker(source, { eval: true }), new Worker(source, { eval: true })]
  })
  t.deepEqual(output, [])
})

test('V8 is told of what a handle wrote, so dropped caches are collected without being asked', async (t) => {
  const output = await outputOf(async () => {
    const { SharedCache } = require('memory-cache-rs/shared')
    const megabyte = Buffer.alloc(1 << 20)
    let collected = 0
    const registry = new FinalizationRegistry(() => collected++)
    for (let name = 0; name < 400 && collected === 0; name++) {
      registry.register(new SharedCache(`${name}`).set('key', megabyte))
      await new Promise(setImmediate)
    }
    console.log(collected > 0)
  })
  t.deepEqual(output, ['true'])
})

test('filling one cache prompts no full collection', async (t) => {
  const output = await outputOf(() => {
    const { GCProfiler } = require('node:v8')
    const cache = new (require('memory-cache-rs/shared').SharedCache)('name')
    const megabyte = Buffer.alloc(1 << 20)
    const profiler = new GCProfiler()
    profiler.start()
    for (let key = 0; key < 300; key++) cache.set(`${key}`, megabyte)
    console.log(profiler.stop().statistics.filter(({ gcType }) => gcType !== 'Scavenge').length)
  })
  t.deepEqual(output, ['0'])
})

const testOnGlibc = process.report.getReport().header.glibcVersionRuntime ? test : test.skip

/** Under qemu, resident memory always reads as 0. */
const testOfResidentMemory = process.memoryUsage.rss() > 0 ? testOnGlibc : test.skip

testOfResidentMemory(
  'nativeBytes is within 15% of resident memory, at any size of value and after deletes',
  async (t) => {
    const script = () => {
      const { SharedCache } = require('memory-cache-rs/shared')
      // The heap grows by a few megabytes, more or less, with the garbage of the loops.
      const offHeap = () =>
        process.memoryUsage.rss() - require('node:v8').getHeapStatistics().total_physical_size
      for (const size of [1000, 5000, 50_000, 300_000, 2 << 20, 4 << 20]) {
        const [cache, value] = [new SharedCache(`${size}`, { maxBytes: 96 << 20 }), Buffer.alloc(size, 1)]
        const before = offHeap()
        for (let key = 0; key * size < 128 << 20; key++) cache.set(key.toString(36), value)
        const report = () => console.log((offHeap() - before) / cache.stats().nativeBytes)
        report()
        let count = 0
        for (const key of cache.keys()) if (count++ % 3 === 0) cache.delete(key)
        report()
        cache.close()
      }
    }
    const ratios = (await outputOf(script)).map(Number)
    t.deepEqual(
      ratios.map((ratio) => Math.abs(ratio - 1) < 0.15),
      Array(12).fill(true),
      `${ratios}`,
    )
  },
)

testOfResidentMemory(
  'values are off the JavaScript heap, and their memory goes back to the system',
  async (t) => {
    const script = async () => {
      const { SharedCache } = require('memory-cache-rs/shared')
      const ways = {
        clear: (cache) => cache.clear(),
        close: (cache) => cache.close(),
        delete: (cache) => [...cache.keys()].forEach((key) => key % 1000 && cache.delete(key)),
        expire: (cache) => [...cache.keys()].forEach((key) => key % 1000 && cache.touch(key, 1)),
      }
      const megabytes = (kind) => (globalThis.gc(), process.memoryUsage()[kind] >> 20)
      for (const [name, empty] of Object.entries(ways)) {
        const cache = (globalThis.cache = new SharedCache(name))
        const heap = megabytes('heapUsed')
        for (let key = 0; key < 50_000; key++) cache.set(`${key}`, `${key}`.padEnd(2000))
        const full = megabytes('rss')
        console.log(name, megabytes('heapUsed') - heap < 5)
        empty(cache)
        while (megabytes('rss') > full - 60) await new Promise((resolve) => setTimeout(resolve, 20))
      }
    }
    t.deepEqual(await outputOf(script, { flags: ['--expose-gc'] }), [
      'clear true',
      'close true',
      'delete true',
      'expire true',
    ])
  },
)

testOnGlibc('a value that there is no memory for is an error, and the old value stays', async (t) => {
  const script = () => {
    const cache = new (require('memory-cache-rs/shared').SharedCache)('name').set('key', 'old')
    const values = [Buffer.alloc(2 ** 30), 'x'.repeat(2 ** 28)]
    const mapped =
      /VmSize:\s*(\d+)/.exec(require('node:fs').readFileSync('/proc/self/status', 'utf8'))[1] * 1024
    require('node:child_process').execFileSync('prlimit', [
      `--pid=${process.pid}`,
      `--as=${mapped + 2 ** 29}`,
    ])
    for (const value of values)
      require('node:assert').throws(() => cache.set('key', value), /"key".*no memory/)
    console.log(cache.get('key'))
  }
  // Otherwise glibc maps 64 MB for each of V8's threads when it first allocates, and V8 may run out first.
  const env = { ...process.env, MALLOC_ARENA_MAX: '1' }
  t.deepEqual(await outputOf(script, { env }), ['old'])
})
