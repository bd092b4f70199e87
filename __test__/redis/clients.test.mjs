import { RedisCache } from 'memory-cache-rs/redis'
import { until } from '../helpers/time.mjs'
import { catchUp, redis, setUp, startRedis, test, untilConnected } from './setup.mjs'

/** Shows that the cache's key `k` is the key `name` of `other`, and that it is tracked. */
async function assertTracks(t, cache, other, name = 'k') {
  await other.del(name)
  await catchUp(cache)
  t.is(await cache.fetch('k', () => 1), 1)
  t.is(cache.stats().size, 1)
  t.is(await other.incr(name), 2)
  await catchUp(cache)
  t.is(await cache.get('k'), 2)
}

const { BLOB_STRING, NUMBER, VERBATIM_STRING } = redis.RESP_TYPES
const typeMapping = { [BLOB_STRING]: Buffer, [VERBATIM_STRING]: Buffer, [NUMBER]: String }
const settings = {
  RESP2: { RESP: 2 },
  RESP3: { RESP: 3 },
  'a type mapping': { RESP: 3, commandOptions: { typeMapping } },
  'its own client-side cache': { RESP: 3, clientSideCache: { maxEntries: 10 } },
  'no reconnection and no offline queue': { socket: { reconnectStrategy: false }, disableOfflineQueue: true },
}

for (const [name, options] of Object.entries(settings)) {
  test(`a client with ${name} works, before and after a reconnect`, async (t) => {
    const { cache, admin, wire, errors } = await setUp(t, {}, options)
    await assertTracks(t, cache, admin)
    wire().cut()
    await until(() => errors.length > 0)
    await untilConnected(cache)
    await assertTracks(t, cache, admin)
    t.true(await cache.delete('k'))
  })
}

test('the client’s keyPrefix comes before the prefix', async (t) => {
  const { admin, open } = await startRedis(t)
  for (const keyPrefix of ['é:', Buffer.from('é:')]) {
    await assertTracks(t, (await open({ prefix: 'p:' }, { keyPrefix })).cache, admin, 'é:p:k')
  }
})

test('the database is the one that the client was using', async (t) => {
  const { server, admin, connectClient, open } = await startRedis(t)
  const client = await connectClient({ url: `${server.url}/3` })
  await assertTracks(t, (await open({ client })).cache, client)
  for (const database of [5, 0]) {
    await client.select(database)
    const { cache, errors } = await open({ client })
    await client.sendCommand(['CLIENT', 'KILL', 'TYPE', 'normal', 'SKIPME', 'yes'])
    await until(() => errors.length > 0)
    await untilConnected(cache)
    await assertTracks(t, cache, client)
  }
  await until(() => admin.isReady)
  t.deepEqual((await admin.info('keyspace')).match(/db\d/g), ['db0', 'db3', 'db5'])
})

test('a user with only the permissions that the first release asked for keeps its calls', async (t) => {
  const { admin, connectClient, open } = await startRedis(t)
  const commands = ['get', 'getrange', 'pttl', 'set', 'del', 'eval', 'ping', 'select', 'client|tracking']
  await admin.aclSetUser('app', ['on', '>secret', '~*', ...commands.map((name) => `+${name}`)])
  await admin.select(2)
  const client = await connectClient({ username: 'app', password: 'secret', database: 2 })
  const { cache, errors } = await open({ client })
  await assertTracks(t, cache, admin)
  t.deepEqual(errors, [])
})

test('the user’s client is left as it was, also after close', async (t) => {
  const { admin, connectClient, open } = await startRedis(t)
  const client = await connectClient({ RESP: 2 })
  const state = async () => ({
    options: JSON.stringify(client.options),
    listeners: client.eventNames().map((name) => [name, client.listenerCount(name)]),
    server: (await client.sendCommand(['CLIENT', 'INFO'])).match(/\b(id|db|flags|redir|resp)=\S+/g),
  })
  const before = await state()
  const { cache } = await open({ client })
  await assertTracks(t, cache, client)
  t.deepEqual(await state(), before)
  await cache.close()
  t.deepEqual(await state(), before)
  await until(async () => (await admin.clientList()).length === 2)
})

test('the cache outlives the user’s client', async (t) => {
  const { cache, client, admin } = await setUp(t)
  await client.close()
  await assertTracks(t, cache, admin)
})

test('close finishes the writes under way, refuses later calls, and can be repeated', async (t) => {
  const { cache, admin, errors } = await setUp(t)
  await cache.fetch('held', () => 1)
  const earlier = Promise.all([cache.set('k', 1), cache.get('k')])
  await Promise.all([cache.close(), cache.close()])
  t.deepEqual(await earlier, [undefined, 1])
  t.is(await admin.get('k'), '1')
  const calls = [
    cache.get('held'),
    cache.get('k'),
    cache.set('k', 2),
    cache.delete('k'),
    cache.fetch('k', () => 2),
  ]
  await Promise.all(calls.map((call) => t.throwsAsync(call, { message: 'This RedisCache is closed' })))
  t.like(cache.stats(), { size: 0, connected: false })
  t.deepEqual(errors, [])
})

test('a wrong client or option is an error that names it', async (t) => {
  const { server, admin: client } = await startRedis(t)
  const { url } = server
  for (const wrong of [undefined, null, url, {}, redis.createClientPool({ url }), client.legacy()]) {
    await t.throwsAsync(RedisCache.connect({ client: wrong }), {
      instanceOf: TypeError,
      message: /^client must be from createClient.* redis 5\.9 to 6.* ioredis 5 or 6.* iovalkey/,
    })
  }
  await t.throwsAsync(RedisCache.connect(), { instanceOf: TypeError, message: /^client/ })
  await t.throwsAsync(RedisCache.connect({ client: redis.createClient({ url }) }), {
    message: /be connected/,
  })
  const wrongOptions = { prefix: 1, ttl: -1, max: 1.5, timeout: Infinity, onError: 'log', sliding: true }
  for (const [name, value] of Object.entries(wrongOptions)) {
    await t.throwsAsync(RedisCache.connect({ client, [name]: value }), { message: new RegExp(name) })
    t.throws(() => new RedisCache({ client, [name]: value }), { message: new RegExp(name) })
  }
})

test('a client too old to turn tracking on is refused', async (t) => {
  const { admin: client } = await startRedis(t)
  const duplicate = client.duplicate.bind(client)
  client.duplicate = (overrides) => duplicate({ ...overrides, emitInvalidate: false })
  await t.throwsAsync(RedisCache.connect({ client, timeout: 600_000 }), { message: /redis 5\.9 or later/ })
})
