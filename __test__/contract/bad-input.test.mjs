import { testAll, testRedis, testSharing } from '../helpers/caches.mjs'
import { HOUR, OVERWRITES, WRITES, fails, hoursLeft, naming } from './helpers.mjs'

/** Each `[options, expected error]`, from tables of the bad values of each option. */
function badOptions(wrongTypes, outOfRange) {
  const casesOf = (table, Kind) =>
    Object.entries(table).flatMap(([name, values]) =>
      values.map((value) => [{ [name]: value }, naming(name, Kind)]),
    )
  return [...casesOf(wrongTypes, TypeError), ...casesOf(outOfRange, RangeError)]
}

const BAD_WRITE_OPTIONS = [
  ...badOptions(
    {
      ttl: ['5', null, 5n],
      keepTtl: [1],
      sliding: [0],
      tags: ['t', [1], Array(1)],
      tag: ['t'],
      toString: [1],
    },
    { ttl: [0, -1, NaN] },
  ),
  ...[1000, null, []].map((options) => [options, naming('options', TypeError)]),
]

testAll('a wrong or unknown option of the cache is an error naming it', async (t, { open }) => {
  for (const [options, expected] of badOptions(
    { ttl: ['5', null], staleWhileRevalidate: [true], staleIfError: ['1'], onError: [{}], maxAge: [1] },
    { ttl: [0, -1, NaN], staleWhileRevalidate: [-1], staleIfError: [NaN] },
  ).concat(
    badOptions(
      { loadTimeout: ['5'], softTimeout: [null], retryAfter: [true] },
      { loadTimeout: [0], softTimeout: [-1], retryAfter: [-1, NaN] },
    ),
  )) {
    await t.throwsAsync(open(options), expected)
  }
})

testAll('an option of another kind of cache is a TypeError naming it', async (t, { open, kind }) => {
  const foreign = {
    TtlCache: { serializer: JSON, maxBytes: 1e6, onExpire() {}, prefix: 'p' },
    SharedCache: { maxSize: 1, onRemove() {}, directory: 'd' },
    ClusterCache: { max: 1, onExpire() {}, onRemove() {}, policy: 'lru' },
    RedisCache: { sliding: true, maxSize: 1, onExpire() {}, onRemove() {} },
  }
  for (const [name, value] of Object.entries(foreign[kind.name])) {
    await t.throwsAsync(open({ [name]: value }), naming(name, TypeError))
  }
})

testSharing('a wrong serializer or clone is an error naming it', async (t, { open }) => {
  const serializer = [null, 'json', {}, { parse: JSON.parse }, { stringify: JSON.stringify, parse: 1 }]
  for (const [options, expected] of badOptions({ serializer, clone: ['no', 0] }, {})) {
    await t.throwsAsync(open(options), expected)
  }
})

testAll(
  'a wrong or unknown option of a write is an error naming it, and nothing changes',
  async (t, place) => {
    const cache = await place.open()
    await cache.set('user:1', 1, { ttl: HOUR })
    for (const [options, expected] of BAD_WRITE_OPTIONS) {
      for (const write of Object.values(WRITES)) await fails(t, () => write(cache, options), expected)
    }
    for (const write of Object.values(OVERWRITES)) {
      await fails(t, () => write(cache, { ttl: () => 5 }), naming('ttl', TypeError))
      await fails(t, () => write(cache, { tags: () => [] }), naming('tags', TypeError))
      await fails(t, () => write(cache, { timeout: 5 }), naming('timeout', TypeError))
    }
    t.deepEqual([await cache.get('user:1'), await hoursLeft(cache, 'user:1')], [1, 1])
  },
)

