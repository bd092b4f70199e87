'use strict'

// A server that caches a slow lookup, and a client that shows a miss, a hit and an expiry.

const { once } = require('node:events')
const http = require('node:http')
const { setTimeout: sleep } = require('node:timers/promises')
const cache = require('memory-cache-rs')

const TTL = 1000

async function slowLookup(path) {
  await sleep(200)
  return `the record at ${path}`
}

const server = http.createServer(async (request, response) => {
  let body = cache.get(request.url)
  response.setHeader('x-cache', body === null ? 'miss' : 'hit')
  body ??= cache.put(request.url, await slowLookup(request.url), TTL, (key) => server.emit('expired', key))
  response.end(body)
})

async function show(url) {
  const start = performance.now()
  const response = await fetch(url)
  const body = await response.text()
  console.log(`${response.headers.get('x-cache')}: ${body} (${Math.round(performance.now() - start)} ms)`)
}

async function main() {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  console.log(`engine: ${cache.engine}`)

  const url = `http://127.0.0.1:${server.address().port}/users/7`
  const expiry = once(server, 'expired')
  await show(url)
  await show(url)
  const [key] = await expiry
  console.log(`expired: ${key}, leaving ${cache.size()} entries`)
  server.close()
}

main()
