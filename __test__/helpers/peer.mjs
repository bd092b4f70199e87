// What `startPeer` in peers.mjs runs. It lives until it is killed, or its parent ends.

import { on } from 'node:events'
import { createRequire } from 'node:module'
import { runInThisContext } from 'node:vm'
import { parentPort } from 'node:worker_threads'

const require = createRequire(import.meta.url)
const { className, address, options, work, data } = JSON.parse(process.argv[2])
const { name, description, ...settings } = { ...address, ...options }

const OPENERS = {
  SharedCache: () => new (require('memory-cache-rs/shared').SharedCache)(name, settings),
  ClusterCache: () => new (require('memory-cache-rs/cluster').ClusterCache)(name, settings),
  async RedisCache() {
    const { clientFor } = await import('./redis-setups.mjs')
    return require('memory-cache-rs/redis').RedisCache.connect({
      client: await clientFor(description),
      ...settings,
    })
  },
}

const messages = on(parentPort ?? process, 'message')
const next = async () => (await messages.next()).value[0]
const post = (message) => (parentPort ? parentPort.postMessage(message) : process.send(message))
process.on('disconnect', () => process.exit())

const cache = await OPENERS[className]()
post((await runInThisContext(`(${work})`)({ cache, post, next, require, ...data })) ?? null)
