import { readFileSync } from 'node:fs'
import { runInNewContext } from 'node:vm'
import { catchWarnings, gatedLoader } from '../contract/helpers.mjs'
import { setUp, test } from './setup.mjs'

// Never change a line of it: servers hold these bytes.
const stored = JSON.parse(readFileSync(new URL('stored-format.json', import.meta.url), 'utf8'))

test('set, get and delete act on prefix + key', async (t) => {
  const { cache, admin } = await setUp(t, { prefix: 'é:' })
  t.is(await cache.get('k'), undefined)
  await cache.set('k', { a: 1 })
  t.deepEqual(await admin.keys('*'), ['é:k'])
  t.deepEqual(await cache.get('k'), { a: 1 })
  t.true(await cache.delete('k'))
  t.false(await cache.delete('k'))
  t.is(await cache.get('k'), undefined)
})

test('values are written and read in the stored format', async (t) => {
  const { cache, admin } = await setUp(t)
  for (const { value, text } of stored.values) {
    await cache.set('written', value)
    t.is(await admin.get('written'), text)
    await admin.set(text, text)
    t.deepEqual([await cache.get(text), await cache.get(text)], [value, value])
    t.deepEqual(await cache.fetch(text, () => t.fail()), value)
  }
  t.is(cache.stats().hits, 2 * stored.values.length)
})

test('leases are written and read in the stored format', async (t) => {
  const { cache, admin } = await setUp(t)
  await admin.set('theirs', stored.lease.example)
  t.is(await cache.get('theirs'), undefined)
  t.is(await cache.fetch('theirs', () => 1), 1)
  t.is(await admin.get('theirs'), '1')

  const gate = gatedLoader()
  const fetched = cache.fetch('ours', gate)
  await gate.started
  t.regex(await admin.get('ours'), new RegExp(stored.lease.pattern))
  const ttl = await admin.pTTL('ours')
  t.true(ttl > 0 && ttl <= 300_000)
  gate.resolve(1)
  await fetched
})

test('the TTL is the call’s, else the cache’s, else none', async (t) => {
  const { cache, admin, open } = await setUp(t, { ttl: 3_600_000 })
  await cache.set('default', 1)
  await cache.set('own', 1, { ttl: 7_200_000.5 })
  await cache.fetch('loaded', () => 1)
  await cache.fetch('loaded own', () => 1, { ttl: 7_200_000 })
  await cache.set('infinite', 1, { ttl: Infinity })
  await cache.set('huge', 1, { ttl: 1e300 })
  await (await open()).cache.fetch('none', () => 1)
  const hours = async (key) => Math.round((await admin.pTTL(key)) / 3_600_000)
  t.deepEqual(await Promise.all(['default', 'own', 'loaded', 'loaded own'].map(hours)), [1, 2, 1, 2])
  for (const key of ['infinite', 'huge', 'none']) t.is(await admin.pTTL(key), -1)
})

test('a member named __proto__ is data, and is copied', async (t) => {
  const { cache, admin } = await setUp(t)
  const text = '{"__proto__":{"n":1}}'
  await admin.set('k', text)
  const value = await cache.get('k')
  t.is(Object.getPrototypeOf(value), Object.prototype)
  value.__proto__.n++
  t.is(JSON.stringify(await cache.get('k')), text)
})

test('the caller who loads gets what later readers get', async (t) => {
  const { cache } = await setUp(t)
  const warnings = catchWarnings(t)
  const expected = { at: '1970-01-01T00:00:00.000Z' }
  t.deepEqual(await cache.fetch('k', () => ({ at: new Date(0), gone: undefined })), expected)
  t.deepEqual(await cache.get('k'), expected)
  await cache.set('again', [new Date(0), new URL('http://localhost/')])
  const [date, url, ...others] = await warnings()
  t.regex(date, /Date .* "k".*`serializer`/)
  t.regex(url, /URL .* "again"/)
  t.deepEqual(others, [])
})