testAll('a wrong or unknown option of fetch is a rejection naming it, even on a hit', async (t, { open }) => {
  const cache = await open()
  await cache.fetch('hit', () => 1)
  const ownOptions = badOptions(
    { timeout: ['5'], softTimeout: ['5'], refresh: [1], signal: [{}], retryAfter: [1] },
    { timeout: [0, NaN], softTimeout: [0, NaN] },
  )
  for (const [options, expected] of [...BAD_WRITE_OPTIONS, ...ownOptions]) {
    for (const key of ['hit', 'miss']) await t.throwsAsync(cache.fetch(key, t.fail, options), expected)
  }
  t.like(cache.stats(), { loads: 1, loadFailures: 0 })
})

testAll('a wrong argument is an error naming it, and nothing changes', async (t, { open }) => {
  const cache = await open()
  await cache.set('k', 1, { tags: ['1', 'undefined'] })
  for (const [call, name, Kind = TypeError] of [
    [() => cache.touch('k', 0), 'ttl', RangeError],
    [() => cache.touch('k', '5'), 'ttl'],
    [() => cache.increment('k', '1'), 'by'],
    [() => cache.increment('k', 1n), 'by'],
    [() => cache.increment('k', NaN), 'by', RangeError],
    [() => cache.increment('k', Infinity), 'by', RangeError],
    [() => cache.update('k', 2), 'change'],
    [() => cache.getMany('abc'), 'keys'],
    [() => cache.getMany(), 'keys'],
    [() => cache.setMany({ k: 2 }), 'entries'],
    [() => cache.setMany([['k', 2], 'ab']), 'entries'],
    [() => cache.deleteByTag(1), 'tag'],
    [() => cache.deleteByTag(), 'tag'],
    [() => cache.deleteByPrefix(), 'prefix'],
    [() => cache.deleteByPrefix(/k/), 'prefix'],
  ]) {
    await fails(t, call, naming(name, Kind))
  }
  await t.throwsAsync(cache.fetch('k'), naming('loader', TypeError))
  t.deepEqual([await cache.get('k'), await cache.remainingTtl('k')], [1, Infinity])
})

/** Every call that takes a key. Those that take several get a good one first. */
const callsWith = (cache, key) => [
  ...['get', 'has', 'delete', 'take', 'touch', 'remainingTtl', 'info'].map((name) => () => cache[name](key)),
  ...['set', 'add', 'increment'].map((name) => () => cache[name](key, 2)),
  ...['update', 'fetch'].map((name) => () => cache[name](key, () => 2)),
  () => cache.getMany(['1', key]),
  () => cache.fetchMany(['1', key], () => [2]),
  () => cache.setMany(['1', key].map((each) => [each, 2])),
]

testSharing('a key that is no string is an error, and nothing changes', async (t, { open }) => {
  const cache = await open()
  await cache.set('1', 1)
  await cache.get('1')
  for (const key of [1, undefined, ['1']]) {
    for (const call of callsWith(cache, key)) {
      await fails(t, call, { instanceOf: TypeError, message: /keys? must be a string/ })
    }
  }
  t.is(await cache.get('1'), 1)
})

testRedis('bad input is a rejection, also a lone surrogate or sliding', async (t, { open }) => {
  const cache = await open()
  for (const call of callsWith(cache, 'lone \ud800')) {
    await t.throwsAsync(call(), { instanceOf: TypeError, message: /keys? must be well-formed/ })
  }
  await t.throwsAsync(cache.deleteByPrefix('\ud83d'), naming('prefix', TypeError))
  await t.throwsAsync(cache.set('k', 1, { sliding: true }), naming('sliding', TypeError))
  t.false(await cache.has('1'))
})

testAll('a key that is too long is a RangeError, and nothing changes', async (t, { open }) => {
  const [cache, key] = [await open(), 'k'.repeat(2 ** 24 + 1)]
  await cache.set('1', 1)
  await fails(t, () => cache.set(key, 2), { instanceOf: RangeError })
  await fails(t, () => cache.setMany(['1', key].map((each) => [each, 2])), { instanceOf: RangeError })
  t.is(await cache.get('1'), 1)
})
