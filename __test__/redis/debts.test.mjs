// A deletion that fails is owed.

import { once } from 'node:events'
import { createServer } from 'node:net'
import { promisify } from 'node:util'
import { RateLimitStore, SessionStore } from 'memory-cache-rs/express'
import { KeyvStore } from 'memory-cache-rs/keyv'
import { HOUR, range } from '../contract/helpers.mjs'
import { until } from '../helpers/time.mjs'
import { startRedis, test, untilConnected } from './setup.mjs'

const LOST = { message: /^No connection to Redis/ }

const DELETIONS = {
  delete: (cache) => cache.delete('k'),
  deleteByTag: (cache) => cache.deleteByTag('t'),
  deleteByPrefix: (cache) => cache.deleteByPrefix('k'),
  clear: (cache) => cache.clear(),
  'Keyv’s deleteMany': (cache) => new KeyvStore(cache).deleteMany(['k']),
  'Keyv’s set of an ended entry': (cache) => new KeyvStore(cache).set('k', 1, -1),
  'a logout': (cache) => promisify((done) => new SessionStore(cache, { prefix: '' }).destroy('k', done))(),
  resetKey: (cache) => new RateLimitStore(cache, { prefix: '' }).resetKey('k'),
}

/** Each with its answer for a missing key. */
const READS = [
  [(cache) => cache.get('k'), undefined],
  [(cache) => cache.getMany(['k']), [undefined]],
  [(cache) => cache.has('k'), false],
  [(cache) => cache.info('k'), undefined],
  [(cache) => cache.take('k'), undefined],
  [(cache) => cache.touch('k'), false],
  [(cache) => cache.update('k', (value) => value), undefined],
  [(cache) => cache.fetch('k', () => 'loaded'), 'loaded'],
  [(cache) => cache.increment('k'), 1],
  [(cache) => cache.add('k', 1), true],
  [(cache) => cache.delete('k'), false],
]

/** `inOutage(work)` runs `work` while the cache cannot reach Redis, and resolves once it can. */
async function setUpOutages(t, options) {
  const started = await startRedis(t)
  const opened = await started.open({ prefix: 'p:', ...options })
  const { cache, proxy, wire } = opened
  const hangsUp = createServer((socket) => socket.destroy())
  await once(hangsUp.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => hangsUp.close())

  async function inOutage(work) {
    proxy.port = hangsUp.address().port
    wire().cut()
    await untilConnected(cache, false)
    await work()
    proxy.port = started.server.port
    await untilConnected(cache)
  }
  return { ...started, ...opened, inOutage, other: (await started.open({ prefix: 'p:' })).cache }
}

/** Redis then answers reads, and refuses writes for want of a replica. */
const refuseWrites = (admin) => admin.configSet('min-replicas-to-write', '1')
const acceptWrites = (admin) => admin.configSet('min-replicas-to-write', '0')

test('each way to delete is paid after an outage, with no further call', async (t) => {
  const { cache, other, inOutage } = await setUpOutages(t)
  for (const remove of Object.values(DELETIONS)) {
    await cache.set('k', 7, { tags: ['t'] })
    await inOutage(() => t.throwsAsync(remove(cache), LOST))
    await until(async () => !(await other.has('k')))
  }
})

test('no way to read meets a value whose deletion is owed, and a later write stays', async (t) => {
  const { cache, admin, other } = await setUpOutages(t, { staleIfError: HOUR })
  for (const [name, remove] of Object.entries(DELETIONS).slice(0, 4)) {
    for (const [read, missing] of READS) {
      await cache.set('k', 7, { tags: ['t'], ttl: HOUR })
      await refuseWrites(admin)
      await t.throwsAsync(remove(cache), { message: /NOREPLICAS/ })
      await acceptWrites(admin)
      t.deepEqual(await read(cache), missing, `${name}, ${read}`)
    }
    await cache.set('k', 8, { tags: ['t'] })
    t.is(await other.get('k'), 8, name)
  }
  await cache.close()
  t.true(await other.has('k'))
})

test('while Redis refuses a deletion the key is a miss, even to a read sent before the refusal', async (t) => {
  const { cache, admin, other } = await setUpOutages(t)
  for (const [name, remove] of Object.entries(DELETIONS).slice(0, 4)) {
    await cache.set('k', 7, { tags: ['t'] })
    await refuseWrites(admin)
    const [, early] = await Promise.all([t.throwsAsync(remove(cache)), cache.get('k')])
    const answers = [early, await cache.has('k'), await cache.fetch('k', () => 'loaded')]
    t.deepEqual([...answers, await other.has('k')], [undefined, false, 'loaded', true], name)
    await acceptWrites(admin)
    await until(async () => !(await other.has('k')))
  }
})

test('a read that follows a deletion into a closing socket does not get the old value', async (t) => {
  const { cache, wire } = await setUpOutages(t)
  await cache.set('k', 7)
  wire().requests.hold()
  const calls = Promise.all([t.throwsAsync(cache.delete('k'), LOST), cache.get('k').catch(() => undefined)])
  await until(() => wire().requests.heldText.includes('\nGET\r'))
  wire().cut()
  t.is((await calls)[1], undefined)
})

test('a set or take that fails owes nothing, through Keyv either', async (t) => {
  const { cache, inOutage } = await setUpOutages(t)
  await cache.set('k', 7)
  const calls = [() => cache.set('k', 8), () => cache.take('k'), () => new KeyvStore(cache).set('k', 8)]
  await inOutage(() => Promise.all(calls.map((call) => t.throwsAsync(call, LOST))))
  t.is(await cache.get('k'), 7)
})

test('the debt has a bound, past which onError hears once', async (t) => {
  const { cache, admin, errors, inOutage } = await setUpOutages(t)
  const lost = () => errors.splice(0).filter(({ code }) => code === 'REDIS_CACHE_DELETION_LOST')
  for (const [member, bound] of Object.entries({ delete: 10_000, deleteByPrefix: 100 })) {
    const keys = range(bound + 2, (at) => `${at}.`)
    await admin.mSet(keys.map((key) => [`p:${key}`, '1']))
    const deleteAll = (some) => Promise.allSettled(some.map((key) => cache[member](key)))
    await inOutage(async () => {
      await deleteAll([keys[0], ...keys.slice(0, bound)])
      t.deepEqual(lost(), [])
      await deleteAll(keys.slice(bound))
      t.is(lost().length, 1)
    })
    await until(async () => (await admin.dbSize()) === 2)
    await cache.clear()
  }
})

test('close pays if it can, and otherwise onError hears', async (t) => {
  const { admin, open } = await startRedis(t)
  for (const canPay of [true, false]) {
    const { cache, errors } = await open()
    await cache.set('k', 7)
    await refuseWrites(admin)
    await t.throwsAsync(cache.delete('k'))
    if (canPay) await acceptWrites(admin)
    await cache.close()
    t.deepEqual(
      [await admin.get('k'), errors.map(({ code }) => code)],
      canPay ? [null, []] : ['7', ['REDIS_CACHE_DELETION_LOST']],
    )
  }
})
