'use strict'

const { spawn, spawnSync } = require('node:child_process')
const { randomInt } = require('node:crypto')
const { once } = require('node:events')
const { tmpdir } = require('node:os')

const ATTEMPTS = 20

/** A `redis-server` on a loopback port, which stores nothing on disk and ends with this process. */
class RedisServer {
  #args
  #child
  port

  static isInstalled() {
    return spawnSync('redis-server', ['--version']).status === 0
  }

  static async start(...args) {
    const server = new RedisServer()
    server.#args = args
    for (let attempt = 1; ; attempt++) {
      // Below the ports that the system hands out, so that it stays free during a restart.
      server.port = randomInt(20_000, 30_000)
      try {
        return await server.launch()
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
    const settings = ['--port', `${this.port}`, '--bind', '127.0.0.1', '--save', '', '--dir', tmpdir()]
    const child = spawn('redis-server', [
      ...settings,
      '--dbfilename',
      `none-${process.pid}.rdb`,
      ...this.#args,
    ])
    const kill = () => child.kill('SIGKILL')
    process.on('exit', kill)
    this.#child = child
    return new Promise((resolve, reject) => {
      let log = ''
      child.stdout.on('data', (chunk) => (log += chunk).includes('Ready to accept') && resolve(this))
      child.on('error', reject)
      child.on('close', () => {
        process.off('exit', kill)
        reject(new Error(`redis-server did not start:\n${log}`))
      })
    })
  }

  async kill() {
    if (this.#child.kill('SIGKILL')) await once(this.#child, 'exit')
  }
}

module.exports = { RedisServer }
