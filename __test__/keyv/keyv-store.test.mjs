import test from 'ava'
import { createCache } from 'cache-manager'
import { Keyv } from 'keyv'
import { KeyvStore } from 'memory-cache-rs/keyv'
import { fakeClock } from '../helpers/time.mjs'

const open = (options, keyvOptions) => new Keyv({ store: new KeyvStore(options), ...keyvOptions })

async function listOf(iterator) {
  const items = []
  for await (const item of iterator) items.push(item)
  return items
}

test('cache-manager reads, writes, wraps and clears', async (t) => {
  const clock = fakeClock(t)
  const cache = createCache({ stores: [open()], ttl: 1000 })
  await cache.set('a', { n: 1 })
  await cache.mset([
    { key: 'b', value: 2, ttl: 5000 },
    { key: 'c', value: 3 },
    { key: 'd', value: 4 },
  ])
  await cache.mdel(['d'])
  t.deepEqual(await cache.mget(['a', 'b', 'c', 'd']), [{ n: 1 }, 2, 3, undefined])
  t.is(await cache.ttl('b'), clock.now + 5000)
  t.deepEqual(await cache.wrap('a', () => t.fail()), { n: 1 })
  clock.tick(1001)
  t.is(await cache.wrap('a', () => 'again'), 'again')
  t.deepEqual(await cache.mget(['a', 'b', 'c']), ['again', 2, undefined])
  await cache.del('a')
  t.is(await cache.get('a'), undefined)
  await cache.clear()
  t.is(await cache.get('b'), undefined)
  await cache.disconnect()
})

test('cache-manager refills a small store from a large one', async (t) => {
  const small = open({ max: 1 })
  const cache = createCache({ stores: [small, open()] })
  await cache.set('a', 1)
  await cache.set('b', 2)
  t.deepEqual(await small.hasMany(['a', 'b']), [false, true])
  t.is(await cache.wrap('a', () => t.fail()), 1)
  t.deepEqual(await small.hasMany(['a', 'b']), [true, false])
})

test('entries expire unread, by Keyv’s TTL or else the store’s', async (t) => {
  const clock = fakeClock(t)
  const removed = []
  const keyv = open({ ttl: 200, onRemove: (key, _, reason) => removed.push(`${key} ${reason}`) })
  await keyv.set('own', 1, 100)
  await keyv.set('default', 1)
  await keyv.store.set('zero', '1', 0)
  clock.tick(100)
  t.deepEqual(removed, ['keyv:own expired'])
  clock.tick(100)
  t.deepEqual(removed.slice(1), ['keyv:default expired', 'zero expired'])
})

test('a negative TTL has ended already', async (t) => {
  const keyv = open()
  await keyv.set('k', 1)
  await keyv.set('k', 2, -1)
  t.false(await keyv.has('k'))
})

test('a TTL in text is milliseconds, wherever it is given', async (t) => {
  const clock = fakeClock(t)
  const [keyv, withDefault] = [open(), open({}, { ttl: '30000' })]
  await keyv.set('set', 1, '30000')
  await keyv.setMany([{ key: 'setMany', value: 1, ttl: ' 3e4\n' }])
  await createCache({ stores: [keyv], ttl: '30000' }).wrap('wrap', () => 1)
  await withDefault.set('default', 1)
  const values = async () => [
    ...(await keyv.getMany(['set', 'setMany', 'wrap'])),
    await withDefault.get('default'),
  ]
  clock.tick(29_999)
  t.deepEqual(await values(), [1, 1, 1, 1])
  clock.tick(1)
  t.deepEqual(await values(), [undefined, undefined, undefined, undefined])
})

