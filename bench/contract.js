'use strict'

// What tags, loading and the other common members cost, in the three caches on one machine.
// `redis.js` has the same for Redis. Each case runs in a process of its own.

const assert = require('node:assert')
const { execFileSync } = require('node:child_process')
const { setTimeout: sleep } = require('node:timers/promises')
const { LAST_RELEASE, requireReleased } = require('../scripts/released.js')
const { printTable } = require('./lib/markdown.js')
const { valueKinds } = require('./lib/values.js')
const { TTL, median } = require('./lib/workload.js')

const ENTRIES = 10_000
const ROUNDS = 101

const OPENERS = {
  TtlCache: (from, _name, options) => new (from('memory-cache-rs').TtlCache)(options),
  SharedCache: (from, name, options) => new (from('memory-cache-rs/shared').SharedCache)(name, options),
  ClusterCache(from, name, options) {
    const { ClusterCache } = from('memory-cache-rs/cluster')
    process.on('exit', () => ClusterCache.remove(name))
    return new ClusterCache(name, options)
  },
}

let opened = 0
const newName = () => `bench-${process.pid}-${opened++}`
const open = (kind, options, from = require) => OPENERS[kind](from, newName(), { ttl: TTL, ...options })
const keys = Array.from({ length: ENTRIES }, (_, id) => `user:${id}`)

/** Each is compiled afresh for each cache, so that what V8 learns from one does not slow the other. */
const LOOPS = {
  get: (cache, keys) => keys.forEach((key) => cache.get(key) ?? assert.fail('A hit missed')),
  set: (cache, keys, values) => keys.forEach((key, id) => cache.set(key, values[id])),
  fetch: async (cache, keys) => {
    for (const key of keys) await cache.fetch(key, assert.fail)
  },
}

function loopOn(cache, name, valueKind, optionsOf) {
  const values = keys.map((_, id) => valueKinds[valueKind].make(id))
  keys.forEach((key, id) => cache.set(key, values[id], optionsOf?.(id)))
  const loop = new Function('assert', `return ${LOOPS[name]} // ${newName()}`)(assert)
  return () => loop(cache, keys, values)
}

/** The second's time divided by the first's. They take turns. */
async function ratioOf(first, second) {
  const ratios = []
  for (let round = 0; round < ROUNDS; round++) {
    const firstTime = await timeOf(first)
    ratios.push((await timeOf(second)) / firstTime)
  }
  return median(ratios)
}

async function timeOf(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

function againstRelease(loop, valueKind) {
  return async (kind, isReleaseFirst) => {
    const builds = isReleaseFirst ? [requireReleased, require] : [require, requireReleased]
    const caches = builds.map((from) => open(kind, {}, from))
    if (!caches.every((cache) => loop in cache)) return undefined
    const ratio = await ratioOf(...caches.map((cache) => loopOn(cache, loop, valueKind)))
    return isReleaseFirst ? 1 / ratio : ratio
  }
}

function bytesAgainstRelease(kind) {
  const [ours, released] = [require, requireReleased].map((from) => {
    const cache = open(kind, {}, from)
    loopOn(cache, 'get', 'row')
    return cache.stats().nativeBytes
  })
  return released / ours
}

function taggedHit(valueKind) {
  const twoTags = (id) => ({ tags: [`team:${id % 100}`, `user:${id}`] })
  return (kind) =>
    ratioOf(loopOn(open(kind), 'get', valueKind), loopOn(open(kind), 'get', valueKind, twoTags))
}

/** Writes an entry and deletes its tag, among entries that have others. */
function deletionsAmong(kind, size) {
  const cache = open(kind)
  for (let id = 0; id < size; id++) cache.set(`user:${id}`, id, { tags: [`user:${id}`] })
  return () => {
    for (let id = 0; id < 1000; id++)
      cache.set(`post:${id}`, id, { tags: [`post:${id}`] }).deleteByTag(`post:${id}`)
    assert.ok(!cache.has('post:0') && cache.has('user:0'))
  }
}

/** The time of one fetch in an outage of this many, each with a new tag. */
async function timeInOutage(kind, fetches) {
  const cache = open(kind, { staleIfError: TTL }).set('key', 'stale', { ttl: 1 })
  const failure = Promise.reject(new Error('down'))
  await Promise.allSettled([failure, sleep(5)])
  const time = await timeOf(async () => {
    for (let id = 0; id < fetches; id++) await cache.fetch('key', () => failure, { tags: [`user:${id}`] })
  })
  return time / fetches
}

async function outage(kind) {
  const ratios = []
  for (let round = 0; round < 5; round++)
    ratios.push((await timeInOutage(kind, 20_000)) / (await timeInOutage(kind, 2000)))
  return median(ratios)
}

async function waiting(kind) {
  if (kind === 'TtlCache') return undefined
  const name = newName()
  let finish
  const result = new Promise((resolve) => (finish = resolve))
  const handles = [0, 1].map(() => OPENERS[kind](require, name))
  const fetches = handles.flatMap((cache) => keys.slice(0, 5000).map((key) => cache.fetch(key, () => result)))
  await sleep(500)
  const start = process.cpuUsage()
  const milliseconds = await timeOf(() => sleep(2000))
  const { user, system } = process.cpuUsage(start)
  finish(1)
  await Promise.all(fetches)
  assert.strictEqual(handles[1].stats().loads, 0)
  return (user + system) / 1000 / milliseconds
}

const TABLES = {
  [`Plain entries: the cost in ${LAST_RELEASE} divided by ours`]: {
    'get, integer': againstRelease('get', 'integer'),
    'get, 1 kB string': againstRelease('get', '1 kB string'),
    'get, row': againstRelease('get', 'row'),
    'set, integer': againstRelease('set', 'integer'),
    'set, 1 kB string': againstRelease('set', '1 kB string'),
    'set, row': againstRelease('set', 'row'),
    'fetch that hits, integer': againstRelease('fetch', 'integer'),
    'Native bytes': bytesAgainstRelease,
  },
  'Tags and waiting': {
    'A hit with two tags over a plain one, integer': taggedHit('integer'),
    'A hit with two tags over a plain one, row': taggedHit('row'),
    'deleteByTag among 100,000 entries over 10,000': (kind) =>
      ratioOf(deletionsAmong(kind, ENTRIES), deletionsAmong(kind, 10 * ENTRIES)),
    'A failing fetch with a new tag, of 20,000 over 2,000': outage,
    'Share of a core to wait on 5,000 keys': waiting,
  },
}

/** The build that a process loads first is several percent slower, so each case runs in both orders. */
function figureOf(...job) {
  const [first, second] = ['', 'release first'].map((order) =>
    JSON.parse(execFileSync(process.execPath, [__filename, ...job, order])),
  )
  return first && Math.sqrt(first * second)
}

if (process.argv.length > 2) {
  const [title, row, kind, order] = process.argv.slice(2)
  const measured = Promise.resolve(TABLES[title][row](kind, Boolean(order)))
  void measured.then((figure) => console.log(JSON.stringify(figure ?? null)))
} else {
  const kinds = Object.keys(OPENERS)
  for (const [title, rows] of Object.entries(TABLES)) {
    printTable(
      title,
      ['', ...kinds],
      Object.keys(rows).map((row) => [row, ...kinds.map((kind) => figureOf(title, row, kind))]),
    )
  }
}
