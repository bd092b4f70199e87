// One rule for reclaiming, on every kind of cache. The portable run covers the portable engine.

import { createRequire } from 'node:module'
import test from 'ava'
import { Cache, TtlCache } from 'memory-cache-rs'
import { engine } from '../helpers/engine.mjs'
import { block, endOfTurn, fakeClock, until } from '../helpers/time.mjs'

const require = createRequire(import.meta.url)
const HOUR = 3_600_000

/** Each takes `max` or `maxBytes`, and `onExpire`. */
const KINDS = {
  ...Object.fromEntries(
    ['auto', 'lru', 'fifo'].map((policy) => [
      `TtlCache with ${policy}`,
      (_, { max, maxBytes, onExpire }) =>
        new TtlCache({
          policy,
          max,
          ...(maxBytes && { maxSize: maxBytes, sizeOf: (value, key) => value.length + key.length }),
          onRemove: onExpire && ((key, _, reason) => reason === 'expired' && onExpire(key)),
        }),
    ]),
  ),
  ...(engine === 'native' && {
    SharedCache(t, options) {
      const cache = new (require('memory-cache-rs/shared').SharedCache)(t.title, options)
      t.teardown(() => cache.close())
      return cache
    },
  }),
}

/** Keys and values of 10 characters in all. */
function fill(cache, prefix, count, ttl) {
  for (let at = 0; at < count; at++) cache.set(`${prefix}${at}`.padEnd(9), 'v', { ttl })
}

const nextTurn = () => new Promise(setImmediate)

for (const [kind, create] of Object.entries(KINDS)) {
  for (const bounds of [{ max: 1000 }, { maxBytes: 10_000 }]) {
    test(`${kind}: expired entries leave before live ones at ${Object.keys(bounds)}`, (t) => {
      const cache = create(t, bounds)
      fill(cache, 'keep', 100, HOUR)
      fill(cache, 'short', 900, 5)
      block(10)
      fill(cache, 'new', 900, HOUR)
      t.like(cache.stats(), { size: 1000, evictions: 0, expirations: 900 })
      fill(cache, 'more', 10, HOUR)
      t.like(cache.stats(), { size: 1000, evictions: 10 })
    })
  }

  test(`${kind}: an overwrite that grows makes room from expired entries`, (t) => {
    const cache = create(t, { maxBytes: 1000 })
    fill(cache, 'keep', 10, HOUR)
    fill(cache, 'short', 90, 5)
    block(10)
    cache.set('keep0'.padEnd(9), 'v'.repeat(800))
    t.like(cache.stats(), { size: 10, evictions: 0 })
  })

  test(`${kind}: a writer that never yields does not pile up expired entries`, (t) => {
    let heard = 0
    const cache = create(t, { onExpire: () => heard++ })
    const bytes = []
    for (let round = 0; round < 10; round++) {
      fill(cache, `${round}-`, 2000, 2)
      bytes.push(cache.stats().nativeBytes)
      block(4)
    }
    if (cache instanceof TtlCache) t.true(heard >= 18_000)
    else t.true(Math.max(...bytes) < 2000 * 400)
  })

  test(`${kind}: counts leave out what is overdue, and run no callback for a backlog`, (t) => {
    let heard = 0
    const cache = create(t, { onExpire: () => heard++ })
    fill(cache, 'keep', 7, HOUR)
    fill(cache, 'short', 5000, 200)
    block(205)
    const before = heard
    t.is(cache.size, 7)
    t.like(cache.stats(), { size: 7, expirations: 5000 })
    t.is(heard, before)
  })
}

