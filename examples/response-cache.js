'use strict'

// An Express-style response cache: one render for a burst of requests, and invalidation by tag.
// The handlers take (request, response, next), so they also fit `app.get(path, handler)`.

const { once } = require('node:events')
const http = require('node:http')
const { setTimeout: sleep } = require('node:timers/promises')
const { TtlCache } = require('memory-cache-rs')

const pages = new TtlCache({
  ttl: 60_000,
  staleWhileRevalidate: 10_000,
  staleIfError: 3_600_000,
  maxSize: 50 * 1024 * 1024,
  sizeOf: (body, url) => body.length + url.length,
})

/** The URL is the key, so this is for pages that are the same for every user. */
function cached(render, tags) {
  return (request, response, next) =>
    pages.fetch(request.originalUrl ?? request.url, render, { tags }).then((body) => response.end(body), next)
}

let price = 10

const showProduct = cached(
  async (url) => {
    await sleep(50)
    return Buffer.from(`${url} costs ${price}`)
  },
  ['products'],
)

function raisePrices(request, response) {
  price++
  response.end(`dropped ${pages.deleteByTag('products')} cached page`)
}

const server = http.createServer((request, response) => {
  const handler = request.method === 'GET' ? showProduct : raisePrices
  handler(request, response, () => response.writeHead(500).end())
})

async function main() {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `http://127.0.0.1:${server.address().port}/products/7`
  const ask = async (method = 'GET') => (await fetch(url, { method })).text()

  const burst = await Promise.all(Array.from({ length: 20 }, () => ask()))
  console.log(`${burst[0]}: ${burst.length} requests, ${pages.stats().loads} render`)
  console.log(await ask('POST'))
  console.log(await ask())
  server.close()
}

main()
