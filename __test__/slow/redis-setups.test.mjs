// What the connection promises the cache, with each client in a Cluster and behind Sentinel.

import test from 'ava'
import { outputOf } from '../helpers/child.mjs'
import { eventually, setupsOf, startFleet } from '../helpers/redis-fleet.mjs'
import { newCertificate } from '../helpers/redis-server.js'
import { closeClient, nameOf } from '../helpers/redis-setups.mjs'
import { ask } from '../helpers/redis-topologies.mjs'
import { until } from '../helpers/time.mjs'
import {
  LOST,
  NAME,
  assertAnnounces,
  idleClient,
  newConnection,
  openConnection,
} from '../redis/connections.mjs'

/** Each has a different primary in a cluster. */
const KEYS = ['b', 'c', 'a']

const countSockets = async (server) => (await ask(server, 'CLIENT', 'LIST')).match(/user=app\b/g)?.length ?? 0

// The other servers are built without TLS.
const onRedis = (setup) => ({ ...setup, server: 'redis' })

for (const setup of ['single', 'cluster', 'sentinel'].flatMap(setupsOf).map(onRedis)) {
  test(`${nameOf(setup)}: TLS, credentials, database and keyPrefix hold, and close leaves no socket`, async (t) => {
    const fleet = await startFleet(t, { ...setup, certificate: newCertificate() })
    const { primaries, description, askPrimaries } = fleet
    await askPrimaries('ACL', 'SETUSER', 'app', 'on', '>secret', '~app:*', '&*', '+@all')
    const login = { tls: primaries[0].tls, username: 'app', password: 'secret' }
    const database = setup.topology === 'cluster' ? 0 : 2
    // Version 5.9 has no keyPrefix.
    const [keyPrefix, prefix] = setup.client === 'redis-5' ? [undefined, 'app:'] : ['app:', '']
    const { cache, client, errors } = await fleet.open({ prefix }, { ...login, database, keyPrefix })

    for (const key of KEYS) {
      t.is(await cache.fetch(key, () => 1), 1)
      await client.incr(prefix + key)
      await until(async () => (await cache.get(key)) === 2)
    }
    t.deepEqual(
      [...new Set(String(await askPrimaries('INFO', 'keyspace')).match(/db\d/g))],
      [`db${database}`],
    )
    t.deepEqual(errors, [])

    await cache.close()
    await closeClient(client)
    for (const primary of primaries) await until(async () => (await countSockets(primary)) === 0)

    if (setup.client === 'redis-5' && setup.topology === 'sentinel') return
    const { connection, send } = newConnection(t, idleClient(t, description, { ...login, password: 'wrong' }))
    connection.start()
    await t.throwsAsync(send('GET', NAME), { message: /^No connection to Redis: .*WRONGPASS/ })
  })
}

for (const setup of ['cluster', 'sentinel'].flatMap(setupsOf)) {
  test(`${nameOf(setup)}: it starts while Redis is silent, repeats no increment, and lets the process end`, async (t) => {
    const { all, description, newClient, askPrimaries } = await startFleet(t, setup)
    const writer = await newClient()
    const write = () => eventually(() => writer.set('k', '0'))

    for (const server of all) server.freeze()
    const client = idleClient(t, description)
    const started = newConnection(t, client, 1000)
    started.connection.start()
    await t.throwsAsync(started.send('GET', NAME), LOST)
    await until(() => started.down.length > 0)
    for (const server of all) server.thaw()
    // It cannot be duplicated.
    if (setup.client === 'redis-5' && setup.topology === 'sentinel') await client.connect()
    await until(() => started.connection.isUp)
    await started.connection.close()

    const opened = await openConnection(t, writer)
    await assertAnnounces(t, opened, write)
    // The socket closes after the increment has run, in place of its answer.
    const answers = [opened.send('CLIENT', 'REPLY', 'OFF'), opened.send('INCR', NAME)].map((it) =>
      t.throwsAsync(it, LOST),
    )
    await until(async () => (await writer.get('k')) === '1')
    for (const list of await askPrimaries('CLIENT', 'LIST')) {
      const [, address] = /addr=(\S+) .* cmd=incr/.exec(list) ?? []
      if (address) await askPrimaries('CLIENT', 'KILL', 'ADDR', address)
    }
    await Promise.all(answers)
    t.is(String(await eventually(() => opened.send('GET', NAME))), '1')

    const script = async () => {
      const { clientFor, closeClient } = await import('./__test__/helpers/redis-setups.mjs')
      const own = await clientFor(JSON.parse(process.env.DESCRIPTION))
      const cache = await require('memory-cache-rs/redis').RedisCache.connect({
        client: own,
        timeout: 20_000,
      })
      await closeClient(own)
      console.log(await cache.get('k'))
    }
    const env = { ...process.env, DESCRIPTION: JSON.stringify(description) }
    t.deepEqual(await outputOf(script, { env }), ['1'])
  })
}
