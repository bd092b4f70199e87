'use strict'

// npm run bench:express [SECONDS]
// The two Express stores on Redis, beside connect-redis and rate-limit-redis. Each serves real HTTP requests in
// a process of its own, and they take turns. SECONDS is the length of a turn.

const assert = require('node:assert')
const { fork } = require('node:child_process')
const { once } = require('node:events')
const { connect } = require('node:net')
const { createClient } = require('redis')
const { RedisServer } = require('../__test__/helpers/redis-server.js')
const { printTable } = require('./lib/markdown.js')
const { median } = require('./lib/workload.js')

const TURN_MS = 1000 * Number(process.argv[2] ?? 0.5)
const ROUNDS = 7
const WARM_UP_TURNS = 6

/** So many that no client returns while its session is still newly renewed. */
const MANY = 3000

const CASES = [
  { store: 'rateLimit', clients: 1, connections: 1 },
  { store: 'rateLimit', clients: 1, connections: 50 },
  { store: 'rateLimit', clients: MANY, connections: 50 },
  { store: 'session', clients: 1, connections: 1, bytes: 1000 },
  { store: 'session', clients: 1, connections: 50, bytes: 1000 },
  { store: 'session', clients: MANY, connections: 50, bytes: 1000 },
  { store: 'session', clients: MANY, connections: 50, bytes: 20_000 },
]

/** A bare socket, since Node's own client would take more of the machine than the server does. */
function openConnection(port) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1')
  let [text, onResponse] = ['']
  socket.on('data', (chunk) => {
    text += chunk
    if (text.endsWith('.end')) onResponse(text)
  })
  const ask = (path, header) =>
    new Promise((resolve) => {
      ;[text, onResponse] = ['', resolve]
      socket.write(`GET ${path} HTTP/1.1\r\nHost: bench\r\n${header}\r\n\r\n`)
    })
  return { ask, close: () => socket.destroy() }
}

async function startApp(side, url, { store, clients, connections, bytes = 0 }) {
  const child = fork(require.resolve('./express/app.js'), [store, side, url])
  const nextMessage = async () => (await once(child, 'message'))[0]
  const port = await nextMessage()
  const sockets = Array.from({ length: connections }, () => openConnection(port))
  const headers = Array.from({ length: clients }, (_, at) => `X-Client: ${at}`)
  let [loggedIn, next] = [0, 0]

  async function logIn({ ask }) {
    while (loggedIn < clients) {
      const at = loggedIn++
      headers[at] = `Cookie: ${/set-cookie: ([^;]+)/i.exec(await ask(`/login/${bytes}`, headers[at]))[1]}`
    }
  }

  /** Gives the number of requests answered. */
  async function browse(duration) {
    const [first, end] = [next, performance.now() + duration]
    const visit = async ({ ask }) => {
      while (performance.now() < end) assert.match(await ask('/', headers[next++ % clients]), /\nknown\.end$/)
    }
    await Promise.all(sockets.map(visit))
    return next - first
  }

  if (store === 'session') await Promise.all(sockets.map(logIn))
  const stop = () => (sockets.forEach(({ close }) => close()), child.kill())
  return { browse, stop, cpuTime: () => (child.send('cpu'), nextMessage()) }
}

async function measureTurn(app, admin) {
  await admin.configResetStat()
  const [cpuBefore, start] = [await app.cpuTime(), performance.now()]
  const requests = await app.browse(TURN_MS)
  const rate = (1000 * requests) / (performance.now() - start)
  const cpu = ((await app.cpuTime()) - cpuBefore) / requests
  return { rate, cpu, sent: /total_net_input_bytes:(\d+)/.exec(await admin.info('stats'))[1] / requests }
}

async function compare(server, admin, scene) {
  const apps = {
    ours: await startApp('ours', server.url, scene),
    peer: await startApp('peer', server.url, scene),
  }
  const rounds = []
  try {
    for (const app of Object.values(apps)) await app.browse(WARM_UP_TURNS * TURN_MS)
    for (let at = 0; at < ROUNDS; at++) {
      const round = {}
      for (const side of at % 2 ? ['ours', 'peer'] : ['peer', 'ours'])
        round[side] = await measureTurn(apps[side], admin)
      rounds.push(round)
    }
  } finally {
    for (const app of Object.values(apps)) app.stop()
  }
  await admin.flushAll()
  const of = (figure) => median(rounds.map(figure))
  return [
    of(({ ours }) => ours.rate),
    of(({ ours, peer }) => ours.rate / peer.rate),
    of(({ ours, peer }) => ours.cpu / peer.cpu),
    of(({ ours }) => ours.sent),
    of(({ peer }) => peer.sent),
  ]
}

async function main() {
  const server = await RedisServer.start()
  const admin = await createClient({ url: server.url }).connect()
  const rows = []
  try {
    for (const scene of CASES) {
      const title = scene.store === 'session' ? `Sessions of ${scene.bytes / 1000} kB` : 'Rate limit'
      rows.push([title, `${scene.clients}`, `${scene.connections}`, ...(await compare(server, admin, scene))])
    }
  } finally {
    admin.destroy()
    await server.kill()
  }
  const speed = ['Our requests/s', "÷ the peer's", "Our CPU ÷ the peer's"]
  const head = ['Store', 'Clients', 'Connections', ...speed, 'Our bytes to Redis', "The peer's"]
  printTable('Beside rate-limit-redis and connect-redis. CPU and bytes are for each request', head, rows)
}

void main()