/** Each gives a function that stores a key for a time. */
const WRITERS = {
  ...Object.fromEntries(
    Object.entries(KINDS)
      .slice(2)
      .map(([kind, create]) => [
        kind,
        (t, onExpire) => {
          const cache = create(t, { onExpire })
          return (key, ttl) => cache.set(key, 1, { ttl })
        },
      ]),
  ),
  Cache(_, onExpire) {
    const cache = new Cache()
    return (key, ttl) => cache.put(key, 1, ttl, onExpire)
  },
  'two Caches'(_, onExpire) {
    const caches = [new Cache(), new Cache()]
    return (key, ttl) => caches[key.at(-1) % 2].put(key, 1, ttl, onExpire)
  },
  'a new Cache each turn'(_, onExpire) {
    const caches = []
    return (key, ttl) => (caches[parseInt(key)] ??= new Cache()).put(key, 1, ttl, onExpire)
  },
  timemap(_, onExpire) {
    const map = new (require('memory-cache-rs/compat/timemap'))(2).on('expiration', onExpire)
    return (key) => map.set(key, 1)
  },
}

for (const [kind, create] of Object.entries(WRITERS)) {
  test(`${kind}: slow callbacks keep pace with a steady writer`, async (t) => {
    const [PER_TURN, TURNS] = [300, 12]
    let heard = 0
    // Each turn's callbacks take 30 ms, far more than a time slice.
    const write = create(t, () => ++heard % 20 === 0 && block(1))
    for (let turn = 0; turn < TURNS; turn++) {
      for (let at = 0; at < PER_TURN; at++) write(`${turn} ${at}`, 2)
      block(4)
      // One round of callbacks for each batch, however late the timer thread is.
      for (const before = heard; heard === before;) await nextTurn()
    }
    t.true(heard >= (TURNS - 4) * PER_TURN, `${heard} were heard`)
    await until(() => heard === TURNS * PER_TURN)
  })
}

test('stale entries are left out of size, and count towards totalSize until their window ends', (t) => {
  const create = (staleIfError) => new TtlCache({ ttl: 5, staleIfError, maxSize: 1e6, sizeOf: () => 3 })
  const caches = [create(HOUR), create(5)]
  for (const cache of caches) {
    for (let key = 0; key < 500; key++) cache.set(key, key)
    cache.set('keep', 1, { ttl: HOUR })
  }
  block(15)
  t.like(caches[0].stats(), { size: 1, totalSize: 1503, expirations: 0 })
  t.like(caches[1].stats(), { size: 1, totalSize: 3, expirations: 500 })
})

test('expired entries leave first under a fake Date as well', (t) => {
  const before = new TtlCache({ max: 2, policy: 'lru' }).set('keep', 1).set('short', 2, { ttl: HOUR })
  const clock = fakeClock(t, { now: Date.now() - 100, toFake: ['Date'] })
  const during = new TtlCache({ max: 2, policy: 'lru' }).set('keep', 1).set('short', 2, { ttl: HOUR })
  clock.tick(2 * HOUR)
  for (const cache of [before, during]) t.deepEqual([...cache.set('new', 3).keys()], ['keep', 'new'])
})

test('put, del and clear cancel a callback that has not run, however late it is', async (t) => {
  for (const change of [
    (cache) => cache.put('key', 'new'),
    (cache) => cache.del('key'),
    (cache) => cache.clear(),
  ]) {
    const cache = new Cache()
    cache.put('key', 'old', 5, () => t.fail('the callback ran'))
    await endOfTurn()
    block(10)
    change(cache)
    await new Promise((resolve) => cache.put('later', 1, 2, resolve))
    t.not(cache.get('key'), 'old')
  }
})

test('a very short TTL revives no entry, however many were gone', async (t) => {
  for (let round = 0; round < 20; round++) {
    const cache = new Cache()
    for (let key = 0; key < 300; key++) cache.put(key, key, 2)
    await endOfTurn()
    block(0)
    const live = cache.size()
    cache.put('short', 1, 0.5)
    t.true(cache.size() <= live + 1)
  }
})

test('a very short TTL that a callback sets outlasts its turn', async (t) => {
  const cache = new Cache()
  // If the process stalls, the same batch of callbacks reaches the new entry too, and then it is tried again.
  for (let wasDelivered = true; wasDelivered;) {
    cache.clear()
    wasDelivered = false
    const putShort = () => cache.put('b', 1, 1, () => (wasDelivered = true))
    await new Promise((resolve) => cache.put('a', 1, 1, () => resolve(putShort())))
  }
  t.is(cache.size(), 1)
})
