'use strict'

const { execFileSync, spawn, spawnSync } = require('node:child_process')
const { randomInt } = require('node:crypto')
const { once } = require('node:events')
const fs = require('node:fs')
const { tmpdir } = require('node:os')
const path = require('node:path')

const ATTEMPTS = 20
const TLS_ONLY = `port 0
tls-cert-file tls.pem
tls-key-file tls.pem
tls-ca-cert-file tls.pem
tls-cluster yes
tls-replication yes
`

/** `redis` is the one on the PATH. scripts/install-other-redis-servers.sh installs the others. */
const programOf = (server) =>
  server === 'redis' ? 'redis-server' : path.join(__dirname, '../../target/redis-servers', server)

/** A certificate for 127.0.0.1 that is its own authority, and its key, in one text. */
function newCertificate() {
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=test'
  const args = [...request.split(' '), '-addext', 'subjectAltName=IP:127.0.0.1']
  return execFileSync('openssl', args, { encoding: 'utf8', stdio: 'pipe' })
}

const cleanUps = new Set()
process.on('exit', () => cleanUps.forEach((cleanUp) => cleanUp()))

/** A server on a loopback port, which leaves nothing on disk and ends with this process. */
class RedisServer {
  #program
  #args
  #config
  #child
  port
  /** The TLS options that a client needs, if any. */
  tls

  static isInstalled(server = 'redis') {
    return spawnSync(programOf(server), ['--version']).status === 0
  }

  static start(...args) {
    return RedisServer.startWith({ args })
  }

  /** `config` is the text of a configuration file. With a `certificate`, the server speaks only TLS. */
  static async startWith({ server = 'redis', args = [], config = '', certificate }) {
    const started = new RedisServer()
    started.#program = programOf(server)
    started.#config = config
    started.#args = args
    started.tls = certificate && { ca: certificate, cert: certificate, key: certificate }
    for (let attempt = 1; ; attempt++) {
      // Below the ports that the system hands out, so that it stays free during a restart.
      // So is the port of a cluster's bus, which is 10,000 higher.
      started.port = randomInt(12_000, 22_000)
      try {
        return await started.launch()
      } catch (error) {
        if (attempt === ATTEMPTS) throw error
      }
    }
  }

  get url() {
    return `redis://127.0.0.1:${this.port}`
  }

  /** Resolves when the server says that it is listening, which proves that the port is its own. */
  launch() {
    const folder = fs.mkdtempSync(path.join(tmpdir(), 'redis-'))
    const file = path.join(folder, 'redis.conf')
    if (this.tls) fs.writeFileSync(path.join(folder, 'tls.pem'), this.tls.cert)
    fs.writeFileSync(
      file,
      `${this.tls ? `${TLS_ONLY}tls-` : ''}port ${this.port}\nbind 127.0.0.1\nsave ""\n${this.#config}`,
    )
    const child = spawn(this.#program, [file, ...this.#args], { cwd: folder })
    const cleanUp = () => {
      child.kill('SIGKILL')
      fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 })
    }
    cleanUps.add(cleanUp)
    this.#child = child
    return new Promise((resolve, reject) => {
      let log = ''
      child.stdout.on('data', (chunk) => /Ready to accept|\+monitor/i.test((log += chunk)) && resolve(this))
      child.stderr.on('data', (chunk) => (log += chunk))
      child.on('error', reject)
      child.on('close', () => {
        cleanUps.delete(cleanUp)
        cleanUp()
        reject(new Error(`${this.#program} did not start:\n${log}`))
      })
    })
  }

  /** The server keeps its sockets and answers nothing, like a machine that the network has lost. */
  freeze() {
    this.#child.kill('SIGSTOP')
  }

  thaw() {
    this.#child.kill('SIGCONT')
  }

  async kill() {
    if (this.#child.kill('SIGKILL')) await once(this.#child, 'exit')
  }
}

module.exports = { RedisServer, newCertificate }
