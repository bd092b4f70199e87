import { createRequire } from 'node:module'
import ava from 'ava'
import { RedisCache } from 'memory-cache-rs/redis'
import { RedisServer } from '../helpers/redis-server.js'
import { until } from '../helpers/time.mjs'
import { startProxy } from './proxy.mjs'

/** `REDIS_PACKAGE` is the path of another version of the client to test with. */
const { REDIS_PACKAGE = 'redis' } = process.env
const require = createRequire(import.meta.url)
export const redis = require(REDIS_PACKAGE)
export const redisVersion = require(`${REDIS_PACKAGE}/package.json`).version

const isInstalled = RedisServer.isInstalled()
if (!isInstalled) {
  if (process.env.REQUIRE_REDIS) throw new Error('REQUIRE_REDIS is set, but redis-server is not on the PATH')
  console.warn('Skipped a file of Redis tests: redis-server is not on the PATH')
}

export const test = isInstalled ? ava : ava.skip

/** Longer than any test, so that a slow machine causes neither a ping nor a timeout. */
const PATIENT = 600_000

/** A server for this test alone, with `admin`, a plain client of it. */
export async function startRedis(t, ...args) {
  const server = await RedisServer.start(...args)
  t.teardown(() => server.kill())

  async function connectClient(options) {
    const client = redis.createClient({ url: server.url, socket: { reconnectStrategy: 10 }, ...options })
    client.on('error', () => {})
    t.teardown(() => client.isOpen && client.destroy())
    return client.connect()
  }

  /** A cache behind a proxy of its own. `wire()` is its latest connection. */
  async function open(options, clientOptions) {
    const proxy = await startProxy(t, server.port)
    const client = options?.client ?? (await connectClient({ url: proxy.url, ...clientOptions }))
    const errors = []
    const onError = (error) => errors.push(error)
    const cache = await RedisCache.connect({ client, timeout: PATIENT, onError, ...options })
    t.teardown(() => {
      proxy.connections.at(-1)?.cut()
      return cache.close()
    })
    return { cache, client, errors, proxy, wire: () => proxy.connections.at(-1) }
  }

  return { server, admin: await connectClient(), connectClient, open }
}

/** The usual case: one server and one cache. */
export async function setUp(t, options, clientOptions) {
  const started = await startRedis(t)
  return { ...started, ...(await started.open(options, clientOptions)) }
}

/** A round trip, by the end of which every earlier invalidation has arrived. */
export const catchUp = (cache) => cache.get('never written')

export const untilConnected = (cache, connected = true) => until(() => cache.stats().connected === connected)

/** The name of one of the cache's own keys. */
export const ownName = (before, after) => Buffer.concat([before, [0xff], after].map((it) => Buffer.from(it)))
