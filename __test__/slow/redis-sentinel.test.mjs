// A primary, a replica and a sentinel, with each client.

import test from 'ava'
import { assertFollows, setupsOf, startFleet, startLoad } from '../helpers/redis-fleet.mjs'
import { nameOf } from '../helpers/redis-setups.mjs'
import { SENTINEL_GROUP, ask, untilReply } from '../helpers/redis-topologies.mjs'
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
