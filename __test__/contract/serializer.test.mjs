import { Decimal128, EJSON, ObjectId } from 'bson'
import superjson, { SuperJSON } from 'superjson'
import { testSharing } from '../helpers/caches.mjs'
import { BRIEF, HOUR, failingLoader, fails, failure, hoursLeft, lapse, startLoad } from './helpers.mjs'

const SAMPLES = {
  JSON: [JSON, { list: [1, 'é😀', null], text: '\ud800' }],
  EJSON: [EJSON, { _id: new ObjectId(), price: Decimal128.fromString('9.99'), at: new Date(5) }],
  superjson: [superjson, { url: new URL('http://localhost/a'), ids: new Set([1n]), at: new Date(5) }],
  // Its methods need their `this`.
  'an instance of SuperJSON': [new SuperJSON(), new Map([['a', /b/g]])],
}

for (const [name, [serializer, value]] of Object.entries(SAMPLES)) {
  testSharing(`with ${name}, every write and read keeps the value`, async (t, { handles, settle }) => {
    const [a, b] = await handles(2, { serializer, staleIfError: HOUR })
    const check = (read) => {
      t.deepEqual(read, value)
      t.is(serializer.stringify(read), serializer.stringify(value))
    }
    await a.set('set', value)
    await a.set('tagged', value, { tags: ['t'], ttl: HOUR })
    await a.set('stale', value, BRIEF)
    await a.setMany([['many', value]])
    await a.add('added', value)
    check(await a.update('updated', () => value))
    const load = await startLoad(a, 'loaded')
    const waiting = b.fetch('loaded', failingLoader)
    await settle()
    load.resolve(value)
    for (const read of await Promise.all([load.fetched, waiting])) check(read)
    for (const key of ['set', 'tagged', 'many', 'added', 'updated', 'loaded']) {
      check(await b.get(key))
      check((await b.getMany([key]))[0])
      check(await b.fetch(key, failingLoader))
      await b.update(key, (old) => (check(old), old))
      check(await b.take(key))
    }
    await lapse()
    check(await b.fetch('stale', failingLoader))
  })

  testSharing(`with ${name}, increment works, and text stays text`, async (t, { open }) => {
    const cache = await open({ serializer })
    await cache.set('n', 5, { ttl: HOUR })
    t.deepEqual(
      [await cache.increment('n'), await cache.update('n', (n) => n / 4, { keepTtl: true })],
      [6, 1.5],
    )
    t.deepEqual(
      [await cache.increment('n'), await cache.get('n'), await hoursLeft(cache, 'n')],
      [2.5, 2.5, 1],
    )
    t.deepEqual([await cache.increment('new'), await cache.get('new')], [1, 1])
    for (const text of ['5', '', 'loading:1']) {
      await cache.set('text', text)
      t.is(await cache.get('text'), text)
      await fails(t, () => cache.increment('text'), { instanceOf: TypeError, message: /not a number/ })
    }
  })

  testSharing(`with ${name}, each reader has a copy`, async (t, { open }) => {
    const cache = await open({ serializer })
    await cache.set('k', { list: [1] })
    for (const read of [await cache.get('k'), await cache.get('k')]) t.is(read.list.push(2), 2)
  })
}

testSharing('a serializer’s text may be anything', async (t, { open }) => {
  const cache = await open({ serializer: { stringify: ({ text }) => text, parse: (text) => ({ text }) } })
  for (const text of ['', '12', '"a"', 'loading:1', '\0\n', 'é😀']) {
    for (const options of [undefined, { tags: ['t'] }]) {
      await cache.set('k', { text }, options)
      t.deepEqual([await cache.get('k'), await cache.take('k')], [{ text }, { text }])
    }
  }
})

testSharing('the caller who loads gets what later readers get', async (t, { open }) => {
  const cache = await open({ serializer: JSON })
  const expected = { at: '1970-01-01T00:00:00.000Z' }
  t.deepEqual(await cache.fetch('k', () => ({ at: new Date(0), gone: undefined })), expected)
  t.deepEqual(await cache.get('k'), expected)
})

testSharing('a stringify that throws or gives no text is an error naming the key', async (t, { open }) => {
  const cache = await open({ serializer: { stringify: (value) => value.text(), parse: String } })
  await cache.set('k', { text: () => 'old' })
  const throwing = () => {
    throw failure
  }
  for (const text of [throwing, () => undefined, () => 5, async () => 'late']) {
    for (const write of [
      () => cache.set('k', { text }),
      () => cache.setMany(Object.entries({ first: 1, k: { text } })),
      () => cache.update('k', () => ({ text })),
      () => cache.fetch('k', () => ({ text }), { refresh: true }),
    ]) {
      const error = await fails(t, write, { message: /"k"/ })
      if (text === throwing) t.is(error.cause, failure)
    }
  }
  t.deepEqual(await cache.getMany(['k', 'first']), ['old', undefined])
})

testSharing('a serializer may use another cache', async (t, { open, another }) => {
  const [other, calls] = [await (await another()).open(), []]
  const using = (convert) => (input) => (calls.push(other.set('inner', ['x'], { ttl: HOUR })), convert(input))
  const cache = await open({ serializer: { stringify: using(JSON.stringify), parse: using(JSON.parse) } })
  await cache.setMany(Object.entries({ a: [1], b: [2] }))
  t.deepEqual([await cache.getMany(['a', 'b']), await cache.remainingTtl('a')], [[[1], [2]], Infinity])
  await Promise.all(calls)
})

testSharing(
  'a handle with no serializer never takes such an entry for another value',
  async (t, { open }) => {
    const [writer, plain] = [await open({ serializer: superjson }), await open()]
    await writer.set('k', { at: new Date(5) })
    const [{ value }] = await Promise.allSettled([(async () => plain.get('k'))()])
    t.is(value, undefined)
    t.is(await plain.fetch('k', () => 'loaded'), 'loaded')
  },
)

testSharing('a handle with a serializer reads what was stored without one', async (t, { open }) => {
  const [plain, reader] = [await open(), await open({ serializer: superjson })]
  for (const [key, value] of Object.entries({ object: { json: 1 }, text: '{"json":1}' })) {
    await plain.set(key, value)
    t.deepEqual(await reader.fetch(key, () => value), value)
  }
})
