// Handles of the plain release and of this code, on one file. They share nothing else, as two processes would.

import test from 'ava'
import { PLAIN_RELEASE, requireReleased } from '../../scripts/released.js'
import { KIB, MIB, catchWarnings, directoryOf, open } from '../cluster/helpers.mjs'
import { HOUR, gatedLoader } from '../contract/helpers.mjs'
import { sleep, until } from '../helpers/time.mjs'

const { ClusterCache: ReleasedCache } = requireReleased('memory-cache-rs/cluster', PLAIN_RELEASE)

function openReleased(t, options) {
  const cache = new ReleasedCache(t.title, { directory: directoryOf(t), maxBytes: 4 * MIB, ...options })
  t.teardown(() => cache.close())
  return cache
}

/** Runs a test with each release as the first handle, and the other as the second. */
function bothWays(title, run) {
  test(`${title}: the plain release first`, (t) => run(t, openReleased(t), open(t)))
  test(`${title}: this code first`, (t) => run(t, open(t), openReleased(t)))
}

bothWays('plain entries, counters and deletes are shared', (t, first, second) => {
  const values = [1.5, 'é', '€', Buffer.of(0x1c, 0), { rows: [new Date(5)] }, undefined]
  values.forEach((value, at) => first.set(`key ${at}`, value, { ttl: HOUR }))
  t.deepEqual(
    values.map((_, at) => second.get(`key ${at}`)),
    values,
  )
  t.deepEqual([first.increment('count'), second.increment('count'), first.add('count', 0)], [1, 2, false])
  t.deepEqual([second.touch('key 0', 2 * HOUR), first.remainingTtl('key 0') > HOUR], [true, true])
  t.deepEqual([second.deleteByPrefix('key'), first.size, [...first.keys()]], [values.length, 1, ['count']])
})

bothWays('one load serves both, also a refresh', async (t, first, second) => {
  for (const options of [{}, { refresh: true }]) {
    const loader = gatedLoader()
    const results = [first, second].map((cache) => cache.fetch('key', loader, options))
    await sleep(10)
    loader.resolve(options)
    t.deepEqual([await Promise.all(results), loader.calls], [[options, options], 1])
  }
})

bothWays('a write during a load wins', async (t, first, second) => {
  const loader = gatedLoader()
  const result = first.fetch('key', loader)
  second.set('key', 'written')
  loader.resolve('loaded')
  t.deepEqual([await result, first.get('key')], ['loaded', 'written'])
})

bothWays(
  'a waiter takes over from a handle that closes, and hands on its result',
  async (t, first, second) => {
    void first.fetch('key', gatedLoader())
    const waiting = second.fetch('key', () => 'second')
    first.close()
    t.deepEqual([await waiting, open(t).get('key')], ['second', 'second'])
  },
)

test("a waiter's timeout frees a key from a stuck load of the plain release", async (t) => {
  const cache = open(t)
  void openReleased(t).fetch('key', gatedLoader())
  await t.throwsAsync(cache.fetch('key', t.fail, { timeout: 10 }), { name: 'TimeoutError' })
  t.is(await cache.fetch('key', () => 'loaded'), 'loaded')
})

test("the plain release's touch does not pass for the result of a refresh", async (t) => {
  const [released, cache, loader] = [openReleased(t), open(t), gatedLoader()]
  await cache.fetch('key', () => 'old')
  const failing = released.fetch('key', loader, { refresh: true })
  const waiting = cache.fetch('key', () => 'new', { refresh: true })
  released.touch('key', HOUR)
  loader.reject(new Error('down'))
  await t.throwsAsync(failing)
  t.is(await waiting, 'new')
})

test("update and clone: false see the plain release's writes, and are not misled by its touch", (t) => {
  const [released, cache] = [openReleased(t), open(t, { clone: false })]
  for (const number of [1, 2, 1, 1, 3]) {
    released.set('key', { number })
    t.deepEqual(cache.get('key'), { number })
  }
  const before = cache.get('key')
  released.touch('key', HOUR)
  t.is(cache.get('key'), before)

  const interruptions = [() => released.set('key', { number: 10 }), () => released.touch('key', 2 * HOUR)]
  cache.update('key', ({ number }) => (interruptions.shift()(), { number: number + 1 }))
  t.deepEqual([released.get('key'), interruptions], [{ number: 11 }, []])
  released.delete('key')
  t.is(cache.get('key'), undefined)
})

test('the plain release throws for an entry in a new form, and loses no other', async (t) => {
  const [warnings, released, cache] = [catchWarnings(t), openReleased(t), open(t)]
  released.set('plain', 'value')
  cache.set('tagged', 'value', { tags: ['tag', 'tagged'] })
  open(t, { staleIfError: HOUR }).set('stale', 1, { ttl: 1 })
  open(t, { serializer: JSON }).set('serialized', 'value')
  for (const key of ['tagged', 'stale', 'serialized']) {
    t.throws(() => released.get(key), { message: new RegExp(key) })
    t.throws(() => released.increment(key), { instanceOf: TypeError })
  }
  t.deepEqual([...released.keys()].sort(), ['plain', 'serialized', 'stale', 'tagged'])
  t.deepEqual([released.size > 0, released.get('plain'), cache.get('tagged')], [true, 'value', 'value'])
  t.deepEqual(await warnings(), [])
})

test('nothing that the plain release does revives an entry whose tag was deleted', async (t) => {
  const [warnings, options] = [catchWarnings(t), { maxBytes: 64 * KIB }]
  const [released, cache] = [openReleased(t, options), open(t, options)]
  cache.set('key', 'value', { tags: ['tag'] }).deleteByTag('tag')
  released.touch('key', HOUR)
  for (let at = 0; at < 5000; at++) {
    released.set(`filler ${at}`, at, { ttl: at % 2 ? 1 : HOUR })
    cache.set(`tagged ${at}`, at, { tags: ['tag', `${at}`], ttl: at % 3 ? 1 : HOUR })
    if (cache.has('key')) t.fail(`It came back after ${at} writes`)
  }
  released.clear()
  await until(() => cache.size === 0 && released.size === 0)
  t.deepEqual(await warnings(), [])
})

bothWays('both evict from one full file, and keep its popular keys', (t, first, second) => {
  const takeWarnings = catchWarnings(t)
  const valueOf = (key) => key.padEnd(2 * KIB)
  let [hits, wrong] = [0, 0]
  for (let at = 0; at < 40_000; at++) {
    // The first has the file to itself for a while, and then they take turns.
    const cache = at < 10_000 || at % 7 < 3 ? first : second
    const key = at % 2 === 0 ? `popular ${(at / 2) % 1000}` : `once ${at}`
    const value = cache.get(key)
    if (value === undefined) cache.set(key, valueOf(key))
    else if (value !== valueOf(key)) wrong++
    else if (at >= 20_000) hits++
  }
  t.deepEqual([wrong, first.size], [0, second.size])
  // The file holds fewer than 2,000 entries, so LRU would miss all 10,000.
  t.true(hits > 8000, `${hits} hits`)
  return takeWarnings().then((warnings) => t.deepEqual(warnings, []))
})
