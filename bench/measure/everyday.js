'use strict'

// One of our caches and the package that it replaces, taking turns in one process.

const assert = require('node:assert')
const { LRUCache } = require('lru-cache')
const original = require('memory-cache')
const ours = require('memory-cache-rs')
const { SHAPES } = require('../lib/key-shapes.js')

const CALLS_IN_PASS = 2048
const PASSES = 100

const PAIRS = {
  Cache: {
    open: () => [new ours.Cache(), new original.Cache()],
    write: 'cache.put(key, source, ttl)',
    remove: 'cache.del(key)',
  },
  TtlCache: {
    open: (options) => [new ours.TtlCache(options), new LRUCache(options)],
    write: 'cache.set(key, source)',
    remove: 'cache.delete(key)',
  },
}

/** The nanoseconds for a call in each side's best pass, since other load only adds to the time. */
function bestOf(passes, calls) {
  const best = passes.map(() => Infinity)
  for (let round = 0; round < PASSES; round++) {
    passes.forEach((pass, side) => {
      const start = performance.now()
      pass(round)
      best[side] = Math.min(best[side], performance.now() - start)
    })
  }
  return best.map((milliseconds) => (milliseconds * 1e6) / calls)
}

/** Code of its own for each side, so that no call in it sees two classes. */
const compile = (side, parameters, body) => new Function(...parameters, `/* ${side} */ ${body}`)

/** Gives `{ operation: [our nanoseconds, the peer's] }`. */
function operations(pair, shape, size, ttl = undefined) {
  const { open, write, remove } = PAIRS[pair]
  const { make, each = 'source' } = SHAPES[shape]
  const caches = open({ max: 2 * size, ttl })
  const rounds = Math.ceil(size / CALLS_IN_PASS)
  // Each side has strings of its own, since a cache's use of a string can change how V8 keeps it.
  const [stored, absent] = [0, size].map((first) =>
    caches.map(() => {
      const sources = Array.from({ length: size }, (_, n) => make(first + n))
      return Array.from({ length: rounds * CALLS_IN_PASS }, (_, call) => sources[(call * 10_007) % size])
    }),
  )
  const time = (sources, work) => {
    const body = `for (let at = from; at < from + ${CALLS_IN_PASS}; at++) {
      const source = sources[at], key = ${each}; ${work} }`
    const passes = caches.map((cache, side) => {
      const loop = compile(side, ['cache', 'sources', 'from', 'ttl'], body)
      return (round) => loop(cache, sources[side], (round % rounds) * CALLS_IN_PASS, ttl)
    })
    for (let round = 0; round < 4 * rounds; round++) for (const pass of passes) pass(round)
    return bestOf(passes, CALLS_IN_PASS)
  }
  return {
    overwrite: time(stored, write),
    hit: time(stored, 'if (cache.get(key) !== source) throw new Error("A hit was wrong")'),
    miss: time(absent, 'if (cache.get(key) != null) throw new Error("A miss was wrong")'),
    'add and delete': time(absent, `${write}; if (!${remove}) throw new Error("A delete missed")`),
  }
}

const OTHER_CALLS = {
  'keys()': 'cache.keys()',
  'size()': 'cache.size()',
  'exportJson()': 'cache.exportJson()',
  'importJson()': 'cache.importJson(json)',
  'a new cache, put, get and del': 'const it = new Cache(); it.put("a", 1, ttl); it.get("a"); it.del("a")',
}

/** As `operations`, for the rest of memory-cache's calls. */
function otherCalls(size, ttl = undefined) {
  const calls = 200
  const sides = [ours, original].map(({ Cache }) => {
    const cache = new Cache()
    for (let n = 0; n < size; n++) cache.put(SHAPES.short.make(n), { id: n, name: `Item ${n}` }, ttl)
    return [Cache, cache, cache.exportJson(), ttl]
  })
  const times = Object.entries(OTHER_CALLS).map(([name, work]) => {
    const passes = sides.map((values, side) => {
      const body = `for (let call = 0; call < ${calls}; call++) { ${work} }`
      const loop = compile(side, ['Cache', 'cache', 'json', 'ttl'], body)
      return () => loop(...values)
    })
    return [name, bestOf(passes, calls)]
  })
  for (const [, cache] of sides) assert.strictEqual(cache.size(), size)
  return Object.fromEntries(times)
}

const [name, ...settings] = JSON.parse(process.argv[2])
// memory-cache's timers would keep the process.
process.stdout.write(JSON.stringify({ operations, otherCalls }[name](...settings)), () => process.exit())
