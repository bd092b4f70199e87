import { startLoad } from '../contract/helpers.mjs'
import { until } from '../helpers/time.mjs'
import { catchUp, setUp, startRedis, test, untilConnected } from './setup.mjs'

const READONLY = { message: /^READONLY/ }

/** A cache on one of two servers. Its proxy is a managed endpoint: `redirect` leaves open sockets where they are. */
async function setUpPair(t) {
  const [old, next] = await Promise.all([setUp(t), startRedis(t, '--repl-diskless-sync-delay', '600')])
  return {
    ...old,
    next,
    // The delay keeps the demoted server's data, a lease included, from being replaced.
    demote: () => old.admin.sendCommand(['REPLICAOF', '127.0.0.1', `${next.server.port}`]),
    redirect: () => (old.proxy.port = next.server.port),
    async moved() {
      await until(() => old.errors.some(({ message }) => message.endsWith('for the new primary')))
      await untilConnected(old.cache)
    },
  }
}

const writes = {
  set: (cache) => cache.set('k', 2),
  delete: (cache) => cache.delete('k'),
  fetch: (cache) => cache.fetch('missing', () => 2),
}

for (const [name, write] of Object.entries(writes)) {
  test(`one ${name} that a demoted server refuses moves the cache to the new primary`, async (t) => {
    const { cache, next, demote, redirect, moved } = await setUpPair(t)
    await cache.fetch('k', () => 'on the old primary')
    await cache.fetch('other', () => 'on the old primary')
    redirect()
    await demote()
    await write(cache).catch((error) => t.regex(error.message, READONLY.message))
    await moved()
    t.is(await cache.get('other'), undefined)
    t.is(await cache.fetch('k', () => 3), 3)
    t.is(await next.admin.incr('k'), 4)
    await catchUp(cache)
    t.is(await cache.get('k'), 4)
  })
}

test('so does a refusal from inside the script that stores a load', async (t) => {
  const { cache, next, errors, demote, redirect, moved } = await setUpPair(t)
  const load = await startLoad(cache, 'k')
  redirect()
  await demote()
  load.resolve(1)
  t.is(await load.fetched, 1)
  t.regex(errors[0].message, /READONLY.*script|script.*READONLY/)
  await moved()
  await cache.set('k', 2)
  t.is(await next.admin.get('k'), '2')
})

test('so does that refusal in the words of Redis 6', async (t) => {
  const { cache, wire, moved } = await setUpPair(t)
  const { replies } = wire()
  const load = await startLoad(cache, 'k')
  replies.hold()
  load.resolve(1)
  await until(() => replies.heldText.includes(':1\r\n'))
  replies.replaceHeld(
    "-ERR Error running script (call to f_0): @user_script:3: @user_script: 3: -READONLY You can't write against a read only replica.\r\n",
  )
  t.is(await load.fetched, 1)
  await moved()
})

test('so does a read that a demoted server refuses for want of its primary', async (t) => {
  const { cache, admin, demote, redirect, moved } = await setUpPair(t)
  await admin.configSet('replica-serve-stale-data', 'no')
  redirect()
  await demote()
  await t.throwsAsync(cache.get('k'), { message: /^MASTERDOWN/ })
  await moved()
  t.is(await cache.get('k'), undefined)
})

test('while the address still leads to the replica, reads go on and copies stay', async (t) => {
  const { cache, proxy, next, errors, demote, redirect, moved } = await setUpPair(t)
  await cache.fetch('k', () => 1)
  await demote()
  const before = proxy.connections.length
  await Promise.all(Array.from({ length: 50 }, () => t.throwsAsync(cache.set('other', 2), READONLY)))
  await until(() => proxy.connections.length >= before + 2)
  await proxy.connections[before + 1].closedByClient
  t.like(cache.stats(), { size: 1, connected: true })
  t.is(await cache.get('other'), undefined)
  t.deepEqual(errors, [])

  redirect()
  await moved()
  await cache.set('k', 2)
  t.is(await next.admin.get('k'), '2')
})

test('close ends the search for a primary', async (t) => {
  const { cache, proxy, wire, errors, demote } = await setUpPair(t)
  const first = wire()
  await demote()
  proxy.isSilent = true
  await t.throwsAsync(cache.set('k', 1), READONLY)
  await until(() => wire() !== first)
  await cache.close()
  await Promise.all([first.closedByClient, wire().closedByClient])
  t.deepEqual(errors, [])
})
