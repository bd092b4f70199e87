'use strict'

// What a cache costs as it fills, and while it is empty or idle.

const assert = require('node:assert')
const { setTimeout: sleep } = require('node:timers/promises')
const { valueKinds } = require('../lib/values.js')
const { TTL, fill, keyShapes, milliseconds, randomBelow, residentBytes } = require('../lib/workload.js')

const { row, integer } = valueKinds

/** With integers, so that the memory is the cache's own. */
exports.filling = async ({ create }, { entries }) => {
  fill(create({ max: 5000, ttl: TTL }), 5000, keyShapes.session, integer.make).clear()
  const before = await residentBytes()
  let cache
  const time = milliseconds(
    () => (cache = fill(create({ max: entries, ttl: TTL }), entries, keyShapes.session, integer.make)),
  )
  const memory = ((await residentBytes()) - before) / entries
  assert.strictEqual(cache.size(), entries)
  assert.strictEqual(cache.get(keyShapes.session(entries - 1)), entries - 1)
  cache.clear()
  return { insert: (time * 1e6) / entries, memory, cleared: ((await residentBytes()) - before) / entries }
}

/** A hundredth of the entries are permanent, and spread among the rest. */
exports.massExpiry = async ({ create }, { entries }) => {
  const { cache } = create({})
  const before = await residentBytes()
  for (let id = 0; id < entries; id++) cache.put(keyShapes.session(id), id, id % 100 === 0 ? undefined : 1000)
  while (cache.size() > entries / 100) await sleep(200)
  // The survivors move down in slices, after the last expiry.
  await sleep(entries / 1000)
  const left = ((await residentBytes()) - before) / entries
  assert.strictEqual(cache.get(keyShapes.session(entries - 100)), entries - 100)
  return { left }
}

/** Sizes are log-uniform within each phase. */
exports.churning = async ({ create }, { maxBytes, phases }) => {
  const { cache } = create({ maxBytes })
  const source = Buffer.alloc(Math.max(...phases.flat()), 1)
  const random = randomBelow()
  const before = await residentBytes()
  let id = 0
  for (const [smallest, largest] of phases) {
    for (let written = 0; written < 2 * maxBytes; id++) {
      const size = Math.round(smallest * (largest / smallest) ** (random(1000) / 1000))
      cache.set(keyShapes.session(id), source.subarray(0, size))
      written += size
    }
  }
  const resident = (await residentBytes()) - before
  assert(cache.get(keyShapes.session(id - 1)).every((byte, at) => byte === source[at]))
  return { resident, native: cache.stats().nativeBytes }
}

exports.json = ({ create }, { entries, shape = 'session', values = 'row', withImport = true }) => {
  const keyOf = keyShapes[shape]
  const { make } = valueKinds[values]
  const source = fill(create({ ttl: TTL }), entries, keyOf, make)
  globalThis.gc()
  let json
  // Reading a character makes V8 finish a string that it built in pieces.
  const exporting = milliseconds(() => (json = source.cache.exportJson()).charCodeAt(1))
  assert(json.includes(`"${keyOf(entries - 1)}":{"value":${JSON.stringify(make(entries - 1))},`))
  if (!withImport) return { exporting }

  source.clear()
  globalThis.gc()
  const copy = create({})
  const importing = milliseconds(() => assert.strictEqual(copy.cache.importJson(json), entries))
  assert.deepStrictEqual(copy.get(keyOf(entries - 1)), make(entries - 1))
  return { exporting, importing }
}

exports.emptiness = async ({ load, create }) => {
  load()
  // So many that V8's young generation, which grows once, does not count for much.
  const count = 200_000
  const before = await residentBytes()
  const caches = Array.from({ length: count }, () => create({ max: 100, ttl: TTL }).cache)
  const empty = ((await residentBytes()) - before) / count
  assert.strictEqual(caches.length, count)
  return { empty }
}

exports.idling = async ({ create }) => {
  const cache = fill(create({ max: 10_000, ttl: TTL }), 10_000, keyShapes.session, row.make)
  await residentBytes()
  const before = process.cpuUsage()
  await sleep(2000)
  const { user, system } = process.cpuUsage(before)
  assert.strictEqual(cache.size(), 10_000)
  return { idle: (user + system) / 2000 }
}
