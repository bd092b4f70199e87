// KeyvStore over a cache that it is given.

import { createCache } from 'cache-manager'
import { Keyv } from 'keyv'
import { KeyvStore } from 'memory-cache-rs/keyv'
import { HOUR, hoursLeft } from '../contract/helpers.mjs'
import { testAll, testRedis, testSharing, testSynchronous } from '../helpers/caches.mjs'

const keyvOn = (cache, options) => new Keyv({ store: new KeyvStore(cache), ...options })

const entriesOf = (values) => Object.entries(values).map(([key, value]) => ({ key, value }))

testAll('Keyv and cache-manager read, write, delete and clear', async (t, { handles, settle }) => {
  const caches = await handles(2)
  const [a, b] = caches.map((cache) => keyvOn(cache))
  t.true(await a.set('k', { bytes: Buffer.of(1) }, HOUR))
  t.deepEqual(await a.setMany(entriesOf({ x: 1, y: null })), [true, true])
  t.deepEqual(await b.getMany(['x', 'missing', 'y']), [1, undefined, null])
  t.deepEqual(await b.hasMany(['x', 'missing']), [true, false])
  t.deepEqual(
    [await b.deleteMany(['x', 'y']), await b.deleteMany(['x']), await b.has('x')],
    [true, false, false],
  )
  t.is(await hoursLeft(caches[1], 'keyv:k'), 1)
  const manager = createCache({ stores: [b] })
  t.deepEqual(await manager.wrap('k', () => t.fail()), { bytes: Buffer.of(1) })
  await manager.clear()
  await manager.disconnect()
  await settle()
  t.deepEqual([await a.get('k'), await caches[1].has('keyv:k')], [undefined, false])
})

testSynchronous(
  'a value that is too large is not stored, and the old one goes',
  async (t, { open, kind }) => {
    const keyv = keyvOn(await open(kind.small))
    await keyv.setMany(entriesOf({ one: 'old', many: 'old' }))
    t.false(await keyv.set('one', kind.tooLarge))
    t.deepEqual(await keyv.setMany(entriesOf({ many: kind.tooLarge, last: 1 })), [false, true])
    t.deepEqual(await keyv.getMany(['one', 'many', 'last']), [undefined, undefined, 1])
  },
)

testSharing('a value that is refused is an error, and the old one goes', async (t, { open }) => {
  const [store, refused] = [new KeyvStore(await open()), Promise.resolve()]
  await store.setMany(entriesOf({ one: 'old', many: 'old', last: 'old' }))
  await t.throwsAsync(store.set('one', refused), { message: /"one"/ })
  await t.throwsAsync(store.setMany(entriesOf({ many: refused, last: 'new' })), { message: /"many"/ })
  t.deepEqual(await store.getMany(['one', 'many', 'last']), [undefined, undefined, 'new'])
})

testRedis('when Redis is full, the old value goes', async (t, { open, redis }) => {
  const keyv = keyvOn(await open())
  await keyv.set('k', 'old')
  await redis.configure('maxmemory', 1)
  t.deepEqual([await keyv.set('k', 'new'), await keyv.get('k')], [false, undefined])
})

testRedis('Keyv 5 has no iterator, and the store’s says why', async (t, { open }) => {
  const keyv = keyvOn(await open())
  t.is(keyv.iterator, undefined)
  await t.throwsAsync(keyv.store.iterator('namespace').next(), { message: /cannot list its keys.*prefix/ })
})
