import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { fakeClock } from '../helpers/time.mjs'
import { manualLoader, nextTurn, range } from './helpers.mjs'

const fail = () => Promise.reject(new Error('down'))

test('a load that takes over from one that is too old keeps the tags of its callers', async (t) => {
  const [cache, loader] = [new TtlCache(), manualLoader()]
  const callers = [cache.fetch('a', loader, { tags: ['first'] })]
  cache.deleteByTag('second')
  callers.push(cache.fetch('a', loader, { tags: ['second'] }))
  for (const { resolve } of loader.calls) resolve(1)
  await Promise.all(callers)
  t.deepEqual([loader.calls.length, cache.deleteByTag('first'), cache.size], [2, 1, 0])
})

test('deleting other tags does not stop callers from sharing a load', (t) => {
  const [cache, loader] = [new TtlCache(), manualLoader()]
  for (const at of range(100)) {
    void cache.fetch('a', loader, { tags: [`caller ${at}`] })
    cache.deleteByTag(`other ${at}`)
  }
  t.is(loader.calls.length, 1)
})

test('a deleted tag still counts after more deletions than are remembered', (t) => {
  const [cache, loader] = [new TtlCache(), manualLoader()]
  void cache.fetch('a', loader)
  for (const at of range(25_000)) cache.deleteByTag(`${at}`)
  range(2, () => void cache.fetch('a', loader, { tags: ['0'] }))
  t.is(loader.calls.length, 2)
})

test("an entry's tag invalidates its refresh, though the entry has left meanwhile", async (t) => {
  const clock = fakeClock(t)
  for (const leave of [(cache) => cache.set('evicts', 1), () => clock.tick(100)]) {
    const [cache, loader] = [new TtlCache({ max: 1, ttl: 100 }), manualLoader()]
    const caller = cache.set('a', 'old', { tags: ['t'] }).fetch('a', loader, { refresh: true })
    leave(cache)
    cache.deleteByTag('t')
    loader.calls[0].resolve('loaded before')
    await caller
    t.false(cache.has('a'))
  }
})

test("a stale value that stood in for a load goes with the caller's tags", async (t) => {
  const clock = fakeClock(t)
  for (const loader of [manualLoader(), fail]) {
    const cache = new TtlCache({ ttl: 100, staleWhileRevalidate: 50 }).set('a', 'old')
    clock.tick(100)
    t.is(await cache.fetch('a', loader, { tags: ['t'] }), 'old')
    await nextTurn()
    cache.deleteByTag('t')
    t.is(await cache.fetch('a', () => 'new', { tags: ['t'] }), 'new')
  }
})

test('an invalidation from inside ttl, sizeOf or a getter wins over the result', async (t) => {
  let cache
  const invalidate = () => cache.deleteByTag('t') + 1000
  const value = Object.defineProperty({}, 'a', { get: invalidate, enumerable: true })
  for (const [options, ttl] of [
    [{}, invalidate],
    [{ maxSize: 1e6, sizeOf: invalidate }],
    [{ clone: true }],
  ]) {
    cache = new TtlCache(options)
    // With `clone`, the caller's own copy would invalidate afterwards, so the cache is read first.
    const sizeAfterStore = []
    const caller = cache.fetch('a', () => value, { tags: ['t'], ttl })
    void Promise.resolve().then(() => sizeAfterStore.push(cache.size))
    await caller
    t.deepEqual([sizeAfterStore, cache.size], [[0], 0])
  }
})
