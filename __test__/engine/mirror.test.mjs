// The key mirror changes no answer, keeps no string alive, and spares the calls that it is there to spare.

import assert from 'node:assert/strict'
import { setImmediate as nextTurn } from 'node:timers/promises'
import test from 'ava'
import fc from 'fast-check'
import { Cache, TtlCache } from 'memory-cache-rs'
import { runNode } from '../helpers/child.mjs'
import { withMirror } from '../helpers/mirror.mjs'
import { range } from '../helpers/range.mjs'
import { block, until } from '../helpers/time.mjs'

const HOUR = 3_600_000

/** Each gives a new string at every call. The last two have more places that differ than a hash reads. */
const SHAPES = {
  integer: (n) => n,
  'sparse and fractional': (n) => [n * 2 ** 31, -n, n + 0.5, NaN, -0][n % 5],
  short: (n) => `k${n}`,
  composite: (n) => `org:${n % 7}:user:${n}:${n % 2 ? 'cart' : 'profile'}`,
  mixed: (n) => [n, `${n}`, `${n}`.padEnd(2048 + (n % 2), 'é'), undefined, `名${n}`, true, ''][n % 7],
  binary: (n) => n.toString(2).padStart(14, '0'),
  'one mark': (n) => 'x'.padStart(n + 1, '.').padEnd(700, '.'),
}

