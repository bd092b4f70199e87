'use strict'

// node bench/outage.js
// Steady traffic while the origin is first slow, then fails, then recovers. The caches take turns, in memory.

const { setTimeout: sleep } = require('node:timers/promises')
const { LRUCache } = require('lru-cache')
const { TtlCache } = require('memory-cache-rs')
const { install } = require('../__test__/hosts/runtimes.js')
const { printTable } = require('./lib/markdown.js')
const { openMemoryBentocache } = require('./redis/bentocache.js')

const KEYS = 1000
const CALLS_PER_MS = 5
const PHASE_MS = 4000
const LOAD_MS = 20
const [TTL, STALE, SOFT, HARD, PAUSE] = [1000, 60_000, 50, 1000, 1000]

const ORIGINS = {
  Healthy: () => sleep(LOAD_MS),
  Slow: () => sleep(10 * LOAD_MS),
  Failing: () => sleep(LOAD_MS).then(() => Promise.reject(new Error('down'))),
  Recovered: () => sleep(LOAD_MS),
}

function ours(options, load) {
  const cache = new TtlCache({ max: 2 * KEYS, ttl: TTL, loadTimeout: HARD, retryAfter: PAUSE, ...options })
  return (key) => cache.fetch(key, load)
}

async function bentocache(timeout, load) {
  const cache = await openMemoryBentocache({
    ttl: TTL,
    grace: STALE,
    graceBackoff: PAUSE,
    timeout,
    hardTimeout: HARD,
  })
  return (key) => cache.getOrSet({ key, factory: () => load(key) })
}

function lruCache(options, optionsOfCall, load) {
  const keepsStale = {
    noDeleteOnStaleGet: true,
    noDeleteOnFetchRejection: true,
    allowStaleOnFetchRejection: true,
  }
  const cache = new LRUCache({
    max: 2 * KEYS,
    ttl: TTL,
    fetchMethod: (key) => load(key),
    ...keepsStale,
    ...options,
  })
  return (key) => cache.fetch(key, optionsOfCall())
}

/** Each cache with its best settings, for two kinds of user. */
const CONTENDERS = {
  [`Callers wait ${SOFT} ms for a fresh value`]: {
    TtlCache: (load) => ours({ staleIfError: STALE, softTimeout: SOFT }, load),
    bentocache: (load) => bentocache(SOFT, load),
    'lru-cache': (load) =>
      lruCache(
        { allowStaleOnFetchAbort: true, ignoreFetchAbort: true },
        () => ({ signal: AbortSignal.timeout(SOFT) }),
        load,
      ),
  },
  'Callers take a stale value at once': {
    TtlCache: (load) => ours({ staleWhileRevalidate: STALE }, load),
    bentocache: (load) => bentocache(0, load),
    'lru-cache': (load) => lruCache({ allowStale: true }, () => undefined, load),
  },
}

async function measure(open) {
  let phase = { loads: 0, origin: ORIGINS.Healthy }
  const fetch = await open((key) => (phase.loads++, phase.origin().then(() => ({ key }))))
  // Apart, so that the entries do not all expire together. Twice, in case a first load is given up on.
  const fill = (at) => sleep((at * TTL) / KEYS).then(() => fetch(`user:${at}`))
  for (const _ of [1, 2]) await Promise.all(Array.from({ length: KEYS }, (_, at) => fill(at)))

  const [phases, calls] = [[], []]
  let seed = 1
  for (const origin of Object.values(ORIGINS)) {
    const own = (phase = { loads: 0, errors: 0, waits: [], origin })
    phases.push(own)
    // Calls are due at a fixed rate, and a wait counts from then, so a cache that falls behind gains nothing.
    const start = performance.now()
    for (let sent = 0; sent < PHASE_MS * CALLS_PER_MS; sent++) {
      const due = start + sent / CALLS_PER_MS
      while (performance.now() < due) await sleep(1)
      const key = `user:${(seed = (seed * 48_271) % 2_147_483_647) % KEYS}`
      const onSettled = (value) => {
        if (value?.key !== key) own.errors++
        own.waits.push(performance.now() - due)
      }
      calls.push(fetch(key).then(onSettled, onSettled))
    }
  }
  await Promise.all(calls)
  const p99 = (waits) => waits.sort((a, b) => a - b)[Math.floor(0.99 * waits.length)]
  return [
    ...phases.map(({ loads }) => `${loads}`),
    `${phases.reduce((sum, { errors }) => sum + errors, 0)}`,
    ...phases.map(({ waits }) => p99(waits)),
  ]
}

async function main() {
  install()
  const names = Object.keys(ORIGINS)
  const head = [
    '',
    ...names.map((name) => `${name}: loads`),
    'Errors',
    ...names.map((name) => `${name}: p99, ms`),
  ]
  for (const [title, contenders] of Object.entries(CONTENDERS)) {
    const rows = []
    for (const [name, open] of Object.entries(contenders)) rows.push([name, ...(await measure(open))])
    printTable(title, head, rows)
  }
}

void main()
