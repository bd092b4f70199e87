// Three primaries, with each client: slots move and primaries die while caches are at work.

import { setTimeout as sleep } from 'node:timers/promises'
import test from 'ava'
import {
  assertFollows,
  eventually,
  setupsOf,
  startFleet,
  startLoad,
  untilCopied,
} from '../helpers/redis-fleet.mjs'
import { nameOf } from '../helpers/redis-setups.mjs'
import { HOST, ask, untilReply } from '../helpers/redis-topologies.mjs'
import { until } from '../helpers/time.mjs'

/** Keys of the first primary, all in one slot. */
const MOVING = Array.from({ length: 8 }, (_, index) => `{b}:${index}`)
const SLOT = 3300
/** A key of the second primary, and one of the third. */
const STAYING = ['c', 'a']
const KEYS = [...MOVING, ...STAYING]

const idOf = (node) => ask(node, 'CLUSTER', 'MYID')

async function beginMove(from, to) {
  await ask(to, 'CLUSTER', 'SETSLOT', SLOT, 'IMPORTING', await idOf(from))
  await ask(from, 'CLUSTER', 'SETSLOT', SLOT, 'MIGRATING', await idOf(to))
}

async function moveKeys(from, to) {
  for (;;) {
    const [key] = await ask(from, 'CLUSTER', 'GETKEYSINSLOT', SLOT, 1)
    if (key === undefined) return
    await ask(from, 'MIGRATE', HOST, to.port, key, 0, 20_000)
  }
}

async function assign(to, nodes) {
  const id = await idOf(to)
  for (const node of nodes) await ask(node, 'CLUSTER', 'SETSLOT', SLOT, 'NODE', id)
}

async function startCluster(t, setup) {
  const fleet = await startFleet(t, setup)
  const [{ cache: writer }, { cache: reader, errors, client }] = [await fleet.open(), await fleet.open()]
  await assertFollows(t, writer, reader, KEYS)
  return { ...fleet, writer, reader, errors, client }
}

for (const setup of setupsOf('cluster')) {
  test(`${nameOf(setup)}: a slot that moves fails no call, reorders no write, and leaves no outdated copy`, async (t) => {
    const { primaries, writer, reader, errors } = await startCluster(t, setup)
    const [first, second, third] = primaries

    // Half way: the keys have moved and the slot has not.
    await beginMove(first, second)
    await moveKeys(first, second)
    for (const value of [1, 2]) {
      await writer.set(MOVING[0], value)
      await until(async () => (await reader.get(MOVING[0])) === value)
    }
    t.is(await reader.fetch('{b}:new', () => 'loaded'), 'loaded')
    await assign(second, [second, first, third])
    await assertFollows(t, writer, reader, KEYS)

    const stopLoad = startLoad(writer, reader, KEYS)
    for (const [from, to, other] of [
      [second, third, first],
      [third, first, second],
    ]) {
      await beginMove(from, to)
      await moveKeys(from, to)
      await assign(to, [to, from, other])
      await sleep(200)
    }
    t.deepEqual(await stopLoad(), [])
    await assertFollows(t, writer, reader, KEYS)

    // Taken without its keys, while the reader has only hits.
    await ask(second, 'CLUSTER', 'SETSLOT', SLOT, 'IMPORTING', await idOf(first))
    await assign(second, [second])
    await until(async () => (await reader.get(MOVING[0])) === undefined)
    await assertFollows(t, writer, reader, KEYS)
    t.deepEqual(errors, [])
  })

  test(`${nameOf(setup)}: a primary that is replaced, alive or killed, leaves no outdated copy`, async (t) => {
    const { primaries, replica, writer, reader, errors, open, client } = await startCluster(t, {
      ...setup,
      hasReplica: true,
    })
    const [first] = primaries

    const stopLoad = startLoad(writer, reader, KEYS)
    await ask(replica, 'CLUSTER', 'FAILOVER')
    await untilReply(first, ['INFO', 'replication'], /master_link_status:up/)
    t.deepEqual(await stopLoad(), [])
    await assertFollows(t, writer, reader, KEYS)
    t.deepEqual(errors, [])

    const stopSecondLoad = startLoad(writer, reader, MOVING)
    await replica.kill()
    await until(() => errors.length > 0)
    await t.throwsAsync(reader.get('{b}:other'), { message: /^No connection to Redis/ })
    t.is(await reader.fetch('{b}:other', () => 'loaded'), 'loaded')
    // The other primaries serve on, also a cache that connects now.
    await assertFollows(t, writer, reader, STAYING)
    const { cache: late } = await open({ client })
    await untilCopied(late, STAYING[0], 'changed')

    await ask(first, 'CLUSTER', 'FAILOVER', 'TAKEOVER')
    await eventually(() => writer.set('{b}:other', 1))
    await stopSecondLoad()
    await assertFollows(t, writer, reader, KEYS)
    await assertFollows(t, writer, late, KEYS)
    await until(() => reader.stats().connected)
  })

  test(`${nameOf(setup)}: closed sockets fail no later call, and misses and hot keys keep no copy out`, async (t) => {
    const { writer, reader, errors, askPrimaries } = await startCluster(t, setup)
    await askPrimaries('CLIENT', 'KILL', 'TYPE', 'normal')
    await until(() => errors.length >= 3)
    await Promise.all(KEYS.map((key) => reader.set(key, 1)))
    await reader.getMany(Array.from({ length: 600 }, (_, at) => `missing ${at}`))
    const tracked = String(await askPrimaries('INFO', 'stats')).match(/(?<=tracking_total_keys:)\d+/g)
    t.true(tracked.reduce((sum, count) => sum + Number(count), 0) < 150)
    await assertFollows(t, writer, reader, KEYS)

    await askPrimaries('CONFIG', 'RESETSTAT')
    await until(async () => {
      await reader.getMany(KEYS)
      return (await askPrimaries('INFO', 'commandstats')).every((stats) => stats.includes('getrange'))
    })
  })

  test(`${nameOf(setup)}: a primary that goes silent is left for its replica`, async (t) => {
    const { primaries, replica, open } = await startFleet(t, { ...setup, hasReplica: true })
    const [{ cache: writer }, { cache: reader }] = [
      await open({ timeout: 1500 }),
      await open({ timeout: 1500 }),
    ]
    await assertFollows(t, writer, reader, KEYS)
    primaries[0].freeze()
    t.is(await reader.fetch('{b}:other', () => 'loaded'), 'loaded')
    await ask(replica, 'CLUSTER', 'FAILOVER', 'TAKEOVER')
    await eventually(() => writer.set(MOVING[0], 'new'))
    await untilCopied(reader, MOVING[0], 'new')
  })
}

test('copies stay while the primaries name each other differently', async (t) => {
  const { primaries, reader, askPrimaries } = await startCluster(t, { client: 'redis', topology: 'cluster' })
  await ask(primaries[2], 'CONFIG', 'SET', 'cluster-preferred-endpoint-type', 'unknown-endpoint')
  await askPrimaries('CONFIG', 'RESETSTAT')
  for (const primary of primaries) await untilReply(primary, ['INFO', 'commandstats'], /cluster\|slots/)
  t.is(reader.stats().size, KEYS.length)
})
