'use strict'

// Every hook through which a cache runs user code makes more calls, chosen at random. Each value
// names its key, so a slot that is used after its entry has gone shows as a wrong value.

const assert = require('node:assert/strict')
const { Cache, TtlCache } = require('memory-cache-rs')
const { SharedCache } = require('memory-cache-rs/shared')
const { nextTurn } = require('../lib/memory.js')
const { program, until } = require('../lib/program.js')

const DEEPEST = 2
const HOOKS = [
  'toString',
  'toJSON',
  'timeout',
  'getter',
  'sizeOf',
  'onRemove',
  'onExpire',
  'option',
  'iterator',
]

let seed = 1
const random = (below) => (seed = (seed * 48_271) % 0x7fffffff) % below
const someKey = () => `${random(24)}`.padEnd(random(2) * 40, 'k')
const someTtl = () => [1, 2, Infinity][random(3)]

const reentered = new Set()
let [depth, callsLeft] = [0, 0]

function reenter(hook, result) {
  if (depth < DEEPEST && callsLeft > 0) {
    reentered.add(hook)
    depth++
    callAtRandom()
    depth--
  }
  return result
}

const sly = (key) => ({ toString: () => reenter('toString', key) })
const exportable = (key, lasts) => ({ key, lasts, toJSON: () => reenter('toJSON', { key, lasts }) })
const copyable = (key) => ({
  get key() {
    return reenter('getter', key)
  },
})
const options = () => ({
  get ttl() {
    return reenter('option', someTtl())
  },
})

function* someKeys() {
  for (let left = 3; left > 0; left--) yield reenter('iterator', someKey())
}

function check(key, value) {
  if (value !== null && value !== undefined) assert.equal(value.key, key)
}

const listener = (hook) => (key, value) => reenter(hook, check(String(key), value))

const cache = new Cache()
const ttlCache = new TtlCache({
  clone: true,
  maxSize: 30,
  sizeOf: () => reenter('sizeOf', 1 + random(3)),
  onRemove: listener('onRemove'),
})
const shared = new SharedCache('reentry', { max: 20, onExpire: listener('onExpire') })

const WRITES = [
  (key, ttl = someTtl()) => cache.put(sly(key), exportable(key, ttl === Infinity), ttl, listener('timeout')),
  (key) => ttlCache.set(key, copyable(key), Object.assign(options(), { tags: [key[0]] })),
  (key) => shared.set(key, copyable(key), options()),
]
const CALLS = [
  ...WRITES,
  ...WRITES,
  (key) => check(key, cache.get(sly(key))),
  (key) => cache.del(sly(key)),
  () => {
    // The others may expire between the two calls.
    const lasting = cache.keys().filter((key) => cache.get(key)?.lasts)
    const json = cache.exportJson()
    const records = Object.entries(JSON.parse(json))
    assert.deepEqual(
      records.filter(([, { value }]) => value.lasts).map(([key]) => key),
      lasting,
    )
    for (const [key, { value }] of records) check(key, value)
    cache.importJson({ toString: () => reenter('toString', json) })
  },
  (key) => check(key, ttlCache.get(key)),
  (key) => check(key, ttlCache.take(key)),
  (key) => ttlCache.deleteByTag(key[0]),
  () => ttlCache.getMany(someKeys()),
  () =>
    ttlCache.setMany(
      Array.from(someKeys(), (key) => [key, copyable(key)]),
      options(),
    ),
  () => {
    for (const [key, value] of ttlCache) if (reenter('iterator', check(key, value)) || random(4) === 0) break
  },
  (key) => check(key, shared.get(key)),
  () => random(10) === 0 && [cache, ttlCache, shared][random(3)].clear(),
]

function callAtRandom() {
  callsLeft--
  CALLS[random(CALLS.length)](someKey())
}

async function main({ calls }) {
  for (callsLeft = calls; callsLeft > 0; await nextTurn()) callAtRandom()
  // On a slow machine, a short TTL may not have been left alone until its callback.
  await until(() => {
    callsLeft = 20
    for (const write of WRITES) write(someKey())
    return HOOKS.every((hook) => reentered.has(hook))
  })

  callsLeft = 0
  await until(() => [...ttlCache.keys()].every((key) => ttlCache.remainingTtl(key) === Infinity))
  await until(() => cache.keys().every((key) => cache.get(key)?.lasts))
  assert.equal(ttlCache.size, [...ttlCache].length)
  assert.equal(cache.size(), cache.keys().length)
  shared.close()
  return `${calls} calls, from inside ${HOOKS.join(', ')}`
}

program(module, { main })
