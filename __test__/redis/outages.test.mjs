import { RedisCache } from 'memory-cache-rs/redis'
import { gatedLoader } from '../contract/helpers.mjs'
import { fakeClock, until } from '../helpers/time.mjs'
import { catchUp, setUp, startRedis, test, untilConnected } from './setup.mjs'

const LOST = { message: /^No connection to Redis: / }
const TIMED_OUT = { message: 'No connection to Redis: timed out after 2000 ms without an answer' }

/** The default timeout, on a clock that moves only when told to. */
async function setUpOnClock(t) {
  const clock = fakeClock(t, { toFake: ['setInterval', 'clearInterval'] })
  return { clock, ...(await setUp(t, { timeout: undefined })) }
}

test('when the server dies, copies go, calls reject, fetch loads, and tracking resumes after a restart', async (t) => {
  const { server, admin, connectClient, open } = await startRedis(t)
  const { cache, errors } = await open({ client: await connectClient() })
  await cache.fetch('k', () => 'before')

  await server.kill()
  await until(() => errors.length >= 2)
  t.regex(errors[0].message, LOST.message)
  t.regex(errors[1].message, /ECONNREFUSED/)
  t.like(cache.stats(), { size: 0, connected: false })
  await Promise.all(
    [cache.get('k'), cache.set('k', 1), cache.delete('k')].map((it) => t.throwsAsync(it, LOST)),
  )
  t.deepEqual(await Promise.all([cache.fetch('k', () => 1), cache.fetch('k', () => 2)]), [1, 1])
  t.is(await cache.fetch('k', () => 3), 3)

  await server.launch()
  await untilConnected(cache)
  await until(() => admin.isReady)
  t.is(await admin.dbSize(), 0)
  t.is(await cache.fetch('k', () => 'after'), 'after')
  t.is(cache.stats().size, 1)
  await admin.set('k', '"changed"')
  await catchUp(cache)
  t.is(await cache.get('k'), 'changed')
})

test('writes in flight reject when the connection drops, and are not sent again', async (t) => {
  const { cache, admin, wire } = await setUp(t, { onError: undefined })
  const first = wire()
  first.requests.hold()
  const rejections = [cache.set('k', 1), cache.increment('n'), cache.delete('k')].map((it) =>
    t.throwsAsync(it, LOST),
  )
  await until(() => first.requests.heldText.includes('DEL'))
  first.cut()
  await Promise.all(rejections)
  await untilConnected(cache)
  await catchUp(cache)
  t.is(await admin.dbSize(), 0)
})

test('calls in flight reject, and fetch loads, when the first attempt to reconnect fails', async (t) => {
  const { cache, server, wire } = await setUp(t)
  wire().requests.hold()
  const rejection = t.throwsAsync(cache.get('k'), LOST)
  const fetched = cache.fetch('other', () => 2)
  await until(() => wire().requests.heldText.includes('other'))
  await server.kill()
  await rejection
  t.is(await fetched, 2)
})

test('a load is not stored if its key was deleted while the connection was away', async (t) => {
  const { cache, admin, wire, errors } = await setUp(t)
  const gate = gatedLoader()
  const fetched = cache.fetch('k', gate)
  await gate.started
  wire().replies.hold()
  await admin.del('k')
  wire().cut()
  await until(() => errors.length > 0)
  await untilConnected(cache)
  gate.resolve('old')
  t.is(await fetched, 'old')
  t.is(await admin.dbSize(), 0)
})

test('calls on a silent connection end at the timeout', async (t) => {
  const { cache, clock, wire, errors } = await setUpOnClock(t)
  wire().requests.hold()
  const calls = [cache.get('k'), cache.set('k', 1), cache.delete('k')]
  const fetched = cache.fetch('other', () => 2)
  clock.tick(1999)
  t.true(cache.stats().connected)
  clock.tick(1)
  await Promise.all(calls.map((call) => t.throwsAsync(call, TIMED_OUT)))
  t.is(await fetched, 2)
  t.like(errors, [TIMED_OUT])
})

test('silence is noticed within one and a half timeouts, though every read is a local hit', async (t) => {
  const { cache, clock, admin, wire, errors } = await setUpOnClock(t)
  await cache.fetch('k', () => 'old')
  wire().replies.hold()
  await admin.set('k', '"new"')
  clock.tick(2999)
  t.is(await cache.get('k'), 'old')
  clock.tick(1)
  t.like(cache.stats(), { size: 0, connected: false })
  t.like(errors, [TIMED_OUT])
  await untilConnected(cache)
  t.is(await cache.get('k'), 'new')
})

test('an idle connection that answers its pings is kept', async (t) => {
  const { cache, clock, wire, errors } = await setUpOnClock(t)
  await cache.fetch('k', () => 1)
  for (let second = 0; second < 5; second++) {
    clock.tick(1000)
    await catchUp(cache)
  }
  t.is(wire().replies.text.match(/PONG/g).length, 5)
  t.is(cache.stats().size, 1)
  t.deepEqual(errors, [])
})

test('a write that timed out cannot land after the cache has reconnected', async (t) => {
  const { cache, clock, admin, wire } = await setUpOnClock(t)
  const first = wire()
  first.requests.hold()
  const writing = cache.set('k', 'late')
  await until(() => first.requests.heldText.includes('late'))
  clock.tick(2000)
  await t.throwsAsync(writing, TIMED_OUT)
  await untilConnected(cache)
  await cache.set('k', 'newer')
  first.requests.release()
  await first.closedByRedis
  t.is(await admin.get('k'), '"newer"')
})

test('an attempt to reconnect that meets silence is given up for another', async (t) => {
  const { cache, clock, proxy, wire } = await setUpOnClock(t)
  const first = wire()
  proxy.isSilent = true
  first.cut()
  await until(() => wire() !== first && wire().requests.heldText.includes('HELLO'))
  const second = wire()
  proxy.isSilent = false
  clock.tick(2000)
  await second.closedByClient
  await untilConnected(cache)
  t.is(await cache.get('k'), undefined)
})

test('connect rejects when the server is silent', async (t) => {
  const { client, clock, proxy, wire } = await setUpOnClock(t)
  const first = wire()
  proxy.isSilent = true
  const connecting = RedisCache.connect({ client, onError: () => t.fail() })
  await until(() => wire() !== first && wire().requests.heldText.includes('HELLO'))
  clock.tick(2000)
  await t.throwsAsync(connecting, TIMED_OUT)
  await wire().closedByClient

  proxy.connections[0].requests.hold()
  const asking = RedisCache.connect({ client })
  clock.tick(2000)
  await t.throwsAsync(asking, TIMED_OUT)
})

test('close ends at the timeout when the server is silent', async (t) => {
  const { cache, clock, wire, errors } = await setUpOnClock(t)
  wire().requests.hold()
  const closing = cache.close()
  clock.tick(2000)
  await closing
  await wire().closedByClient
  t.deepEqual(errors, [])
})

test('close stops an attempt to reconnect', async (t) => {
  const { cache, proxy, wire, errors } = await setUp(t)
  const first = wire()
  proxy.isSilent = true
  first.cut()
  await until(() => wire() !== first)
  await cache.close()
  await wire().closedByClient
  t.is(errors.length, 1)
})