function randomBelow(seed) {
  return (limit) => Math.floor(((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32) * limit)
}

/** Makes seeded calls, also from `onRemove`, and returns all that they gave. */
function trace({ seed, shape, keys, hasListener, ...options }) {
  const random = randomBelow(seed)
  const key = () => SHAPES[shape](random(keys))
  const seen = []
  const calls = [
    ...Array(8).fill(() => cache.get(key())),
    ...Array(4).fill(() => cache.set(key(), random(5)).size),
    () => cache.set(key(), random(5), { ttl: random(2) ? HOUR : Infinity, tags: [`${random(3)}`] }).size,
    () => cache.has(key()),
    () => cache.getMany([key(), key()]),
    () => cache.delete(key()),
    () => cache.touch(key(), random(2) ? HOUR : Infinity),
    () => cache.remainingTtl(key()) === Infinity,
    // A listener would hear of a tag's entries in no fixed order.
    () => !hasListener && random(20) === 0 && cache.deleteByTag(`${random(3)}`),
    () => random(200) === 0 && cache.clear(),
  ]
  const call = () => seen.push(calls[random(calls.length)]())
  const onRemove = (...removal) => {
    seen.push(removal)
    if (random(3) === 0) call()
  }
  const sizeOf = options.maxSize && ((value) => value)
  const cache = new TtlCache({ ...options, sizeOf, onRemove: hasListener ? onRemove : undefined })
  for (let left = 2500; left > 0; left--) call()
  const { hits, misses, evictions } = cache.stats()
  return [seen, [...cache], hits, misses, evictions]
}

test('seeded calls, some from onRemove, give the same results, victims and counts', (t) => {
  const settings = fc.record({
    seed: fc.nat(),
    shape: fc.constantFrom(...Object.keys(SHAPES)),
    keys: fc.constantFrom(5, 60, 600),
    hasListener: fc.boolean(),
    max: fc.constantFrom(3, 40, 1000),
    maxSize: fc.constantFrom(undefined, undefined, 90),
    policy: fc.constantFrom('lru', 'lru', 'fifo'),
  })
  const property = fc.property(settings, (settings) => {
    const expected = withMirror('never', () => trace(settings))
    for (const when of ['always', 'usually'])
      assert.deepEqual(
        withMirror(when, () => trace(settings)),
        expected,
      )
  })
  t.notThrows(() => fc.assert(property, { seed: 25, numRuns: Number(process.env.RUNS ?? 50) }))
})

test("'auto' hears of hits and of misses", (t) => {
  // Only a miss that is not followed by a write tells the policy that an evicted key is still wanted.
  const hitRatio = () => {
    const [cache, random] = [new TtlCache({ max: 200 }), randomBelow(1)]
    for (let call = 0; call < 60_000; call++) {
      const key = call % 2 ? random(random(600) + 1) : -call
      if (cache.get(key) === undefined && random(3) === 0) cache.set(key, 1)
    }
    return cache.stats().hits / 60_000
  }
  const [mirrored, plain] = ['always', 'never'].map((when) => withMirror(when, hitRatio))
  t.true(Math.abs(mirrored - plain) < 0.01, `${mirrored} against ${plain}`)
})

test('reads of two caches in turn reach each its own policy, in order', (t) => {
  const caches = withMirror('always', () => range(2, () => new TtlCache({ max: 3, policy: 'lru' })))
  for (const cache of caches) for (const key of 'abc') cache.set(key, 1)
  for (let round = 0; round < 300; round++) {
    for (const at of range(3)) caches.forEach((cache, side) => cache.get(['cab', 'bca'][side][at]))
  }
  const survivors = caches.map((cache) => [...cache.set('d', 1).keys()].join(''))
  t.deepEqual(survivors, ['abd', 'acd'])
})

test('an entry expires on time, however it got its deadline', (t) => {
  const cache = withMirror('always', () => new TtlCache())
  const keys = ['set', 'touched', 'made permanent']
  for (const key of keys) cache.set(key, 1, { ttl: key === 'made permanent' ? 20_000 : Infinity })
  t.deepEqual([...cache.getMany(keys), ...cache.getMany(keys)], Array(6).fill(1))
  cache.set('set', 1, { ttl: 3 }).touch('touched', 3)
  cache.set('made permanent', 1)
  block(5)
  t.deepEqual(cache.getMany(keys), [undefined, undefined, 1])
})

test('keys are found as a cache outgrows its mirror, shrinks, and moves its entries', async (t) => {
  const cache = withMirror('always', () => new TtlCache())
  const isWhole = (ids) => ids.every((id) => cache.get(`k${id}`) === id && cache.get(`k${id}`) === id)
  const fill = (ids) => ids.every((id) => isWhole([cache.set(`k${id}`, id) && id]))
  for (const size of [3000, 33_000]) {
    t.true(fill(range(size)))
    const { nativeBytes } = cache.stats()
    const survivors = range(50, (at) => size - 1 - at)
    for (const id of range(size - 50)) cache.delete(`k${id}`)
    await until(() => cache.stats().nativeBytes < nativeBytes / 4)
    t.true(isWhole(survivors))
    t.false(range(size - 50).some((id) => cache.has(`k${id}`)))
  }
})

test('the reads of a collected cache do not reach the next one', async (t) => {
  for (let round = 0; round < 3; round++) {
    withMirror('always', () => {
      const dropped = new TtlCache({ max: 99, policy: 'lru' })
      for (const key of range(99)) dropped.set(key, 1)
      for (const key of range(9)) dropped.get(98 - (key % 2))
    })
    globalThis.gc()
    await nextTurn()
    await nextTurn()
    t.is(new TtlCache({ max: 1, policy: 'lru' }).set('a', 1).set('b', 2).get('b'), 2)
  }
})

test('no parent of a sliced key is kept, but that of the newest entry until it goes', (t) => {
  const MEGABYTE = 2 ** 20
  const sliceFor = (id) =>
    Buffer.alloc(MEGABYTE / 2, `${id} is a part of a request `)
      .latin1Slice()
      .slice(1, 41)
  const cache = withMirror('always', () => new Cache())
  const heapAfter = (work) => {
    range(40).forEach(work)
    globalThis.gc()
    return process.memoryUsage().heapUsed / MEGABYTE
  }
  const before = heapAfter((id) => cache.get(id))
  const steps = {
    missed: (id) => cache.get(sliceFor(id)),
    added: (id) => cache.put(sliceFor(id), id),
    hit: (id) => t.is(cache.get(sliceFor(id)), id),
    overwritten: (id) => cache.put(sliceFor(id), id),
    deleted: (id) => t.true(cache.del(sliceFor(id))),
  }
  for (const [name, step] of Object.entries(steps)) t.true(heapAfter(step) - before < 3, name)
})

/** Counts the calls that send a key to the addon. */
const COUNTING = `
  const { dlopen } = process
  let calls = 0
  process.dlopen = (module, ...rest) => {
    dlopen(module, ...rest)
    const { connect } = module.exports
    module.exports.connect = () => {
      const all = connect(), { find } = all
      return { ...all, find: (key) => (calls++, find(key)) }
    }
  }
  const { Cache, TtlCache } = require('memory-cache-rs')
  const shares = Object.values(${`{ ${['integer', 'short', 'composite'].map((name) => `${name}: ${SHAPES[name]}`)} }`}).map((keyOf) => {
    const cache = new Cache()
    for (let n = 0; n < 1000; n++) cache.put(keyOf(n), n)
    for (let n = 0; n < 40_000; n++) cache.get(keyOf(n % 2000))
    calls = 0
    for (let n = 0; n < 2000; n++) cache.get(keyOf(n))
    return calls / 2000
  })
  // Times the hash's multiplier, these give 0, 4, 8 and so on.
  const crowded = new TtlCache(), crowdedKey = (n) => Math.imul(4 * n, 0x0e8b2f51)
  for (let n = 0; n < 1000; n++) crowded.set(crowdedKey(n), n)
  for (let n = 0; n < 5000; n++) crowded.get(crowdedKey(n % 1000))
  calls = 0
  for (let n = 0; n < 1000; n++) crowded.get(crowdedKey(n))
  const ofCrowded = calls
  const fresh = new Cache()
  calls = 0
  fresh.put('a', 1)
  fresh.get('a')
  console.log(JSON.stringify({ shares, ofCrowded, ofFresh: calls }))`

test('a busy small cache needs no addon for hits and misses, unless it is new or its keys share a bucket', async (t) => {
  const { shares, ofCrowded, ofFresh } = JSON.parse((await runNode(['-e', COUNTING])).stdout)
  t.true(Math.max(...shares) < 0.02, `${shares}`)
  t.deepEqual({ ofCrowded, ofFresh }, { ofCrowded: 1000, ofFresh: 1 })
})
