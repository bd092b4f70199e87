// Trouble in the cache does not fail a fetch whose loader succeeds, and `onError` hears of it.

import { testAll, testRedis, testSharing } from '../helpers/caches.mjs'
import { until } from '../helpers/time.mjs'
import { BRIEF, HOUR, errorListener, failingLoader, fails, failure, lapse, range } from './helpers.mjs'

const keysOf = ({ calls }) => calls.map(({ key }) => key)

testAll('a result that is too large is given to all, and onError hears of it', async (t, { open, kind }) => {
  const onError = errorListener()
  const cache = await open({ ...kind.small, onError })
  await cache.set('other', 1)
  for (const value of [kind.tooLarge, { rows: [kind.tooLarge] }]) {
    const results = await Promise.all(range(2, () => cache.fetch('page', () => value)))
    t.true(results.every((result) => result === value))
  }
  t.deepEqual(
    [keysOf(onError), await cache.has('page'), await cache.get('other')],
    [['page', 'page'], false, 1],
  )
  t.true(onError.calls.every(({ error }) => error instanceof Error))
  t.like(cache.stats(), { loads: 2, loadFailures: 0 })
  t.is(await cache.fetch('page', () => 'small'), 'small')
})

testAll(
  'a refresh that is too large does not leave the old value to be served',
  async (t, { open, kind }) => {
    const cache = await open(kind.small)
    await cache.set('page', 'old')
    t.true((await cache.fetch('page', () => kind.tooLarge, { refresh: true })) === kind.tooLarge)
    t.false(await cache.has('page'))
  },
)

testRedis('a write that is too large is refused, and the old value stays', async (t, { open, kind }) => {
  const { tooLarge } = kind
  const expected = { instanceOf: RangeError, message: /key "k": it takes more than 535822336 bytes$/ }
  const [cache, serializing] = [
    await open(),
    await open({ serializer: { stringify: () => tooLarge, parse: String } }),
  ]
  await cache.set('k', 'old')
  const fitsAlone = 'x'.repeat(tooLarge.length - 100)
  for (const value of [tooLarge, { first: 'x'.repeat(100), rows: [fitsAlone] }, Array(2 ** 32 - 1)]) {
    await fails(t, () => cache.set('k', value), expected)
    await fails(t, () => cache.update('k', () => value), expected)
  }
  await fails(t, () => serializing.set('k', 'new'), expected)
  t.is(await cache.get('k'), 'old')
})

testSharing('an entry that cannot be decoded is a miss to fetch, and an error to get', async (t, place) => {
  const parse = (text) => (text.includes('unreadable') ? JSON.parse('{') : JSON.parse(text))
  const onError = errorListener()
  const cache = await place.open({ serializer: { stringify: JSON.stringify, parse }, onError })
  await cache.set('k', { unreadable: true })
  await fails(t, () => cache.get('k'), { message: /"k"/ })
  await fails(t, () => cache.update('k', () => 1), { message: /"k"/ })
  t.deepEqual(onError.calls, [])
  t.deepEqual(await cache.fetch('k', () => ['loaded']), ['loaded'])
  t.deepEqual([keysOf(onError), await cache.get('k')], [['k'], ['loaded']])
})

testSharing('a stale entry that cannot be decoded does not hide the loader’s failure', async (t, place) => {
  const serializer = { stringify: JSON.stringify, parse: () => JSON.parse('{') }
  const cache = await place.open({ serializer, staleIfError: HOUR, staleWhileRevalidate: HOUR })
  await cache.set('k', {}, BRIEF)
  await lapse()
  await t.throwsAsync(cache.fetch('k', failingLoader), { is: failure })
})

testRedis('another program’s text is a miss to fetch', async (t, { open, redis }) => {
  const onError = errorListener()
  const cache = await open({ onError })
  await redis.send('SET', `${redis.prefix}k`, 'not JSON')
  t.deepEqual([await cache.fetch('k', () => 1), await cache.get('k'), keysOf(onError)], [1, 1, ['k']])
})

testRedis('a key of another type is never overwritten by a load', async (t, { open, redis }) => {
  const onError = errorListener()
  const cache = await open({ onError })
  await redis.send('RPUSH', `${redis.prefix}k`, 'theirs')
  for (const options of [undefined, { refresh: true }, { tags: ['t'] }, { ttl: () => 0 }]) {
    t.is(await cache.fetch('k', () => 1, options), 1)
    t.deepEqual(new Set(keysOf(onError)), new Set(['k']))
    onError.calls.length = 0
  }
  for (const call of [() => cache.increment('k'), () => cache.update('k', () => 1)]) await fails(t, call)
  await Promise.allSettled([cache.add('k', 1)])
  t.deepEqual(await redis.send('LRANGE', `${redis.prefix}k`, '0', '-1'), ['theirs'])
})

testRedis('when Redis is full, writes reject and fetch still answers', async (t, { open, redis }) => {
  const onError = errorListener()
  const cache = await open({ onError })
  await redis.configure('maxmemory', 1)
  await t.throwsAsync(cache.set('k', 1), { message: /OOM/ })
  t.deepEqual(onError.calls, [])
  t.is(await cache.fetch('k', () => 2, { tags: ['t'] }), 2)
  t.regex(onError.calls[0].error.message, /OOM/)
  t.like(cache.stats(), { size: 0, connected: true })
})

testAll('onError does not hear of a failure that the caller gets', async (t, { open }) => {
  const onError = errorListener()
  const cache = await open({ onError, staleIfError: HOUR })
  await t.throwsAsync(cache.fetch('k', failingLoader))
  await cache.fetch('k', () => 1, { ttl: () => 0 })
  t.deepEqual(onError.calls, [])
})

testAll('an onError that throws is an uncaught exception, and fetch still answers', async (t, { open }) => {
  const [thrown, uncaught] = [new Error('from onError'), []]
  const onError = () => {
    throw thrown
  }
  const cache = await open({ onError, staleIfError: HOUR })
  await cache.set('k', 'old', BRIEF)
  await lapse()
  process.setUncaughtExceptionCaptureCallback((error) => uncaught.push(error))
  t.teardown(() => process.setUncaughtExceptionCaptureCallback(null))
  t.is(await cache.fetch('k', failingLoader), 'old')
  await until(() => uncaught.length > 0)
  t.deepEqual([uncaught, await cache.fetch('k', () => 'new')], [[thrown], 'new'])
})

testSharing('a result that the serializer cannot read back is returned, and not stored', async (t, place) => {
  const [errors, failure] = [[], new Error('unreadable')]
  const parse = () => {
    throw failure
  }
  const onError = (error, key) => errors.push([error.cause, key])
  const cache = await place.open({ serializer: { stringify: JSON.stringify, parse }, onError })
  t.deepEqual(await cache.fetch('k', () => ({ id: 1 })), { id: 1 })
  t.deepEqual([await cache.has('k'), errors], [false, [[failure, 'k']]])
  t.like(cache.stats(), { loads: 1, loadFailures: 0 })
})
