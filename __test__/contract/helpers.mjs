import { setImmediate } from 'node:timers/promises'
import { sleep } from '../helpers/time.mjs'

// Only TtlCache obeys a fake clock. So a lifetime here is either too long to end during a test, or
// so short that `lapse` ends it, and a slow machine changes no result.
export const HOUR = 3_600_000
export const BRIEF = { ttl: 1 }

/** Outlasts a `BRIEF` lifetime, and a stale window as short. */
export const lapse = () => sleep(6)

export const hoursLeft = async (cache, key) => Math.round((await cache.remainingTtl(key)) / HOUR)

export { range } from '../helpers/range.mjs'

/** Asserts that a call throws, or on Redis rejects. */
export const fails = (t, call, expected) => t.throwsAsync(async () => call(), expected)

export const naming = (name, instanceOf) => ({ instanceOf, message: new RegExp(`\\b${name}\\b`) })

export const failure = new Error('down')

export const failingLoader = () => Promise.reject(failure)

/** A loader that answers when the test calls its `resolve` or `reject`. */
export function gatedLoader() {
  let start
  const loader = () => (loader.calls++, start(), result)
  const result = new Promise((resolve, reject) => Object.assign(loader, { resolve, reject }))
  return Object.assign(loader, { calls: 0, started: new Promise((resolve) => (start = resolve)) })
}

/** Starts a fetch, and waits until its loader runs. Gives that loader, with the fetch as `fetched`. */
export async function startLoad(cache, key, options) {
  const loader = gatedLoader()
  const fetched = cache.fetch(key, loader, options)
  await Promise.race([loader.started, fetched.then(() => loader.started)])
  return Object.assign(loader, { fetched })
}

/** An `onError`, with the `{ error, key }` of each call in its `calls`. */
export function errorListener() {
  const onError = (error, key) => void onError.calls.push({ error, key })
  return Object.assign(onError, { calls: [] })
}

/** Returns a function that resolves to the messages of the warnings since its last call, which are not printed. */
export function catchWarnings(t) {
  const [messages, { emitWarning }] = [[], process]
  process.emitWarning = (warning) => messages.push(warning.message ?? warning)
  t.teardown(() => (process.emitWarning = emitWarning))
  return () => setImmediate().then(() => messages.splice(0))
}

/** Every way to remove the entry `user:1`, which has the tag `users`. */
export const REMOVALS = {
  delete: (cache) => cache.delete('user:1'),
  take: (cache) => cache.take('user:1'),
  'update to undefined': (cache) => cache.update('user:1', () => undefined),
  deleteByTag: (cache) => cache.deleteByTag('users'),
  deleteByPrefix: (cache) => cache.deleteByPrefix('user:'),
  clear: (cache) => cache.clear(),
}

/** Every way to store 7 under `user:1`, whatever it holds. */
export const OVERWRITES = {
  set: (cache, options) => cache.set('user:1', 7, options),
  setMany: (cache, options) => cache.setMany([['user:1', 7]], options),
  update: (cache, options) => cache.update('user:1', () => 7, options),
}

/** Every way to store 7 under `user:1`, when it is missing. */
export const WRITES = {
  ...OVERWRITES,
  add: (cache, options) => cache.add('user:1', 7, options),
  increment: (cache, options) => cache.increment('user:1', 7, options),
}

/** The same, and a load. */
export const STORES = { ...WRITES, fetch: (cache, options) => cache.fetch('user:1', () => 7, options) }
