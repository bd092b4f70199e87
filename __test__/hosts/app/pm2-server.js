'use strict'

// Counts requests, and gives each the value that was loaded first.

const { worker } = require('node:cluster')
const http = require('node:http')
const { ClusterCache } = require('memory-cache/cluster')

const cache = new ClusterCache('pm2', { directory: process.env.CACHE_DIRECTORY })

const server = http.createServer(async (request, response) => {
  const loadedBy = await cache.fetch('loadedBy', () => process.pid)
  response.setHeader('connection', 'close')
  response.end(JSON.stringify({ count: cache.increment('count'), loadedBy, pid: process.pid }))
})
server.listen(Number(process.env.PORT), '127.0.0.1', () => process.send('ready'))

// Exiting right after `server.close` strands a connection that the primary is handing over, and its request hangs.
// `disconnect` also waits for the primary's answer, so that such a connection goes to another worker.
process.on('SIGINT', () => worker.disconnect())
worker.on('disconnect', () => process.exit())
