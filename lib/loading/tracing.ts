/** Publishes each run of a loader on a tracing channel of `node:diagnostics_channel`, where the host has that. */

import type { Loader } from '../contract/fetch-options.js'
import { node } from '../host/node.js'

const CHANNEL = 'memory-cache-rs:load'

/** Made by the first load, so that `require` does not pay for the module. */
let channel: ReturnType<typeof openChannel> | undefined

function openChannel() {
  const tracing = node?.diagnosticsChannel()?.tracingChannel?.<unknown, object>(CHANNEL)
  if (tracing === undefined) return null
  // The tracing channel itself has `hasSubscribers` only from Node 20.13.
  return { tracing, parts: [tracing.start, tracing.end, tracing.asyncStart, tracing.asyncEnd, tracing.error] }
}

export function runTraced<K, V>(cache: object, key: K, loader: Loader<K, V>): Promise<V> {
  if (channel === undefined) channel = openChannel()
  if (!channel?.parts.some((part) => part.hasSubscribers)) return run(key, loader)
  return channel.tracing.tracePromise(() => run(key, loader), { cache, key })
}

/** Returns the loader's own promise where it can, since wrapping one costs two more microtasks. */
function run<K, V>(key: K, loader: Loader<K, V>): Promise<V> {
  try {
    return Promise.resolve(loader(key))
  } catch (error) {
    return Promise.reject(error)
  }
}
