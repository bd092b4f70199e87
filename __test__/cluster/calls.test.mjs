import test from 'ava'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { block } from '../helpers/time.mjs'
import { KIB, MIB, open } from './helpers.mjs'

test('bad options and arguments are errors that name them', (t) => {
  const cases = [
    [() => open(t, { maxBytes: 64 * KIB - 1 }), RangeError, /^maxBytes .*64 KiB/],
    [() => open(t, { maxBytes: Infinity }), RangeError, /^maxBytes .*64 GiB/],
    [() => open(t, { maxBytes: NaN }), RangeError, /^maxBytes/],
    [() => open(t, { directory: 1 }), TypeError, /^directory/],
    [() => open(t, { directory: '' }), RangeError, /^directory/],
    [() => open(t, { directory: 'a\0b' }), RangeError, /^directory/],
    [() => ClusterCache.remove(), TypeError, /^name/],
    [() => ClusterCache.remove('name', { maxBytes: MIB }), TypeError, /"maxBytes"/],
  ]
  for (const [call, instanceOf, message] of cases) t.throws(call, { instanceOf, message })
})

test('keys() gives once each key that is there throughout, and none that has gone', (t) => {
  const cache = open(t)
  const keys = Array.from({ length: 2000 }, (_, at) => `${at}`)
  for (const key of keys) cache.set(key, 1)
  const [seen, deleted] = [[], new Set()]
  for (const key of cache.keys()) {
    t.false(deleted.has(key))
    seen.push(key)
    cache.set(key, 'moved'.repeat(20)).set(`${key % 1000}`, 'moved')
    if (seen.length > 1) continue
    for (const gone of keys.slice(1000)) if (cache.delete(gone)) deleted.add(gone)
  }
  t.deepEqual(seen.filter((key) => key < 1000).sort(), keys.slice(0, 1000).sort())
})

test('deleteByPrefix counts the live entries that it deletes', (t) => {
  const cache = open(t).set('user:gone', 1, { ttl: 1 })
  for (const key of ['user:', 'user:1', 'user:€', 'user', 'other', '€uro']) cache.set(key, 1)
  block(2)
  t.deepEqual(
    ['user:', 'user:', '€', ''].map((prefix) => cache.deleteByPrefix(prefix)),
    [3, 0, 1, 2],
  )
  t.is(cache.size, 0)
})

const LARGEST_ENTRIES = [
  [64 * KIB, 13_107],
  [undefined, 1.25 * MIB],
  [100 * MIB, 2 * MIB],
]

for (const [maxBytes, largest] of LARGEST_ENTRIES) {
  test(`with maxBytes ${maxBytes}, an entry over ${largest} bytes is an error and loses nothing`, (t) => {
    const [cache, fitting] = [open(t, { maxBytes }), 'x'.repeat(largest - 3)]
    cache.set('other', 1).set('key', fitting).set('key', fitting)
    const refusal = {
      instanceOf: RangeError,
      code: 'CLUSTER_CACHE_ENTRY_TOO_LARGE',
      message: new RegExp(`key ".*: the key and value take \\d+ bytes, .* maxBytes is ${largest} bytes`),
    }
    t.throws(() => cache.set('key', `${fitting}x`), refusal)
    t.throws(() => cache.add('new', Buffer.alloc(largest)), refusal)
    t.throws(() => cache.increment(fitting), refusal)
    t.false(cache.has(fitting.repeat(30)))
    t.deepEqual([cache.get('key') === fitting, cache.get('other'), cache.size], [true, 1, 2])
  })
}

test('a full cache takes writes of any mix of sizes, and stays mostly full', (t) => {
  const cache = open(t, { maxBytes: MIB })
  for (let step = 0; step < 5000; step++) {
    const value = Buffer.alloc(step % 100 === 0 ? 200_000 : (step * step) % 1500, step)
    if (!cache.set(`${step}`, value).get(`${step}`).equals(value)) t.fail(`Write ${step} was lost`)
  }
  const { size, evictions, nativeBytes } = cache.stats()
  t.is(size + evictions, 5000)
  t.true(nativeBytes > 0.7 * MIB && nativeBytes <= MIB)
})

test('expired entries make room before live ones', (t) => {
  const cache = open(t, { maxBytes: 64 * KIB })
  const value = Buffer.alloc(1000)
  for (let at = 0; at < 30; at++) cache.set(`${at}`, value, { ttl: at % 2 === 0 ? 1 : 60_000 })
  block(2)
  for (let at = 30; at < 45; at++) cache.set(`${at}`, value)
  const { size, evictions, expirations } = cache.stats()
  t.deepEqual([size, evictions, expirations], [30, 0, 15])
})
