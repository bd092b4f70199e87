// A primary, a replica and a sentinel, with each client.

import test from 'ava'
import { RedisCache } from 'memory-cache-rs/redis'
import { assertFollows, eventually, setupsOf, startFleet, startLoad } from '../helpers/redis-fleet.mjs'
import { RedisServer } from '../helpers/redis-server.js'
import { clientFor, closeClient, nameOf } from '../helpers/redis-setups.mjs'
import { HOST, SENTINEL_GROUP, ask, untilReply } from '../helpers/redis-topologies.mjs'
import { until } from '../helpers/time.mjs'

const KEYS = ['a', 'b', 'c', 'd']

const failovers = {
  'is killed': ({ primaries }) => primaries[0].kill(),
  // The sentinel cannot demote it, so it goes on taking commands and announces none of the new primary's changes.
  'is replaced alive': async ({ primaries, entries }) => {
    await ask(primaries[0], 'ACL', 'SETUSER', 'default', '-slaveof', '-replicaof')
    await ask(entries[0], 'SENTINEL', 'FAILOVER', SENTINEL_GROUP)
  },
}

for (const setup of setupsOf('sentinel')) {
  for (const [name, failOver] of Object.entries(failovers)) {
    test(`${nameOf(setup)}: when the primary ${name}, writes and invalidations go on`, async (t) => {
      const fleet = await startFleet(t, { ...setup, failAfter: 2000 })
      const {
        entries: [sentinel],
        replica,
        open,
      } = fleet
      const [{ cache: writer }, { cache: reader }, { cache: idle }] = [
        await open(),
        await open(),
        await open(),
      ]
      await assertFollows(t, writer, idle, ['idle'])

      const stopLoad = startLoad(writer, reader, KEYS)
      await failOver(fleet)
      await untilReply(
        sentinel,
        ['SENTINEL', 'GET-MASTER-ADDR-BY-NAME', SENTINEL_GROUP],
        new RegExp(`,${replica.port}$`),
      )
      await ask(replica, 'SET', 'idle', '"new"')
      await until(async () => (await idle.get('idle').catch(() => {})) === 'new')
      await until(async () => {
        await writer.set('moved', 1).catch(() => {})
        return (await ask(replica, 'GET', 'moved')) === '1'
      })
      await stopLoad()
      await assertFollows(t, writer, reader, KEYS)
      t.is(await ask(replica, 'GET', 'a'), '"changed"')
    })
  }
}

/** Another sentinel, which takes `server` for the primary, and never starts a failover. */
async function startSentinel(t, server) {
  const config = `sentinel monitor ${SENTINEL_GROUP} ${HOST} ${server.port} 9`
  const sentinel = await RedisServer.startWith({ config, args: ['--sentinel'] })
  t.teardown(() => sentinel.kill())
  return sentinel
}

for (const setup of setupsOf('sentinel')) {
  test(`${nameOf(setup)}: when the sentinel of the options is gone, one that it named leads to the primary`, async (t) => {
    const { primaries, entries, open, askPrimaries } = await startFleet(t, setup)
    const other = await startSentinel(t, primaries[0])
    await untilReply(
      entries[0],
      ['SENTINEL', 'SENTINELS', SENTINEL_GROUP],
      new RegExp(`${other.port}.*flags,sentinel,link`),
    )
    const { cache, client, errors } = await open()
    await entries[0].kill()
    await askPrimaries('CLIENT', 'KILL', 'TYPE', 'normal')
    await until(() => errors.length > 0)
    t.is(await cache.increment('n'), 1)
    t.is(await (await open({ client })).cache.increment('n'), 2)
  })
}

// The `redis` package chooses the sentinel itself.
for (const setup of setupsOf('sentinel').filter(({ client }) => client.startsWith('io'))) {
  test(`${nameOf(setup)}: a sentinel that names a replica is passed over`, async (t) => {
    const { primaries, replica, entries, description, open } = await startFleet(t, setup)
    const outdated = await startSentinel(t, replica)
    const client = await clientFor(
      { ...description, ports: [outdated.port, entries[0].port] },
      { enableReadyCheck: false },
    )
    t.teardown(() => closeClient(client))
    await t.throwsAsync(open({ client }), { message: /a sentinel has named a replica/ })
    const cache = new RedisCache({ client })
    t.teardown(() => cache.close())
    await eventually(() => cache.set('k', 1))
    t.is(await ask(primaries[0], 'GET', 'k'), '1')
  })
}
