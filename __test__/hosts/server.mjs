import { spawn } from 'node:child_process'
import { once } from 'node:events'
import net from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'

export async function freePort() {
  const probe = net.createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  return port
}

/** Runs a Node server on loopback until `stop`. `launch` takes the port and gives `{ args, cwd, env }`. */
export async function serve(launch) {
  const port = await freePort()
  const { args, cwd, env } = launch(port)
  const child = spawn(process.execPath, args, { cwd, env: { PATH: process.env.PATH, ...env } })
  const exited = once(child, 'exit')
  const server = { url: `http://127.0.0.1:${port}`, output: '', stop: () => child.kill('SIGKILL') && exited }
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (server.output += text))

  for (let tries = 0; tries < 1200 && child.exitCode === null; tries++) {
    const socket = net.connect(port, '127.0.0.1')
    const isUp = await once(socket, 'connect').then(Boolean, () => false)
    socket.destroy()
    if (isUp) return server
    await sleep(100)
  }
  await server.stop()
  throw new Error(`The server did not start:\n${server.output}`)
}
