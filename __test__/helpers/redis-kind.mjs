/** `RedisCache` as a kind of cache for caches.mjs. A file's tests share the servers, and each has a prefix. */

import { randomUUID } from 'node:crypto'
import test from 'ava'
import { RedisCache } from 'memory-cache-rs/redis'
import { createClient } from 'redis'
import { engine } from './engine.mjs'
import { RedisServer } from './redis-server.js'
import { chosenSetup, closeClient, startSetup } from './redis-setups.mjs'

/** Longer than any test, so that a slow machine causes no timeout. */
const PATIENT = 600_000

/** In a Cluster of three, these put a key on each primary. */
const HASH_TAGS = ['{a}', '{b}', '{c}']

let started

async function start() {
  const setup = await startSetup()
  const admins = await Promise.all(setup.primaries.map(({ url }) => createClient({ url, RESP: 2 }).connect()))
  const sendToEach = (command) => admins.map((admin) => admin.sendCommand(command))
  return {
    description: setup.description,
    client: await setup.newClient(),
    // In a Cluster, all but the key's own primary refuse the command.
    send: (...command) => Promise.any(sendToEach(command)),
    sendToAll: (...command) => Promise.all(sendToEach(command)),
    stop: () => Promise.all(admins.map(closeClient)).then(setup.stop),
  }
}

test.after.always(async () => (await started)?.stop())

export const redisKind = {
  name: 'RedisCache',
  canRun:
    engine === 'native' &&
    (RedisServer.isInstalled(chosenSetup.server) || Boolean(process.env.REQUIRE_REDIS)),
  few: { max: 50 },
  small: {},
  // V8 makes this of shared halves, so it takes no memory until its characters are read.
  tooLarge: 'x'.repeat(511 * 2 ** 20 + 1),
  async prepare(t) {
    const { description, client, send, sendToAll } = await (started ??= start())
    const [prefix, caches] = [`${randomUUID()}:`, []]

    async function open(options) {
      const cache = await RedisCache.connect({ client, prefix, timeout: PATIENT, ...options })
      caches.push(cache)
      t.teardown(() => cache.close())
      return cache
    }

    /** A server announces changes in order, so whoever sees a marker change has heard of all before it. */
    async function changeMarker(hashTag) {
      const marker = `marker ${hashTag} ${randomUUID()}`
      const isStale = async (cache, value) => cache.stats().connected && (await cache.get(marker)) !== value
      for (const value of [1, 2]) {
        await send('SET', prefix + marker, `${value}`)
        for (const cache of caches) while (await isStale(cache, value)) await sendToAll('PING')
      }
      await send('DEL', prefix + marker)
    }

    async function configure(name, value) {
      const [[, before]] = await sendToAll('CONFIG', 'GET', name)
      t.teardown(() => sendToAll('CONFIG', 'SET', name, before))
      await sendToAll('CONFIG', 'SET', name, `${value}`)
    }

    const hashTags = description.topology === 'cluster' ? HASH_TAGS : ['']
    const settle = () => Promise.all(hashTags.map(changeMarker))
    return {
      address: { description, prefix, timeout: PATIENT },
      open,
      settle,
      redis: { prefix, send, sendToAll, configure },
    }
  },
}
