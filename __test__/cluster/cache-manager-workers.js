'use strict'

// Two workers of node:cluster take turns at one cache-manager. The argument is the cache's directory.

const cluster = require('node:cluster')
const { once } = require('node:events')
const { createCache } = require('cache-manager')
const { Keyv } = require('keyv')
const { ClusterCache } = require('memory-cache-rs/cluster')
const { KeyvStore } = require('memory-cache-rs/keyv')

function work() {
  const store = new KeyvStore(new ClusterCache('users', { directory: process.argv[2], maxBytes: 2 ** 20 }))
  const cache = createCache({ stores: [new Keyv({ store })], ttl: 600_000 })
  process.on('message', async (method) => {
    const load = () => ({ loadedBy: cluster.worker.id })
    process.send(method === 'wrap' ? await cache.wrap('user:1', load) : await cache[method]('user:1'))
  })
  process.send('ready')
}

async function main() {
  const [first, second] = [cluster.fork(), cluster.fork()]
  await Promise.all([first, second].map((worker) => once(worker, 'message')))
  const ask = async (worker, method) => (worker.send(method), await once(worker, 'message'))[0]
  const loaders = []
  const loadInTurn = async (...workers) => {
    for (const worker of workers) loaders.push((await ask(worker, 'wrap')).loadedBy)
  }
  await loadInTurn(first, second)
  await ask(first, 'del')
  await loadInTurn(second, first)
  await ask(second, 'clear')
  await loadInTurn(first, second)
  console.log(loaders.join())
  cluster.disconnect()
}

if (cluster.isPrimary) main()
else work()
