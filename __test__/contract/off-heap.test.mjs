// What SharedCache and ClusterCache have in common beyond the contract.

import { createRequire } from 'node:module'
import { inspect } from 'node:util'
import { testOffHeap } from '../helpers/caches.mjs'
import { outputOf } from '../helpers/child.mjs'
import { onPortable } from '../helpers/engine.mjs'
import { block, sleep } from '../helpers/time.mjs'
import { HOUR, naming } from './helpers.mjs'

const ENTRY_POINTS = { SharedCache: 'memory-cache-rs/shared', ClusterCache: 'memory-cache-rs/cluster' }

testOffHeap('require and import give the same class', async (t, { open, kind: { name } }) => {
  t.is(createRequire(import.meta.url)(ENTRY_POINTS[name])[name], (await open()).constructor)
})

testOffHeap(
  'on the portable engine it can be imported, and opening says what it needs',
  async (t, { kind: { name } }) => {
    const script = `() => {
    const { ${name}: Class } = require('${ENTRY_POINTS[name]}')
    try {
      console.log(new Class('name'))
    } catch (error) {
      console.log(error.message)
    }
  }`
    t.regex((await outputOf(script, onPortable))[0], new RegExp(`^${name} needs the native engine`))
  },
)

testOffHeap('names that differ in a lone surrogate are other caches', async (t, { openNamed }) => {
  openNamed('\ud800').set('key', 2)
  t.false(openNamed('\udc00').has('key'))
})

testOffHeap('a wrong name or maxBytes is an error that names it', async (t, { open, openNamed }) => {
  t.throws(() => openNamed(), naming('name', TypeError))
  await t.throwsAsync(open({ maxBytes: 0 }), naming('maxBytes', RangeError))
})

testOffHeap('size follows delete, take and clear', async (t, { open }) => {
  const cache = (await open()).set('a', 1).set('b', 'two').set('c', 3)
  const steps = [() => cache.delete('a'), () => cache.take('b'), () => cache.clear()]
  t.deepEqual(
    steps.map((step) => (step(), cache.size)),
    [2, 1, 0],
  )
})

testOffHeap('every value comes back as it went in', async (t, { open }) => {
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
  const cache = await open()
  for (const value of values) {
    t.true(cache.set('key', value).has('key'))
    t.deepEqual(cache.get('key'), value)
    t.deepEqual(cache.take('key'), value)
  }
})

testOffHeap('bytes are copied on the way in and on the way out', async (t, { open }) => {
  const [bytes, object] = [Buffer.of(1), { bytes: Uint8Array.of(1) }]
  const cache = (await open()).set('bytes', bytes).set('object', object)
  bytes[0] = object.bytes[0] = cache.get('bytes')[0] = cache.get('object').bytes[0] = 2
  t.deepEqual([cache.get('bytes')[0], cache.get('object').bytes[0]], [1, 1])
})

testOffHeap(
  'a value that cannot be cloned is an error naming the key, and the old value stays',
  async (t, { open }) => {
    const cache = (await open()).set('user:1', 'old')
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
  },
)

testOffHeap(
  'a getter may use or close a cache while its object is being stored',
  async (t, { open, openNamed }) => {
    const [cache, other] = [await open(), openNamed('another')]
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
  },
)

testOffHeap(
  'increment of a BigInt, undefined or bytes is an error naming the key, and changes nothing',
  async (t, { open }) => {
    const cache = await open()
    for (const value of [1n, undefined, Buffer.alloc(8)]) {
      cache.set('visits', value)
      t.throws(() => cache.increment('visits'), { instanceOf: TypeError, message: /"visits".*not a number/ })
      t.deepEqual(cache.get('visits'), value)
    }
  },
)

testOffHeap('stats count the calls of all handles, closed ones too', async (t, { open }) => {
  const [cache, other] = [await open(), await open()]
  const empty = cache.stats().nativeBytes
  cache.set('key', Buffer.alloc(100_000)).set('taken', 1)
  for (const key of ['key', 'key', 'missing']) other.get(key)
  other.has('key')
  other.take('taken')
  other.get('key')
  other.close()
  const { nativeBytes, ...counts } = cache.stats()
  t.deepEqual(counts, {
    hits: 4,
    misses: 1,
    evictions: 0,
    expirations: 0,
    size: 1,
    loads: 0,
    loadFailures: 0,
    loadTime: 0,
    staleHits: 0,
  })
  t.true(nativeBytes > empty + 100_000 && nativeBytes < empty + 110_000)
})

testOffHeap(
  'each call of fetch is one hit or miss, also if it waits for another handle',
  async (t, { handles }) => {
    const all = await handles(2)
    await Promise.all([...all, ...all].map((cache) => cache.fetch('key', () => sleep(20))))
    await all[1].fetch('key', t.fail)
    t.like(all[0].stats(), { hits: 1, misses: 4 })
  },
)

testOffHeap('inspection shows the name and the size, and counts no read', async (t, { openNamed, kind }) => {
  const cache = openNamed('shown').set('a', 1).set('b', 2)
  t.is(inspect(cache), `${kind.name} { name: 'shown', size: 2 }`)
  t.is(inspect(new Proxy(cache, {})), inspect(cache))
  t.is(`${cache}`, `[object ${kind.name}]`)
  t.like(cache.stats(), { hits: 0, misses: 0 })
  cache.close()
  t.is(inspect(cache), `${kind.name} { name: 'shown', closed: true }`)
})

testOffHeap(
  'after close, size, keys and stats are errors too, which name the cache',
  async (t, { openNamed, kind }) => {
    const cache = openNamed('closed').set('key', 1)
    const started = cache.keys()
    cache.close()
    cache.close()
    for (const call of [
      () => cache.get('key'),
      () => cache.size,
      () => cache.keys(),
      () => cache.stats(),
      () => started.next(),
    ]) {
      await t.throwsAsync(async () => call(), {
        message: `This handle of the ${kind.name} "closed" is closed`,
      })
    }
  },
)

testOffHeap('keys keep every code unit', async (t, { open }) => {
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
  const cache = await open()
  for (const key of [...keys, '2']) cache.set(key, key)
  t.deepEqual([...cache.keys()].sort(), keys.toSorted())
  t.deepEqual(
    keys.map((key) => cache.get(key)),
    keys,
  )
})

testOffHeap('touch, and get of a sliding entry, restart the lifetime', async (t, { open }) => {
  const cache = (await open({ ttl: 60_000 }))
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

testOffHeap('whichever call finds an expired entry counts it once', async (t, { open }) => {
  const cache = await open()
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
