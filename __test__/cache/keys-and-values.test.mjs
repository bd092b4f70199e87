import test from 'ava'
import original from 'memory-cache'
import { Cache } from 'memory-cache-rs'

test('keys coerce as property keys do', (t) => {
  const cache = new Cache()
  const keys = [
    1,
    -0,
    1.5,
    1e21,
    -7,
    2 ** 31,
    2 ** 32,
    NaN,
    null,
    undefined,
    true,
    10n,
    [1, 2],
    {},
    new Date(0),
  ]
  for (const key of keys) {
    cache.put(key, key)
    t.is(cache.get(String(key)), key)
    t.true(cache.del(key))
    cache.put(String(key), key)
    t.is(cache.get(key), key)
  }
  t.is(cache.size(), keys.length)
})

test('symbols work and are not listed', (t) => {
  const cache = new Cache()
  const symbol = Symbol('key')
  cache.put(symbol, 1)
  t.is(cache.get(symbol), 1)
  t.is(cache.get({ [Symbol.toPrimitive]: () => symbol }), 1)
  t.is(cache.get(Symbol('key')), null)
  t.deepEqual([cache.keys(), cache.exportJson(), cache.size(), cache.memsize()], [[], '{}', 1, 0])
  t.true(cache.del(symbol))
})

test('a key that cannot be coerced throws and stores nothing', (t) => {
  const cache = new Cache()
  t.throws(() => cache.put(Object.create(null), 1), { instanceOf: TypeError })
  t.is(cache.size(), 0)
})

test('any string is a distinct key', (t) => {
  const odd = [
    '',
    '\0',
    '\0\0',
    'a',
    'a\0',
    '\ud800',
    '\udc00',
    '\ufffd',
    '\ud83d\ude00',
    'é',
    '\u0161',
    'a\x01',
  ]
  const lengths = [11, 12, 22, 23, 24, 25, 63, 64, 65, 2046, 2047, 2048, 2049, 100_000]
  const long = lengths.flatMap((length) => ['x', 'y', '\0', '\u0178'].map((end) => end.padStart(length, 'x')))
  const keys = [...odd, ...long, '__proto__', 'constructor', 'hasOwnProperty']
  const cache = new Cache()
  keys.forEach((key, index) => cache.put(key, index))
  t.deepEqual(cache.keys(), keys)
  keys.forEach((key, index) => t.is(cache.get(key), index))
})

test('a key is the same however V8 stores its string', (t) => {
  const cache = new Cache()
  for (const key of ['short', 'a key that is longer than any that fits inline']) {
    cache.put(key, 1)
    t.is(cache.get(`名${key}`.slice(1)), 1)
    t.is(cache.get(key.slice(0, 3) + key.slice(3)), 1)
  }
})

test('array indexes are listed first, and an overwrite keeps its place', (t) => {
  const [ours, theirs] = [new Cache(), new original.Cache()]
  for (const cache of [ours, theirs]) {
    for (const key of ['b', 10, 'a', '4294967295', 2, '01', '-1', '4294967294', 'b', 0, 'c'])
      cache.put(key, 1)
    cache.del('a')
    cache.put('a', 2)
  }
  t.deepEqual(ours.keys(), ['0', '2', '10', '4294967294', 'b', '4294967295', '01', '-1', 'c', 'a'])
  t.deepEqual(ours.keys(), theirs.keys())
  t.is(ours.exportJson(), theirs.exportJson())
})

test('values come back by identity, and put returns them', (t) => {
  const cache = new Cache()
  const values = [undefined, null, NaN, -0, 1n, Symbol(), () => {}, {}, Buffer.from('x'), Promise.resolve()]
  for (const value of values) {
    t.is(cache.put('key', value), value)
    t.is(cache.get('key'), value)
  }
  t.is(cache.get('missing'), null)
})

test("a wrong TTL or callback gives memory-cache's error and changes nothing", (t) => {
  const cache = new Cache()
  cache.put('key', 'old')
  const wrong = [[0], [-1], [NaN], [null], ['5'], [5n], [-Infinity], [5, null], [5, 'f'], [undefined, {}]]
  for (const rest of wrong) {
    const { message } = t.throws(() => new original.Cache().put('key', 'new', ...rest))
    t.throws(() => cache.put('key', 'new', ...rest), { message, name: 'Error' })
  }
  t.is(cache.exportJson(), '{"key":{"value":"old","expire":"NaN"}}')
})

test('many entries survive growth, mass deletion and the compaction after it', async (t) => {
  const cache = new Cache()
  const keyOf = (index) => (index % 3 === 0 ? `a key too long to fit inline ${index}` : `k${index}`)
  const indexes = Array.from({ length: 70_000 }, (_, index) => index)
  const kept = indexes.filter((index) => index % 50 === 49)
  const symbol = Symbol()
  for (const index of indexes) cache.put(keyOf(index), index, 1e7)
  cache.put(symbol, 'last')
  for (const index of indexes) if (index % 50 !== 49) cache.del(keyOf(index))

  for (let turn = 0; turn < 50; turn++) {
    await new Promise((resolve) => setTimeout(resolve, 1))
    t.true(kept.every((index) => cache.get(keyOf(index)) === index))
  }
  t.deepEqual(cache.keys(), kept.map(keyOf))
  t.is(cache.get(symbol), 'last')
})