test('a TTL that is unusable leaves the store’s own, with one warning', async (t) => {
  const clock = fakeClock(t)
  const { emitWarning } = process
  t.teardown(() => (process.emitWarning = emitWarning))
  const cases = [['30s', '"30s"'], ['-1', '"-1"'], [NaN, 'NaN'], [{}, 'an object'], [''], ['0'], [null]]
  for (const [ttl, shown] of cases) {
    const warnings = []
    process.emitWarning = (message, { code }) => warnings.push(`${code}: ${message}`)
    const keyv = open({ ttl: 100 })
    t.deepEqual([await keyv.set('k', 1, ttl), await keyv.set('k', 2, ttl)], [true, true])
    clock.tick(99)
    t.is(await keyv.get('k'), 2)
    clock.tick(1)
    t.false(await keyv.has('k'))
    const warning = `KEYV_STORE_TTL_IGNORED: KeyvStore ignores the TTL ${shown}, which is not a number of milliseconds`
    t.deepEqual(warnings, shown ? [warning] : [])
  }
})

test('the batch methods answer for each key', async (t) => {
  const keyv = open({ maxSize: 100, sizeOf: (text) => text.length })
  const entries = Object.entries({ a: 1, big: 'x'.repeat(100), b: 2 }).map(([key, value]) => ({ key, value }))
  t.deepEqual(await keyv.setMany(entries), [true, false, true])
  t.deepEqual(await keyv.getMany(['b', 'big', 'a']), [2, undefined, 1])
  t.deepEqual(await keyv.hasMany(['big', 'a']), [false, true])
  t.false(await keyv.deleteMany(['big', 'a']))
  t.true(await keyv.deleteMany(['b']))
  t.deepEqual(await listOf(keyv.iterator()), [])
})

test('namespaces share a store, and the iterator covers the one attached last', async (t) => {
  const store = new KeyvStore()
  const all = ['user:admin', 'users', 'user'].map((namespace) => new Keyv({ store, namespace }))
  for (const keyv of all) await keyv.set('k', keyv.namespace)
  t.deepEqual(await Promise.all(all.map((keyv) => keyv.get('k'))), ['user:admin', 'users', 'user'])
  t.deepEqual(await listOf(all[2].iterator()), [['k', 'user']])
})

test('cache-manager clears its entries, though another namespace was attached later', async (t) => {
  const store = new KeyvStore()
  const [users] = ['users', 'posts'].map((namespace) =>
    createCache({ stores: [new Keyv({ store, namespace })] }),
  )
  await users.set('k', 1)
  await users.clear()
  t.is(await users.get('k'), undefined)
})

test('the members that are hidden from Keyv 6 work when called directly', async (t) => {
  const store = new (class extends KeyvStore {})()
  store.namespace = 'users'
  await store.set('k', '1')
  t.deepEqual([store.namespace, await store.deleteMany(['k']), await store.has('k')], ['users', true, false])
  t.deepEqual(
    ['namespace', 'deleteMany', 'get', 'toString'].map((name) => name in store),
    [false, false, true, true],
  )
  t.is(new KeyvStore().namespace, undefined)
})

test('clear and the iterator cover keys that have no prefix', async (t) => {
  for (const options of [{ useKeyPrefix: false }, { useKeyPrefix: false, namespace: undefined }]) {
    const keyv = open({}, options)
    await keyv.set('k', 1)
    await keyv.set(7, 2)
    t.deepEqual(await listOf(keyv.iterator()), [
      ['k', 1],
      [7, 2],
    ])
    await keyv.clear()
    t.false(await keyv.has('k'))
  }
})

test('without Keyv’s serializer, values are held by reference', async (t) => {
  const keyv = open({}, { serialize: undefined, deserialize: undefined })
  const value = new Map()
  await keyv.set('k', value)
  t.is(await keyv.get('k'), value)
})

test('a wrong option is an error that names it', (t) => {
  t.throws(() => new KeyvStore({ max: 0 }), { instanceOf: RangeError, message: /^max/ })
})

test('a cache of another kind, or a promise of one, is refused', (t) => {
  for (const wrong of [new Keyv(), Promise.resolve()]) {
    t.throws(() => new KeyvStore(wrong), { instanceOf: TypeError, message: /must be options, a SharedCache/ })
  }
})
