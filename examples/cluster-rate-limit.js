'use strict'

// A limit of express-rate-limit that holds exactly across four workers.

const cluster = require('node:cluster')
const { once } = require('node:events')
const express = require('express')
const { rateLimit } = require('express-rate-limit')
const { ClusterCache } = require('memory-cache-rs/cluster')
const { RateLimitStore } = require('memory-cache-rs/express')

// A real server has a fixed name. This one starts empty on each run.
const name = `rate-limit-example-${cluster.isPrimary ? process.pid : process.ppid}`

function serve() {
  const store = new RateLimitStore(new ClusterCache(name, { maxBytes: 2 ** 20 }))
  express()
    .use((request, response, next) => response.set('worker', cluster.worker.id) && next())
    .use(rateLimit({ windowMs: 600_000, limit: 100, store }))
    .get('/', (request, response) => response.send('Hello'))
    .listen(0, '127.0.0.1')
}

async function main() {
  // The default everywhere but on Windows.
  cluster.schedulingPolicy = cluster.SCHED_RR
  const workers = Array.from({ length: 4 }, () => cluster.fork())
  const [[{ port }]] = await Promise.all(workers.map((worker) => once(worker, 'listening')))

  const responses = await Promise.all(Array.from({ length: 200 }, () => fetch(`http://127.0.0.1:${port}/`)))
  const count = (status) => responses.filter((response) => response.status === status).length
  const answering = new Set(responses.map(({ headers }) => headers.get('worker'))).size
  console.log(`${answering} workers served ${count(200)} requests and refused ${count(429)}`)

  await Promise.all(workers.map((worker) => worker.process.kill() && once(worker, 'exit')))
  ClusterCache.remove(name)
}

if (cluster.isPrimary) main()
else serve()
