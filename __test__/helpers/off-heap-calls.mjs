import { createRequire } from 'node:module'
import { inspect } from 'node:util'
import test from 'ava'
import { outputOf } from './child.mjs'
import { onPortable } from './engine.mjs'
import { block } from './time.mjs'

const HOUR = 3_600_000

/**
 * Declares the tests that `SharedCache` and `ClusterCache` both pass. `open(t, options)` gives a
 * handle of the cache that is named after the test, and `openNamed(t, name)` one of another.
 */
export function testOffHeapCalls({ Class, entryPoint, open, openNamed }) {
  test('require and import give the same class', (t) => {
    t.is(createRequire(import.meta.url)(entryPoint)[Class.name], Class)
  })

  test('on the portable engine it can be imported, and opening says what it needs', async (t) => {
    const script = `() => {
    const { ${Class.name}: Class } = require('${entryPoint}')
    try {
      console.log(new Class('name'))
    } catch (error) {
      console.log(error.message)
    }
  }`
    t.regex((await outputOf(script, onPortable))[0], new RegExp(`^${Class.name} needs the native engine`))
  })

  test('handles of one name share entries, and other names do not', (t) => {
    const [first, second] = [open(t), open(t)]
    t.is(first.set('key', 1), first)
    t.is(second.get('key'), 1)
    const [high, low] = [openNamed(t, '\ud800'), openNamed(t, '\udc00')]
    high.set('key', 2)
    t.false(low.has('key'))
  })

  test('delete, take, clear and size', (t) => {
    const cache = open(t).set('a', 1).set('b', 'two').set('c', 3)
    t.deepEqual([cache.delete('a'), cache.delete('a'), cache.size], [true, false, 2])
    t.deepEqual([cache.take('b'), cache.take('b'), cache.size], ['two', undefined, 1])
    cache.clear()
    t.deepEqual([cache.get('c'), cache.size, cache.set('d', 4).get('d')], [undefined, 0, 4])
  })

  test('every value comes back as it went in', (t) => {
    const cycle = {
      list: [1, 3n],
      map: new Map([[1, new Set('ab')]]),
      date: new Date(5),
      bytes: Buffer.of(1),
    }
    cycle.self = cycle
    const lengths = [0, 1, 255, 256, 257, 2048, 2049, 4096, 4097, 65_532, 65_533, 300_000]
    const plain = [0, -0, NaN, -Infinity, 0.1, 2 ** 53, undefined, null, true, 10n ** 30n, cycle, /a/giu]
    const views = [Uint8Array.of(1, 2), Float64Array.of(0.5), Buffer.from('abcdef').subarray(2, 4)]
    const values = [
      ...plain,
      ...views,
      ...['\0', 'é', '€', '\ud800', '\udc00'].flatMap((unit) => lengths.map((length) => unit.repeat(length))),
      ...lengths.map((length) => Buffer.alloc(length, 'xyz')),
      ...lengths.map((length) => ['x'.repeat(length)]),
      Buffer.from(new SharedArrayBuffer(3)).fill(7),
    ]
    const cache = open(t)
    for (const value of values) {
      t.true(cache.set('key', value).has('key'))
      t.deepEqual(cache.get('key'), value)
      t.deepEqual(cache.take('key'), value)
    }
  })

  test('values are copied on the way in and on the way out', (t) => {
    const [bytes, object] = [Buffer.of(1), { bytes: Uint8Array.of(1) }]
    const cache = open(t).set('bytes', bytes).set('object', object)
    bytes[0] = object.bytes[0] = cache.get('bytes')[0] = cache.get('object').bytes[0] = 2
    t.deepEqual([cache.get('bytes')[0], cache.get('object').bytes[0]], [1, 1])
  })

  test('a value that cannot be cloned is an error naming the key, and the old value stays', (t) => {
    const cache = open(t).set('user:1', 'old')
    const throwing = {
      get field() {
        throw new Error('no')
      },
    }
    for (const value of [
      () => {},
      Symbol('s'),
      { deep: [new WeakMap()] },
      new SharedArrayBuffer(1),
      throwing,
    ]) {
      t.throws(() => cache.set('user:1', value), { instanceOf: TypeError, message: /clone .* key "user:1"/ })
      t.throws(() => cache.add('user:2', value), { instanceOf: TypeError, message: /clone .* key "user:2"/ })
    }
    let deep = []
    for (let depth = 0; depth < 100_000; depth++) deep = [deep]
    t.throws(() => cache.set('user:1', deep), { instanceOf: RangeError, message: /"user:1"/ })
    t.deepEqual([cache.get('user:1'), cache.size], ['old', 1])
  })

  test('a getter may use or close a cache while its object is being stored', (t) => {
    const [cache, other] = [open(t), openNamed(t, 'another')]
    const running = (action) => ({
      get field() {
        action()
        return 1
      },
    })
    cache.set(
      'key',
      running(() => other.set('inner', 5, { ttl: HOUR })),
    )
    t.deepEqual(
      [cache.get('key'), cache.remainingTtl('key'), [...other.keys()]],
      [{ field: 1 }, Infinity, ['inner']],
    )
    t.throws(
      () =>
        cache.set(
          'key',
          running(() => cache.close()),
        ),
      { message: /is closed/ },
    )
  })

  test('add stores only what is absent', (t) => {
    const cache = open(t)
    t.deepEqual([cache.add('key', undefined), cache.add('key', 2, { ttl: HOUR })], [true, false])
    t.deepEqual([cache.get('key'), cache.remainingTtl('key')], [undefined, Infinity])
  })

  test('increment starts from 0, and gives a TTL only to a key that it creates', (t) => {
    const cache = open(t, { ttl: HOUR })
    t.deepEqual(
      [cache.increment('n'), cache.increment('n', -2.5, { ttl: 9 * HOUR }), cache.get('n')],
      [1, -1.5, -1.5],
    )
    t.true(cache.remainingTtl('n') <= HOUR)
    t.is(cache.increment('m', -0, { ttl: 9 * HOUR }), 0)
    t.true(cache.remainingTtl('m') > 8 * HOUR)
  })

  test('increment of anything but a number is an error naming the key, and changes nothing', (t) => {
    const cache = open(t)
    for (const value of ['1', 1n, null, undefined, Buffer.alloc(8)]) {
      cache.set('visits', value)
      t.throws(() => cache.increment('visits'), { instanceOf: TypeError, message: /"visits".*not a number/ })
      t.deepEqual(cache.get('visits'), value)
    }
  })

  test('the default ttl belongs to the handle; set, keepTtl and touch change an entry’s', (t) => {
    const [cache, other] = [open(t, { ttl: HOUR }), open(t)]
    const hoursLeft = (key) => Math.round(other.remainingTtl(key) / HOUR)
    cache.set('key', 1)
    t.is(hoursLeft('key'), 1)
    cache.set('key', 2, { ttl: 5 * HOUR }).set('key', 3, { keepTtl: true })
    t.deepEqual([hoursLeft('key'), cache.touch('key'), hoursLeft('key'), cache.get('key')], [5, true, 5, 3])
    t.deepEqual([cache.touch('key', 2 * HOUR), hoursLeft('key')], [true, 2])
    t.is(other.set('key', 4).remainingTtl('key'), Infinity)
    t.true(cache.set('key', 5, { ttl: Number.MAX_VALUE }).has('key'))
    t.deepEqual([cache.touch('missing'), cache.remainingTtl('missing')], [false, undefined])
  })

  test('stats count the calls of all handles, closed ones too', (t) => {
    const [cache, other] = [open(t), open(t)]
    const empty = cache.stats().nativeBytes
    cache.set('key', Buffer.alloc(100_000)).set('taken', 1)
    for (const key of ['key', 'key', 'missing']) other.get(key)
    other.has('key')
    other.take('taken')
    other.get('key')
    other.close()
    const { nativeBytes, ...counts } = cache.stats()
    t.deepEqual(counts, { hits: 4, misses: 1, evictions: 0, expirations: 0, size: 1 })
    t.true(nativeBytes > empty + 100_000 && nativeBytes < empty + 110_000)
  })

  test('bad input is an error that names it, and loses nothing', (t) => {
    const cache = open(t).set('key', 1)
    const cases = [
      [() => new Class(), TypeError, /^name/],
      [() => open(t, { maxSize: 1 }), TypeError, /"maxSize"/],
      [() => open(t, { maxBytes: 0 }), RangeError, /^maxBytes/],
      [() => open(t, { ttl: '1' }), TypeError, /^ttl/],
      [() => cache.set('key', 2, 1000), TypeError, /^options/],
      [() => cache.set('key', 2, { ttl: NaN }), RangeError, /^ttl/],
      [() => cache.set('key', 2, { tags: [] }), TypeError, /"tags"/],
      [() => cache.touch('key', 0), RangeError, /^ttl/],
      [() => cache.increment('key', '1'), TypeError, /^by/],
      [() => cache.increment('key', NaN), RangeError, /^by/],
    ]
    for (const method of [
      'get',
      'has',
      'set',
      'add',
      'increment',
      'delete',
      'take',
      'touch',
      'remainingTtl',
    ]) {
      cases.push([() => cache[method](1), TypeError, /^key must be a string/])
    }
    for (const [call, instanceOf, message] of cases) t.throws(call, { instanceOf, message })
    t.deepEqual([cache.get('key'), cache.size], [1, 1])
  })

  test('inspection shows the name and the size, and counts no read', (t) => {
    const cache = openNamed(t, 'shown').set('a', 1).set('b', 2)
    t.is(inspect(cache), `${Class.name} { name: 'shown', size: 2 }`)
    t.is(inspect(new Proxy(cache, {})), inspect(cache))
    t.is(`${cache}`, `[object ${Class.name}]`)
    t.like(cache.stats(), { hits: 0, misses: 0 })
    cache.close()
    t.is(inspect(cache), `${Class.name} { name: 'shown', closed: true }`)
  })

  test('every use after close is an error naming the cache', async (t) => {
    const cache = open(t).set('key', 1)
    const started = cache.keys()
    cache.close()
    cache.close()
    const methods = [Class, Object.getPrototypeOf(Class)].flatMap(({ prototype }) =>
      Object.getOwnPropertyNames(prototype),
    )
    const calls = methods
      .filter((name) => !['constructor', 'close'].includes(name))
      .map((name) => () => cache[name]('key', ...(name === 'fetch' ? [() => 1] : [])))
    for (const call of [...calls, () => started.next()]) {
      await t.throwsAsync(async () => call(), {
        message: `This handle of the ${Class.name} "${t.title}" is closed`,
      })
    }
  })

  test('keys keep every code unit', (t) => {
    const keys = [
      '2',
      '1',
      '',
      '__proto__',
      '\ud800',
      '\udc00',
      '\ufffd',
      'é',
      'k'.repeat(24),
      '€'.repeat(5000),
    ]
    const cache = open(t)
    for (const key of [...keys, '2']) cache.set(key, key)
    t.deepEqual([...cache.keys()].sort(), keys.toSorted())
    t.deepEqual(
      keys.map((key) => cache.get(key)),
      keys,
    )
  })

  test('touch, and get of a sliding entry, restart the lifetime', (t) => {
    const cache = open(t, { ttl: 60_000 })
      .set('sliding', 1, { sliding: true })
      .set('touched', 1)
      .set('fixed', 1)
    block(5)
    t.deepEqual([cache.get('fixed'), cache.get('sliding'), cache.touch('touched')], [1, 1, true])
    const readAt = Date.now()
    const fixed = cache.remainingTtl('fixed')
    for (const key of ['sliding', 'touched'])
      t.true(cache.remainingTtl(key) + (Date.now() - readAt) >= fixed + 5)
  })

  test('no call sees an expired entry', (t) => {
    const cache = open(t)
    const cases = [
      [() => cache.get('key'), undefined],
      [() => cache.has('key'), false],
      [() => cache.take('key'), undefined],
      [() => cache.delete('key'), false],
      [() => cache.touch('key', HOUR), false],
      [() => cache.remainingTtl('key'), undefined],
      [() => cache.size, 0],
      [() => cache.clear(), undefined],
      [() => [...cache.keys()], []],
      [() => cache.add('key', 1), true],
      [() => cache.increment('key'), 1],
      [() => cache.set('key', 1, { keepTtl: true }).remainingTtl('key'), Infinity],
    ]
    for (const [call, expected] of cases) {
      cache.set('key', 'old', { ttl: 0.5 })
      block(2)
      t.deepEqual(call(), expected)
    }
    t.is(cache.stats().expirations, cases.length)
  })
}