test('an instance that JSON would empty is refused, whatever its class, and other instances are not', async (t) => {
  const { cache, admin } = await setUp(t)
  class Secret {
    #text = 'hidden'
    reveal = () => this.#text
  }
  for (const price of [
    new Response('body'),
    new Headers({ etag: '1' }),
    new URLSearchParams('page=2'),
    new Blob(['x']),
    Object.assign(new Error('not found'), { code: 404 }),
    Object.assign(/a/, { note: 1 }),
    new Secret(),
    new WeakMap(),
    [1].values(),
    new Proxy(new Map(), {}),
    Object.create({ inherited: 1 }),
    Object(NaN),
    Object(Symbol()),
    runInNewContext('new Error("of another realm")'),
  ]) {
    const expected = {
      instanceOf: TypeError,
      message: /key "k": JSON cannot hold .* \(at rows\[1\]\.price\)$/,
    }
    await t.throwsAsync(cache.set('k', { before: { a: [] }, rows: [{ price: 1 }, { price }] }), expected)
  }
  t.is(await admin.dbSize(), 0)

  class Point {
    x = 1
  }
  const shared = {}
  await cache.set('k', [new Point(), Object.create(null), runInNewContext('({})'), Object(1), shared, shared])
  t.is(await admin.get('k'), '[{"x":1},{},{},1,{},{}]')
})

test('a value that JSON cannot hold is an error naming the key, and the old value stays', async (t) => {
  const { cache, admin } = await setUp(t)
  const cycle = {}
  cycle.self = cycle
  const binary = [Buffer.from('x'), { a: new Uint8Array(1) }, new ArrayBuffer(1)]
  const others = [() => {}, Symbol(), 1n, NaN, [Infinity], cycle, new Map(), [new Set()], [Promise.resolve()]]
  await cache.set('k', 'old')
  const expected = { instanceOf: TypeError, message: /^Cannot store the value for key "(k|loaded)"/ }
  await t.throwsAsync(cache.set('k', undefined), expected)
  for (const value of [...binary, ...others]) {
    await t.throwsAsync(cache.set('k', value), expected)
    await t.throwsAsync(
      cache.fetch('loaded', () => value),
      expected,
    )
  }
  t.is(await cache.get('k'), 'old')
  t.deepEqual(await admin.keys('*'), ['k'])
})

test('a value that does not decode is an error naming the key, until it is replaced', async (t) => {
  const { cache, admin } = await setUp(t)
  await admin.set('text', 'not JSON')
  await admin.set('empty', '')
  await admin.set('bytes', Buffer.from([0x22, 0xff, 0x22]))
  await admin.lPush('list', 'x')
  for (const key of ['text', 'empty', 'bytes', 'list']) {
    const expected = { message: new RegExp(`^Cannot decode the value in Redis for key "${key}"`) }
    await t.throwsAsync(cache.get(key), expected)
    t.true(await cache.delete(key))
    t.is(await cache.fetch(key, () => 1), 1)
  }
})

test('a large value arrives whole', async (t) => {
  const { cache } = await setUp(t)
  const value = 'é😀'.repeat(300_000)
  await cache.set('k', value)
  t.true((await cache.get('k')) === value)
})

test('a function or a symbol that JSON drops gets one warning, which names it', async (t) => {
  const [{ cache }, warnings] = [await setUp(t), catchWarnings(t)]
  for (const [value, kept, warning] of [
    [{ a: 1, format() {}, other() {} }, { a: 1 }, /the function in the value for key "k" \(at format\)/],
    [{ rows: [Symbol(), Symbol()] }, { rows: [null, null] }, /the symbol .* \(at rows\[0\]\)/],
  ]) {
    for (let count = 0; count < 3; count++) await cache.set('k', value)
    const [message, ...others] = await warnings()
    t.regex(message, warning)
    t.deepEqual([await cache.get('k'), others], [kept, []])
  }
  await cache.set('k', { absent: undefined, own: { toJSON: () => 1 } })
  t.deepEqual(await warnings(), [])
})
