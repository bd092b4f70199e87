// `clone: false`: reads of an unchanged entry share one frozen object.

import { EJSON, ObjectId } from 'bson'
import superjson from 'superjson'
import { testOffHeap, testSharing } from '../helpers/caches.mjs'
import { sleep } from '../helpers/time.mjs'
import { HOUR, OVERWRITES, REMOVALS, failingLoader, gatedLoader, range } from './helpers.mjs'

const FROZEN = { clone: false }

const page = (number = 1) => ({ number, orders: [{ lines: [1] }] })

const isDeeplyFrozen = (value) =>
  Object(value) !== value || (Object.isFrozen(value) && Object.values(value).every(isDeeplyFrozen))

const FORMS = {
  'a plain entry': [],
  'a tagged entry with a stale window': [{ ttl: HOUR, staleIfError: HOUR }, { tags: ['t'] }],
  'an entry of a serializer': [{ serializer: JSON }],
}

for (const [form, [cacheOptions, options]] of Object.entries(FORMS)) {
  testSharing(`reads of ${form} give one deeply frozen object`, async (t, { open, settle }) => {
    const cache = await open({ ...FROZEN, ...cacheOptions })
    for (const value of [page(), range(3000, page)]) {
      await cache.set('k', value, options)
      await settle()
      const first = await cache.get('k')
      t.deepEqual(first, value)
      t.true(isDeeplyFrozen(first))
      await cache.set('another key', page())
      const reads = [
        await cache.get('k'),
        await cache.fetch('k', failingLoader),
        ...(await cache.getMany(['k'])),
      ]
      t.true(reads.every((read) => read === first))
    }
  })
}

testSharing('what a caller hands in is neither frozen nor kept', async (t, { open }) => {
  const cache = await open(FROZEN)
  for (const store of [
    (key, value) => cache.set(key, value),
    (key, value) => cache.setMany([[key, value]]),
    (key, value) => cache.add(key, value),
    (key, value) => cache.update(key, () => value),
    (key, value) => cache.fetch(key, () => value),
  ]) {
    const value = page()
    await store(`${store}`, value)
    value.orders[0].lines.push(2)
    value.number = 2
    t.deepEqual(await cache.get(`${store}`), page())
  }
})

testSharing('no caller of a load can change what another gets', async (t, { open }) => {
  const [cache, loader] = [await open(FROZEN), gatedLoader()]
  const callers = range(2, () => cache.fetch('k', loader))
  loader.resolve(page())
  for (const value of await Promise.all(callers)) {
    t.deepEqual(value, page())
    Reflect.set(value.orders[0].lines, 0, 2)
  }
  t.deepEqual(await cache.get('k'), page())
})

testSharing('the option belongs to the handle', async (t, { open }) => {
  const [frozen, plain, copying] = [await open(FROZEN), await open(), await open({ clone: true })]
  await frozen.set('k', page())
  await frozen.get('k')
  for (const cache of [plain, copying]) {
    t.not(await cache.get('k'), await cache.get('k'))
    t.false(Object.isFrozen(await cache.get('k')))
  }
})

for (const [name, change] of Object.entries({ ...OVERWRITES, ...REMOVALS })) {
  testSharing(`a frozen object is not given after ${name} by any handle`, async (t, { open, settle }) => {
    const [reader, other] = [await open(FROZEN), await open()]
    for (const changer of [reader, other]) {
      await other.set('user:1', page(), { tags: ['users'] })
      await settle()
      // An entry that is read often is checked by a quicker route.
      for (const _ of range(20)) t.deepEqual(await reader.get('user:1'), page())
      await change(changer)
      await settle()
      t.is(await reader.get('user:1'), name in OVERWRITES ? 7 : undefined)
    }
  })
}

