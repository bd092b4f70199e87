import { mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { TtlCache } from 'memory-cache-rs'

/** A cache, and the arguments of each call of its `onRemove`. */
export function watched(options) {
  const removed = []
  return { cache: new TtlCache({ ...options, onRemove: (...call) => removed.push(call) }), removed }
}

/** A loader whose calls the test settles. */
export function manualLoader() {
  const loader = (key) => new Promise((resolve, reject) => loader.calls.push({ key, resolve, reject }))
  loader.calls = []
  return loader
}

const realSetImmediate = setImmediate

export const nextTurn = () => new Promise((resolve) => realSetImmediate(resolve))

export { range } from '../helpers/range.mjs'

/** A path in an empty folder that lasts until the test ends. */
export function scratch(t) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'ttl-cache-')))
  t.teardown(() => rmSync(folder, { recursive: true }))
  return { folder, file: join(folder, 'cache.snapshot') }
}

export async function loaded(file, options) {
  const cache = new TtlCache(options)
  await cache.load(file)
  return cache
}

/** Calls `onTurn` on each turn of the event loop until `work` settles. Returns how often. */
export async function eachTurnOf(work, onTurn = () => {}) {
  let [turns, isDone] = [0, false]
  const settled = Promise.allSettled([work]).then(() => (isDone = true))
  for (await nextTurn(); !isDone; await nextTurn()) onTurn(turns++)
  await Promise.all([work, settled])
  return turns
}
