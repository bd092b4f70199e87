// Values that a copy would break, in the two modules that copy.

import { spawn } from 'node:child_process'
import crypto from 'node:crypto'
import dgram from 'node:dgram'
import { EventEmitter, once } from 'node:events'
import fs from 'node:fs/promises'
import http from 'node:http'
import tls from 'node:tls'
import { inspect } from 'node:util'
import { Script } from 'node:vm'
import { Worker } from 'node:worker_threads'
import zlib from 'node:zlib'
import test from 'ava'
import FastTTLCache from 'memory-cache-rs/compat/fast-ttl-cache'
import NodeCache from 'memory-cache-rs/compat/node-cache'

function copiesOf(value) {
  const [nodeCache, fastTtl] = [new NodeCache({ checkperiod: 0 }), new FastTTLCache({ cloneLevel: 2 })]
  nodeCache.set('key', value)
  fastTtl.put('key', value)
  return [nodeCache.get('key'), fastTtl.get('key')]
}

function assertShared(t, members) {
  for (const copy of copiesOf(members)) {
    t.not(copy, members)
    t.deepEqual(
      Object.keys(members).filter((name) => copy[name] !== members[name]),
      [],
    )
  }
}

test('an HTTP exchange, as in a result or an error of axios, is shared and the rest is copied', async (t) => {
  const server = http.createServer((_, response) => response.end()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const agent = new http.Agent({ keepAlive: true })
  t.teardown(() => (agent.destroy(), server.close()))
  const request = http.get({ host: '127.0.0.1', port: server.address().port, agent })
  const [response] = await once(request, 'response')
  const { socket } = response
  assertShared(t, { server, request, response, socket, handle: socket._handle, parser: socket.parser })

  const result = { data: { ok: true }, config: { agent }, request }
  const [{ response: copy }] = copiesOf(Object.assign(new Error('failed'), { response: result }))
  t.true(copy.data.ok && copy.data !== result.data && copy.request === request)
  t.regex(inspect(copy, { depth: 8, getters: true }), /ok: true/)
})

test("Node's other resources are shared", async (t) => {
  const resources = {
    timeout: setTimeout(() => {}, 1),
    immediate: setImmediate(() => {}),
    gzip: zlib.createGzip(),
    hash: crypto.createHash('sha256'),
    secret: crypto.createSecretKey(Buffer.alloc(16)),
    exchange: crypto.createECDH('prime256v1'),
    tlsSocket: new tls.TLSSocket(),
    udp: dgram.createSocket('udp4'),
    file: await fs.open(new URL(import.meta.url)),
    child: spawn(process.execPath, ['--version'], { stdio: 'ignore' }),
    worker: new Worker('', { eval: true }),
    port: new MessageChannel().port1,
    script: new Script(''),
  }
  assertShared(t, resources)
  resources.tlsSocket.destroy()
  resources.udp.close()
  await Promise.all([resources.file.close(), resources.worker.terminate()])
})

test('built-ins with internal state are shared', (t) => {
  assertShared(t, {
    reference: new WeakRef(t),
    weakMap: new WeakMap(),
    format: new Intl.NumberFormat(),
    iterator: [].values(),
    headers: new Headers(),
    query: new URLSearchParams(),
    signal: AbortSignal.abort(),
    exception: new DOMException('aborted'),
    memory: new SharedArrayBuffer(1),
  })
})

test('instances with private members are shared, also of a subclass or compiled ones', (t) => {
  class Money {
    #cents = 5
    get cents() {
      return this.#cents
    }
  }
  const [cents, __classPrivateFieldSet] = [new WeakMap(), (self, field, value) => field.set(self, value)]
  class Compiled {
    constructor() {
      __classPrivateFieldSet(this, cents, 5)
    }
  }
  assertShared(t, { money: new Money(), subclass: new (class extends Money {})(), compiled: new Compiled() })
})

test('other instances are still copied', (t) => {
  class Numbered {
    static #count = 0
    id = ++Numbered.#count
    colour = '#fff';
    [Symbol('items')] = new Map()
  }
  for (const value of [new Numbered(), new (class extends EventEmitter {})()]) {
    for (const copy of copiesOf(value)) t.true(copy !== value && copy instanceof value.constructor)
  }
})
