// How values are kept without a serializer.

import { ObjectId } from 'bson'
import { testOffHeap, testSharing } from '../helpers/caches.mjs'
import { catchWarnings, failingLoader, fails, gatedLoader, range } from './helpers.mjs'

const writesOf = (cache, key, value) => [
  () => cache.set(key, value),
  () => cache.set(key, value, { tags: ['t'] }),
  () =>
    cache.setMany([
      ['first', 1],
      [key, value],
    ]),
  () => cache.update(key, () => value),
  () => cache.fetch(key, () => value, { refresh: true }),
]

testSharing('values are copied on the way in, and for each reader', async (t, { open }) => {
  const [cache, make] = [await open(), () => ({ list: [{ n: 1 }] })]
  const spoil = (value) => value.list[0].n++
  const written = make()
  const writing = [cache.set('k', written), cache.setMany([['many', written]]), cache.add('added', written)]
  spoil(written)
  await Promise.all(writing)
  for (const read of [
    () => cache.get('k'),
    async () => (await cache.getMany(['many']))[0],
    () => cache.fetch('added', failingLoader),
    () => cache.fetch('loaded', make),
    () => cache.update('k', (value) => value),
  ]) {
    for (const value of [...(await Promise.all([read(), read()])), await read()]) t.is(spoil(value), 1)
    t.deepEqual(await read(), make())
  }
  t.is(new Set(await cache.getMany(['k', 'k'])).size, 2)
})

testSharing('each caller of a shared load has a copy', async (t, { handles }) => {
  const [all, loader] = [await handles(2), gatedLoader()]
  const callers = [...all, ...all].map((cache) => cache.fetch('k', loader))
  loader.resolve({ id: 1 })
  t.is(new Set(await Promise.all(callers)).size, 4)
})

testSharing('a change that spoils its value and then throws changes nothing', async (t, { open }) => {
  const cache = await open()
  await cache.set('k', [1])
  await cache.get('k')
  await fails(t, () => cache.update('k', (list) => list.push(2).no.such.member))
  t.deepEqual(await cache.get('k'), [1])
})

testSharing(
  'a refused value is an error naming the key and the member, and nothing changes',
  async (t, place) => {
    const cache = await place.open()
    await cache.set('user:1', 'old')
    const value = { rows: [{ price: 1 }, { price: 2 }, { price: Promise.resolve(3) }] }
    const expected = { instanceOf: TypeError, message: /^(?=.*"user:\d")(?=.*rows\[2\]\.price)/s }
    for (const write of writesOf(cache, 'user:1', value)) await fails(t, write, expected)
    await fails(t, () => cache.add('user:2', value), expected)
    t.deepEqual(await cache.getMany(['user:1', 'user:2', 'first']), ['old', undefined, undefined])
    t.like(cache.stats(), { loads: 1, loadFailures: 1 })
  },
)

testSharing('a value over the limit is not all encoded', async (t, { open, kind }) => {
  const cache = await open(kind.small)
  let reads = 0
  const rows = range(2000, () => ({
    get text() {
      return (reads++, kind.tooLarge)
    },
  }))
  await Promise.allSettled([(async () => cache.set('k', rows))()])
  t.false(await cache.has('k'))
  t.true(reads < 100, `${reads} rows were read`)
})

testSharing('setMany with a value over the limit stores all of the others, or none', async (t, place) => {
  const cache = await place.open(place.kind.small)
  const entries = Object.entries({ first: 1, large: place.kind.tooLarge, last: 1 })
  const [{ status }] = await Promise.allSettled([(async () => cache.setMany(entries))()])
  const other = status === 'fulfilled' ? 1 : undefined
  t.deepEqual(await cache.getMany(['first', 'large', 'last']), [other, undefined, other])
})

testOffHeap('the first instance of a class that a clone ruins gets a warning', async (t, { handles }) => {
  const [[a, b], warnings] = [await handles(2), catchWarnings(t)]
  for (const at of range(5)) {
    class Money {
      cents = 5
      toJSON() {}
    }
    class Secret {
      #text = 'hidden'
      get text() {
        return this.#text
      }
    }
    for (const Class of [Money, Secret]) {
      await writesOf(a, 'order:1', { rows: [new Map([[1, new Class()]])] })[at]()
      const [message, ...others] = await warnings()
      for (const word of [Class.name, '"order:1"', 'serializer']) t.true(message.includes(word), message)
      b.set('order:2', new Class())
      t.deepEqual([others, await warnings()], [[], []])
    }
  }
})

testOffHeap('what a clone keeps, or a serializer, gets no warning', async (t, { open }) => {
  const warnings = catchWarnings(t)
  class Point {
    x = 1
  }
  const kept = [new Date(), Buffer.of(1), new Map(), new Set(), /a/, new Error('e'), new Uint8Array(0)]
  ;(await open()).set('k', [...kept, {}, [], Object.create(null), new Point()])
  ;(await open({ serializer: JSON })).set('k', new (class extends ObjectId {})())
  t.deepEqual(await warnings(), [])
})

testOffHeap('an ObjectId, a URL and Headers get that warning', async (t, { open }) => {
  const [cache, warnings] = [await open(), catchWarnings(t)]
  // Subclasses, since a class gets one warning in a process, and this test runs twice.
  for (const [Base, ...args] of [[ObjectId], [URL, 'http://localhost/'], [Headers, { etag: '1' }]]) {
    cache.set('k', { member: new (class Ruined extends Base {})(...args) })
    t.regex((await warnings()).join(), /Ruined/, Base.name)
  }
})
