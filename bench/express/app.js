'use strict'

// The server that ../express.js measures. Its arguments are the store, `ours` or `peer`, and Redis's URL.

const { RedisStore: PeerSessionStore } = require('connect-redis')
const express = require('express')
const { rateLimit } = require('express-rate-limit')
const session = require('express-session')
const { RateLimitStore, SessionStore } = require('memory-cache-rs/express')
const { RedisCache } = require('memory-cache-rs/redis')
const { RedisStore: PeerRateLimitStore } = require('rate-limit-redis')
const { createClient } = require('redis')
const { cpuTime } = require('../redis/workload.js')

const HOUR = 3_600_000

async function main(kind, side, url) {
  // The peers are faster without the client's timer for each command.
  const client = await createClient({ url, commandOptions: { timeout: undefined } }).connect()
  const cache = side === 'ours' && (await RedisCache.connect({ client, timeout: 60_000 }))
  const app = express().disable('etag')
  const answer = (response, isKnown) => response.send(isKnown ? 'known.end' : 'unknown.end')

  if (kind === 'session') {
    const store = cache ? new SessionStore(cache) : new PeerSessionStore({ client })
    app
      .use(
        session({
          store,
          secret: 'secret',
          resave: false,
          saveUninitialized: false,
          cookie: { maxAge: HOUR },
        }),
      )
      .get('/login/:bytes', (request, response) => {
        request.session.cart = 'x'.repeat(request.params.bytes)
        answer(response, true)
      })
      .get('/', (request, response) => answer(response, request.session.cart))
  } else {
    const sendCommand = (...command) => client.sendCommand(command)
    const store = cache ? new RateLimitStore(cache) : new PeerRateLimitStore({ sendCommand })
    app
      .use(
        rateLimit({ store, windowMs: HOUR, limit: 1e9, keyGenerator: (request) => request.get('x-client') }),
      )
      .get('/', (request, response) => answer(response, request.rateLimit.used > 0))
  }

  const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port))
  server.keepAliveTimeout = 0
  process.on('message', () => process.send(cpuTime())).on('disconnect', () => process.exit())
}

void main(...process.argv.slice(2))
