import { block, fakeClock, sleep, until } from '../helpers/time.mjs'
import { catchUp, setUp, test } from './setup.mjs'

test('a local hit makes no round trip', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  await admin.set('read', '1')
  await cache.get('read')
  await cache.fetch('loaded', () => 2)
  const sent = wire().requests.text
  wire().replies.hold()
  t.deepEqual([await cache.get('read'), await cache.fetch('read', () => t.fail())], [1, 1])
  t.is(await cache.get('loaded'), 2)
  t.is(wire().requests.text, sent)
  t.like(cache.stats(), { hits: 3, misses: 2, loads: 1, size: 2, connected: true })
})

test('concurrent misses share one read', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  await admin.set('k', '1')
  t.deepEqual(await Promise.all([cache.get('k'), cache.get('k'), cache.fetch('k', () => 2)]), [1, 1, 1])
  t.is(wire().requests.text.match(/\nGET\r/g).length, 1)
})

const changes = {
  'a write': [({ admin }) => admin.set('é:ü', '2'), 2],
  'a write by another cache': [async ({ open }) => (await open({ prefix: 'é:' })).cache.set('ü', 2), 2],
  'a write through the cache’s own client': [({ client }) => client.incr('é:ü'), 2],
  'a delete': [({ admin }) => admin.del('é:ü')],
  'a rename': [({ admin }) => admin.rename('é:ü', 'other')],
  'a shortened TTL': [({ admin }) => admin.pExpire('é:ü', 1).then(() => sleep(5))],
  FLUSHDB: [({ admin }) => admin.flushDb()],
  FLUSHALL: [({ admin }) => admin.flushAll()],
  'an eviction': [
    async ({ admin }) => {
      await admin.configSet('maxmemory-policy', 'allkeys-random')
      await admin.configSet('maxmemory', '1')
      await until(async () => (await admin.dbSize()) === 0)
    },
  ],
}

for (const [name, [change, expected]] of Object.entries(changes)) {
  test(`${name} drops the local copy`, async (t) => {
    const context = await setUp(t, { prefix: 'é:' })
    const { cache } = context
    await cache.set('ü', 1)
    await cache.get('ü')
    t.is(cache.stats().size, 1)
    await change(context)
    await catchUp(cache)
    t.is(cache.stats().size, 0)
    t.is(await cache.get('ü'), expected)
  })
}

test('tracking goes on through writes from both sides', async (t) => {
  const { cache, admin } = await setUp(t)
  for (let n = 0; n < 20; n++) {
    await (n % 3 === 0 ? cache.set('k', n) : admin.set('k', `${n}`))
    await catchUp(cache)
    t.is(await cache.get('k'), n)
    t.is(cache.stats().size, 1)
  }
})

test('a read sees this cache’s earlier writes, awaited or not', async (t) => {
  const { cache } = await setUp(t)
  await cache.set('k', 0)
  await cache.get('k')
  const get = () => cache.get('k')
  const calls = [cache.set('k', 1), get(), cache.set('k', 2), get(), cache.delete('k'), get()]
  t.deepEqual(await Promise.all(calls), [undefined, 1, undefined, 2, true, undefined])
  t.is(await get(), undefined)
})

test('an invalidation that arrives with the answer leaves nothing cached', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  await admin.set('k', '"old"')
  const { replies } = wire()
  replies.hold()
  const reading = cache.get('k')
  await until(() => replies.heldText.includes(':-1'))
  await admin.set('k', '"new"')
  await until(() => replies.heldText.includes('invalidate'))
  replies.release()
  t.is(await reading, 'old')
  t.is(await cache.get('k'), 'new')
})

test('a read that this cache’s write overtakes leaves nothing cached', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  await admin.set('k', '"old"')
  const { requests, replies } = wire()
  replies.hold()
  const reading = cache.get('k')
  await until(() => replies.heldText.includes(':-1'))
  requests.hold()
  const writing = cache.set('k', 'new')
  replies.release()
  t.is(await reading, 'old')
  const rereading = cache.get('k')
  requests.release()
  await writing
  t.is(await rereading, 'new')
})

test('a copy ends by the TTL in Redis, without word from Redis', async (t) => {
  const { cache, admin } = await setUp(t, { ttl: 9_000_000 })
  await admin.set('k', '1', { PX: 3_600_000 })
  const clock = fakeClock(t, { toFake: ['Date'] })
  await cache.get('k')
  clock.tick(3_000_000)
  t.is(cache.stats().size, 1)
  clock.tick(600_000)
  t.is(cache.stats().size, 0)
})

test('the time that an answer took counts against its copy', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  await admin.set('k', '1', { PX: 3_600_000 })
  const clock = fakeClock(t, { toFake: ['Date', 'performance'] })
  const { replies } = wire()
  replies.hold()
  const reading = cache.get('k')
  await until(() => replies.heldText !== '')
  clock.tick(3_600_000)
  replies.release()
  t.is(await reading, 1)
  t.is(cache.stats().size, 0)
})

test('an expired key is gone even if the event loop has not turned', async (t) => {
  const { cache } = await setUp(t)
  await cache.fetch('k', () => 1, { ttl: 100 })
  block(100)
  t.is(await cache.fetch('k', () => 2), 2)
  t.is(await cache.fetch('k', () => 3), 2)
})

test('max bounds the copies and not Redis', async (t) => {
  const { cache, admin } = await setUp(t, { max: 3 })
  for (let n = 0; n < 10; n++) await cache.fetch(`${n}`, () => n)
  t.like(cache.stats(), { size: 3, evictions: 7 })
  t.is(await admin.dbSize(), 10)
})

test('caches that write and load at once all end with what Redis holds', async (t) => {
  const { cache, admin, open } = await setUp(t)
  const caches = [cache, (await open()).cache, (await open()).cache]
  const keys = ['a', 'b', 'c', 'd', 'e']
  for (let round = 0; round < 30; round++) {
    const work = async (each, who) => {
      for (let step = round; step < round + 8; step++) {
        const [key, value] = [keys[(step + who * round) % keys.length], `${who} ${round} ${step}`]
        const calls = [() => each.set(key, value), () => each.delete(key), () => each.fetch(key, () => value)]
        await Promise.all([each.get(key), calls[(step + who) % calls.length](), each.get(key)])
      }
    }
    await Promise.all(caches.map(work))
    const truth = (await admin.mGet(keys)).map((text) => JSON.parse(text) ?? undefined)
    for (const each of caches) {
      await catchUp(each)
      t.deepEqual(await Promise.all(keys.map((key) => each.get(key))), truth)
    }
  }
})
