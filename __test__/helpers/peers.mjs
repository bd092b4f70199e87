/** Another user of a test's cache: a thread for a `SharedCache`, and a process for the others. */

import { fork } from 'node:child_process'
import { on, once } from 'node:events'
import { Worker } from 'node:worker_threads'

const PROGRAM = new URL('peer.mjs', import.meta.url)

/**
 * Runs `work({ cache, post, next, require, ...data })`, which can use nothing from outside itself,
 * and posts its result. On either side, `next()` resolves to what the other side posts.
 */
export function startPeer(t, { kind, address }, work, { options, ...data } = {}) {
  const argv = [JSON.stringify({ className: kind.name, address, options, work: `${work}`, data })]
  const isThread = kind.name === 'SharedCache'
  const peer = isThread ? new Worker(PROGRAM, { argv, execArgv: [] }) : fork(PROGRAM, argv, { execArgv: [] })
  const [messages, exited] = [on(peer, 'message'), once(peer, 'exit')]
  const failed = () => exited.then((status) => Promise.reject(new Error(`The peer ended with ${status}`)))
  const kill = () => (isThread ? peer.terminate() : peer.kill('SIGKILL'), exited)
  t.teardown(kill)
  return {
    kill,
    post: (message) => (isThread ? peer.postMessage(message) : peer.send(message)),
    next: () => Promise.race([messages.next(), failed()]).then(({ value }) => value[0]),
  }
}

/** The results of `count` peers, which each get their `index`, and call `work` when all are ready. */
export async function inPeers(t, place, count, work, data) {
  const together = `async (context) => (context.post('ready'), await context.next(), (${work})(context))`
  const peers = Array.from({ length: count }, (_, index) => startPeer(t, place, together, { ...data, index }))
  await Promise.all(peers.map((peer) => peer.next()))
  for (const peer of peers) peer.post('go')
  return Promise.all(peers.map((peer) => peer.next()))
}
