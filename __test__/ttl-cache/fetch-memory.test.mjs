// What loading keeps does not grow with the callers and the failures that came before.

import { getEventListeners } from 'node:events'
import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { collectUntil, fakeClock } from '../helpers/time.mjs'
import { manualLoader, range } from './helpers.mjs'

const HOUR = 3_600_000

test('a load keeps nothing of the callers who have left it', async (t) => {
  const clock = fakeClock(t)
  const cache = new TtlCache({ ttl: 1, staleIfError: HOUR, loadTimeout: HOUR }).set('k', 'old')
  const [loader, kept] = [manualLoader(), new Set()]
  const registry = new FinalizationRegistry((name) => kept.delete(name))
  clock.tick(1)
  const first = cache.fetch('k', loader)
  const timers = clock.countTimers()
  async function comeAndGo(at) {
    const controller = new AbortController()
    const options = { tags: () => [], signal: controller.signal, softTimeout: 1 }
    for (const [name, part] of Object.entries({ tags: options.tags, signal: options.signal })) {
      kept.add(name + at)
      registry.register(part, name + at)
    }
    const fetched = cache.fetch('k', loader, options)
    if (at % 2) controller.abort()
    clock.tick(1)
    await fetched.catch(() => {})
  }
  for (const at of range(100)) await comeAndGo(at)
  await collectUntil(() => kept.size === 0)
  t.is(clock.countTimers(), timers)
  loader.calls[0].resolve('new')
  t.is(await first, 'new')
})

test('any number of calls that share a signal add one listener', async (t) => {
  const [cache, controller] = [new TtlCache(), new AbortController()]
  const { signal } = controller
  const calls = range(100, (key) => cache.fetch(key, manualLoader(), { signal }))
  t.is(getEventListeners(signal, 'abort').length, 1)
  controller.abort()
  await Promise.all(calls.map((call) => t.throwsAsync(call, { any: true, name: 'AbortError' })))
  t.deepEqual(getEventListeners(signal, 'abort'), [])
})

test('the latest 10,000 pauses are kept, and not all', async (t) => {
  const [cache, failure] = [new TtlCache({ retryAfter: HOUR }), new Error('down')]
  await t.throwsAsync(cache.fetchMany(range(25_000), () => Promise.reject(failure)))
  await t.throwsAsync(cache.fetch(15_000, t.fail), { is: failure })
  t.is(await cache.fetch(0, () => 'loaded'), 'loaded')
})