testSharing('values of one size that take turns are each seen', async (t, { open, settle }) => {
  const [reader, writer] = [await open(FROZEN), await open()]
  for (const between of [() => {}, () => writer.delete('k'), () => writer.clear()]) {
    for (const number of [1, 2, 1, 1, 3, 2]) {
      await between()
      await writer.set('k', page(number), { keepTtl: true })
      await settle()
      t.deepEqual(await reader.get('k'), page(number))
    }
  }
})

testSharing('a frozen object expires with its entry', async (t, { open, settle }) => {
  const [reader, writer] = [await open(FROZEN), await open()]
  await writer.set('brief', page(), { ttl: 30 })
  await writer.set('shortened', page())
  await reader.getMany(['brief', 'shortened'])
  await writer.touch('shortened', 1)
  await sleep(35)
  await settle()
  t.deepEqual(await reader.getMany(['brief', 'shortened']), [undefined, undefined])
})

testSharing('reads of a frozen object count as hits', async (t, { open, settle }) => {
  const cache = await open(FROZEN)
  await cache.set('k', page())
  await settle()
  await cache.get('k')
  const { hits } = cache.stats()
  for (const _ of range(5)) await cache.get('k')
  t.is(cache.stats().hits, hits + 5)
})

testOffHeap('reads of a frozen object slide its lifetime, and keep it from eviction', async (t, place) => {
  const cache = await place.open({ ...FROZEN, ...place.kind.few })
  cache.set('k', page(), { ttl: HOUR, sliding: true }).get('k')
  await sleep(20)
  const before = Date.now()
  cache.get('k')
  t.true(cache.remainingTtl('k') + Date.now() - before > HOUR - 10)
  for (const at of range(2000)) cache.set(`${at}`, 'x'.repeat(200)).get('k')
  t.deepEqual(cache.get('k'), page())
})

testOffHeap('a cycle is frozen too', async (t, { open }) => {
  const cycle = { list: [] }
  cycle.list.push(cycle)
  const read = (await open(FROZEN)).set('k', cycle).get('k')
  t.deepEqual([read.list[0] === read, Object.isFrozen(read), Object.isFrozen(read.list)], [true, true, true])
})

/** Each `[make, spoil]`: a value that freezing cannot protect, and a change to it. */
const MAP = [() => new Map([[1, 2]]), (map) => map.clear()]
const SET = [() => new Set([1]), (set) => set.clear()]
const DATE = [() => new Date(5), (date) => date.setTime(6)]
const BUFFER = [() => Buffer.of(1), (bytes) => bytes.fill(2)]
const FLOATS = [() => Float64Array.of(1), (floats) => floats.fill(2)]
const MEMORY = [() => Uint8Array.of(1).buffer, (memory) => new Uint8Array(memory).fill(2)]
const PATTERN = [() => /a/g, (pattern) => pattern.test('a')]
const OBJECT_ID = [() => new ObjectId('a'.repeat(24)), (id) => (id.id = Buffer.alloc(12))]

async function testCopied(t, cache, samples) {
  for (const [make, spoil] of samples) {
    for (const [wrap, unwrap] of [
      [(value) => value, (value) => value],
      [(value) => ({ rows: [{ value }] }), ({ rows }) => rows[0].value],
    ]) {
      await cache.set('k', wrap(make()))
      for (const _ of range(3)) {
        const read = await cache.get('k')
        t.deepEqual(read, wrap(make()))
        t.false(Object.isFrozen(read))
        spoil(unwrap(read))
      }
    }
  }
}

testOffHeap('a value that freezing cannot protect is copied for each read', async (t, { open }) => {
  await testCopied(t, await open(FROZEN), [MAP, SET, DATE, BUFFER, FLOATS, MEMORY, PATTERN])
})

testSharing('so is such a value from a serializer', async (t, { open }) => {
  await testCopied(t, await open({ ...FROZEN, serializer: superjson }), [MAP, SET, DATE])
  await testCopied(t, await open({ ...FROZEN, serializer: EJSON }), [OBJECT_ID])
})
