// What 'auto' promises to traffic that writes first and reads later, in each cache that has it.
// The margins are wide because each cache seeds its hash at random. bench/hits.js has the figures.

import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { SharedCache } from 'memory-cache-rs/shared'
import { CAPACITY, withCache } from '../bench/hits/caches.js'
import { seededRandom } from '../bench/hits/synthetic.js'
import { WRITE_FIRST, hitPercentOnceWarm } from '../bench/hits/write-first.js'
import { MIB, open } from './cluster/helpers.mjs'

const range = (length, name) => Array.from({ length }, (_, at) => `${name}${at}`)

for (const kind of ['TtlCache', 'SharedCache', 'ClusterCache']) {
  for (const hasSizes of kind === 'ClusterCache' ? [true] : [false, true]) {
    test(`${kind} keeps the newest 1% of its ${hasSizes ? 'size' : 'count'}, though all else is in use`, (t) => {
      const [popular, newest] = [range(CAPACITY, 'popular'), Math.floor(CAPACITY / 100)]
      const lost = withCache(kind, hasSizes, (cache) =>
        range(40, 'round').flatMap((round) => {
          for (const key of popular) if (!cache.get(key)) cache.set(key)
          // An overwrite and new keys, with each popular key read again halfway.
          const written = [popular[0], ...range(newest - 1, `${round}:`)]
          for (const [at, key] of written.entries()) {
            cache.set(key)
            if (at === newest >> 1) popular.slice(1).forEach(cache.get)
          }
          return written.filter((key) => !cache.take(key))
        }),
      )
      t.deepEqual(lost, [])
    })
  }

  for (const name of [
    'read 10% later',
    'read 40% later',
    'taken 40% later',
    'counters',
    'beside unread overwrites',
  ]) {
    test(`${kind} learns from misses that nobody refills: ${name}`, (t) => {
      const percent = withCache(kind, false, (cache) =>
        hitPercentOnceWarm(WRITE_FIRST[name], cache, CAPACITY),
      )
      t.true(percent >= 95, `${percent}% hit`)
    })
  }

  // The entry is read three times as often for its size as any of the small keys.
  for (const size of [2, 5, CAPACITY >> 3]) {
    test(`${kind} keeps an entry of ${size} times the usual size, which has the most hits for it`, (t) => {
      const [random, smallKeys] = [seededRandom(size), 2 * CAPACITY]
      const hits = withCache(kind, true, (cache) => {
        const request = (key, size) => cache.get(key) || void cache.set(key, size)
        return Array.from({ length: 50 * size }, () => {
          for (let at = 0; at < smallKeys / size / 3; at++)
            request(`small${Math.floor(random() * smallKeys)}`, 1)
          return request('hot', size)
        })
      })
      const onceWarm = hits.slice(hits.length / 2)
      const misses = onceWarm.filter((isHit) => !isHit).length
      t.true(misses < onceWarm.length / 20, `${misses} of ${onceWarm.length} missed`)
    })
  }
}

test('under a bound on size, keys that were once in steady use give way to late readers', (t) => {
  const percent = withCache('TtlCache', true, (cache) =>
    hitPercentOnceWarm(WRITE_FIRST['1 in 20 read 80% later'], cache, CAPACITY),
  )
  t.true(percent >= 90, `${percent}% hit`)
})

for (const [kind, make] of Object.entries({
  TtlCache: () => new TtlCache({ max: 1000 }),
  SharedCache: (t) => new SharedCache(t.title, { max: 1000 }),
})) {
  test(`${kind} keeps a new entry while many others come and go`, (t) => {
    const cache = make(t)
    for (const key of range(1000, 'popular')) cache.set(key, 1)
    for (const round of range(50, 'round')) {
      for (const key of range(1000, 'popular')) cache.get(key)
      cache.set(round, 1)
      for (const key of range(100, `${round}:code`)) cache.set(key, 1).take(key)
      for (const key of range(5, `${round}:later`)) cache.set(key, 1)
      t.true(cache.has(round))
    }
  })
}

test('a ClusterCache keeps large entries for 0.5% of its capacity, however they fall among its shards', (t) => {
  const [cache, value] = [open(t, { maxBytes: 64 * MIB }), Buffer.alloc(MIB / 16)]
  const popular = range(1024, 'popular')
  for (const key of popular) cache.set(key, value)
  const lost = range(2000, 'new').filter((key, at) => {
    if (at % 50 === 0) popular.forEach((other) => cache.touch(other))
    cache.set(key, value)
    return at >= 5 && !cache.has(`new${at - 5}`)
  })
  t.deepEqual(lost, [])
})

test('a ClusterCache keeps an old tag as long as the new entry that has it', (t) => {
  const [cache, tags] = [open(t, { maxBytes: MIB / 8 }), range(200, 'tag')]
  const popular = range(1600, 'popular')
  cache.set('first', 0, { tags })
  const lost = tags.filter((tag) => {
    for (const key of popular) cache.add(key, 0)
    cache.set(`with ${tag}`, 0, { tags: [tag] })
    for (const key of range(5, `after ${tag}:`)) cache.set(key, 0)
    return !cache.has(`with ${tag}`)
  })
  t.deepEqual(lost, [])
})
