// For tests with each client library.

import { RedisCache } from 'memory-cache-rs/redis'
import { RedisServer } from '../helpers/redis-server.js'
import { ask } from '../helpers/redis-topologies.mjs'
import { idleClient } from './connections.mjs'
import { startProxy } from './proxy.mjs'

/** One of each family. */
export const FAMILIES = ['redis', 'ioredis']

/** A server, and a proxy that the clients go through. */
export async function start(t, library, ...args) {
  const server = await RedisServer.start(...args)
  t.teardown(() => server.kill())
  const proxy = await startProxy(t, server.port)
  const description = { client: library, topology: 'single', ports: [Number(new URL(proxy.url).port)] }
  const idle = (options) => idleClient(t, description, options)
  async function connected(options) {
    const client = idle(options)
    await client.connect()
    return client
  }
  /** A cache with a client of its own, and the `errors` that it reports. */
  async function open(options, clientOptions) {
    const [client, errors] = [await connected(clientOptions), []]
    const onError = (error) => errors.push(error)
    const cache = await RedisCache.connect({ client, timeout: 600_000, onError, ...options })
    t.teardown(() => (cutAll(), cache.close()))
    return { cache, client, errors }
  }
  const cutAll = () => proxy.connections.forEach(({ cut }) => cut())
  const admin = (...command) => ask(server, ...command)
  const socketThatSent = (text) => proxy.connections.findLast(({ requests }) => requests.text.includes(text))
  return {
    server,
    proxy,
    idle,
    connected,
    open,
    cutAll,
    admin,
    socketThatSent,
    write: () => admin('SET', 'k', 1),
  }
}
