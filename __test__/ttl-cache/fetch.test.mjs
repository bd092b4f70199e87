// What only TtlCache's `fetch` does, or only a fake clock shows. ../contract has the rest.

import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { fakeClock } from '../helpers/time.mjs'
import { manualLoader, range } from './helpers.mjs'

test('the loader starts within the call, and every caller gets its very result', async (t) => {
  const [cache, loader, value] = [new TtlCache(), manualLoader(), {}]
  const callers = range(1000, () => cache.fetch('a', loader))
  t.deepEqual([loader.calls.map(({ key }) => key), cache.has('a'), cache.size], [['a'], false, 0])
  loader.calls[0].resolve(value)
  t.true((await Promise.all(callers)).every((result) => result === value))
  t.is(await cache.fetch('a', t.fail), value)
  t.like(cache.stats(), { loads: 1, misses: 1000, hits: 1 })
})

test("the first caller's options apply from the end of the load, with the tags of all", async (t) => {
  const clock = fakeClock(t)
  const [cache, loader] = [new TtlCache(), manualLoader()]
  const callers = [
    { ttl: 100, sliding: true },
    { ttl: 5, tags: ['t'] },
  ].map((options) => cache.fetch('a', loader, options))
  clock.tick(500)
  loader.calls[0].resolve(1)
  await Promise.all(callers)
  clock.tick(99)
  t.deepEqual([cache.get('a'), cache.remainingTtl('a'), cache.deleteByTag('t')], [1, 100, 1])
})

test('a load from before deleteByTag is not stored under that tag by a later caller', async (t) => {
  const [cache, loader] = [new TtlCache(), manualLoader()]
  const callers = [cache.fetch('a', loader, { tags: ['first'] })]
  cache.deleteByTag('second')
  callers.push(cache.fetch('a', loader, { tags: ['first'] }), cache.fetch('a', loader, { tags: ['second'] }))
  loader.calls.forEach(({ resolve }, at) => resolve(at === 0 ? 'old' : 'new'))
  t.deepEqual([await Promise.all(callers), cache.get('a')], [['old', 'old', 'new'], 'new'])
})

test('a failure that nobody waits for is counted, and is no unhandled rejection', async (t) => {
  const lines = await outputOf(async () => {
    const { setTimeout: sleep } = require('node:timers/promises')
    const cache = new (require('memory-cache-rs').TtlCache)({ ttl: 1, staleWhileRevalidate: 1e9 })
    const fail = () => sleep(1).then(() => Promise.reject(new Error('down')))
    cache.set('refreshed', 'stale')
    await sleep(5)
    console.log(await cache.fetch('refreshed', fail))
    const controller = new AbortController()
    cache.fetch('abandoned', fail, { signal: controller.signal }).catch(({ name }) => console.log(name))
    controller.abort()
    process.on('exit', () => console.log(String(cache.stats().loadFailures)))
  })
  t.deepEqual(lines, ['stale', 'AbortError', '2'])
})
