import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** One direction of a connection. While held, it keeps what arrives, and the end of the stream too. */
class Pipe {
  #target
  #held
  #hasEnded = false
  /** Everything that has arrived. */
  text = ''

  constructor(source, target, hangsUpOn) {
    this.#target = target
    source.setNoDelay()
    source.on('error', () => {})
    source.on('data', (chunk) => {
      this.text += chunk
      if (hangsUpOn?.test(chunk)) source.destroy()
      else if (this.#held) this.#held.push(chunk)
      else target.write(chunk)
    })
    source.on('close', () => {
      this.#hasEnded = true
      if (!this.#held) target.end()
    })
  }

  get heldText() {
    return this.#held.join('')
  }

  /** Delivers `text` in place of what is held. */
  replaceHeld(text) {
    this.#held = [Buffer.from(text)]
    this.release()
  }

  hold() {
    this.#held ??= []
  }

  /** Delivers in one piece. */
  release() {
    this.#target.write(Buffer.concat(this.#held))
    this.#held = undefined
    if (this.#hasEnded) this.#target.end()
  }
}

/**
 * A loopback proxy until the test ends. A test may change its `port`, where new connections go, or give it
 * `ports` to take in turn, or `hangsUpOn`, a pattern of requests.
 */
export async function startProxy(t, port) {
  const proxy = { port, connections: [], isSilent: false }
  const server = createServer((near) => {
    const { ports = [proxy.port], connections } = proxy
    const far = connect(ports[connections.length % ports.length], '127.0.0.1')
    const connection = {
      requests: new Pipe(near, far, proxy.hangsUpOn),
      replies: new Pipe(far, near),
      closedByClient: new Promise((resolve) => near.on('close', resolve)),
      closedByRedis: new Promise((resolve) => far.on('close', resolve)),
      cut: () => [near, far].forEach((socket) => socket.destroy()),
    }
    if (proxy.isSilent) connection.requests.hold()
    connections.push(connection)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => {
    server.close()
    for (const { cut } of proxy.connections) cut()
  })
  return Object.assign(proxy, { url: `redis://127.0.0.1:${server.address().port}` })
}
