'use strict'

// Logins of express-session that survive a restart.

const cluster = require('node:cluster')
const { randomUUID } = require('node:crypto')
const { once } = require('node:events')
const express = require('express')
const session = require('express-session')
const { ClusterCache } = require('memory-cache-rs/cluster')
const { SessionStore } = require('memory-cache-rs/express')

// A real server has a fixed name. This one starts empty on each run.
const name = `sessions-example-${cluster.isPrimary ? process.pid : process.ppid}`

function serve() {
  const store = new SessionStore(new ClusterCache(name, { maxBytes: 2 ** 20, ttl: 86_400_000 }))
  const cookie = { maxAge: 3_600_000 }
  express()
    .use(session({ store, cookie, secret: process.env.SECRET, resave: false, saveUninitialized: false }))
    .get('/login', (request, response) => response.send((request.session.user = 'ada')))
    .get('/logout', (request, response) => request.session.destroy(() => response.send()))
    .get('/user', (request, response) => response.send(request.session.user ?? 'nobody'))
    .listen(0, '127.0.0.1')
}

/** Starts a server, makes one request, and kills the server. */
async function visit(path, cookie = '') {
  const worker = cluster.fork()
  const [{ port }] = await once(worker, 'listening')
  const response = await fetch(`http://127.0.0.1:${port}${path}`, { headers: { cookie } })
  const text = await response.text()
  worker.process.kill('SIGKILL')
  await once(worker, 'exit')
  return { text, cookie: response.headers.get('set-cookie')?.split(';')[0] }
}

async function main() {
  process.env.SECRET = randomUUID()
  const { cookie } = await visit('/login')
  console.log('After a restart:', (await visit('/user', cookie)).text)
  await visit('/logout', cookie)
  console.log('After logging out:', (await visit('/user', cookie)).text)
  ClusterCache.remove(name)
}

if (cluster.isPrimary) main()
else serve()
