// A caller who brings a new tag shares a running load only if no tag has been deleted since that began.

import { gatedLoader, startLoad } from '../contract/helpers.mjs'
import { sleep, until } from '../helpers/time.mjs'
import { idleClient } from './connections.mjs'
import { startProxy } from './proxy.mjs'
import { catchUp, ownName, setUp, startRedis, test } from './setup.mjs'

async function assertLateCallerShares(t, cache, loader, fetched) {
  await catchUp(cache)
  const late = cache.fetch('k', loader, { tags: ['late'] })
  loader.resolve(1)
  await Promise.all([fetched, late])
  t.deepEqual([await cache.get('k'), loader.calls], [1, 1])
}

test('a late caller’s tag that was deleted wins, though word of it has not arrived', async (t) => {
  const { cache, open, wire } = await setUp(t)
  const other = (await open()).cache
  const load = await startLoad(cache, 'k')
  wire().replies.hold()
  await other.deleteByTag('t')
  const late = cache.fetch('k', () => 'new', { tags: ['t'] })
  load.resolve('old')
  wire().replies.release()
  await Promise.all([load.fetched, late])
  t.not(await cache.get('k'), 'old')
})

test('a deletion in the millisecond before a load does not count against it', async (t) => {
  const { cache, admin, wire } = await setUp(t)
  const [{ requests, replies }, loader] = [wire(), gatedLoader()]
  replies.hold()
  const fetched = cache.fetch('k', loader)
  await until(() => requests.text.includes('\nGET\r'))
  // The deletion and the lease then reach Redis in one piece.
  requests.hold()
  const deleted = cache.deleteByTag('other')
  replies.release()
  await until(() => /loading:.*deletions/s.test(requests.heldText))
  requests.release()
  await Promise.all([deleted, loader.started])
  // If the deletion has left a key to expire, this makes Redis remove and announce it.
  await sleep(3)
  await admin.exists(ownName('', 'deletions'))
  await assertLateCallerShares(t, cache, loader, fetched)
})

test('nor does a finished deletion whose announcement is slow on a socket of its own', async (t) => {
  const { server, open } = await startRedis(t)
  const proxy = await startProxy(t, server.port)
  const ports = [Number(new URL(proxy.url).port)]
  const client = idleClient(t, { client: 'ioredis', topology: 'single', ports })
  await client.connect()
  const [{ cache }, loader] = [await open({ client }), gatedLoader()]
  await cache.fetch('earlier', () => 1)
  const { replies } = proxy.connections.find(({ requests }) => requests.text.includes('__redis__'))
  replies.hold()
  const fetched = cache.deleteByTag('other').then(() => cache.fetch('k', loader))
  await until(() => loader.calls > 0 || /pong/i.test(replies.heldText))
  replies.release()
  await loader.started
  await assertLateCallerShares(t, cache, loader, fetched)
})
