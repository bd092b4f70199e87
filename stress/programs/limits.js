'use strict'

// Each limit is tried in a process of its own, with a cap on its heap, resident memory and CPU time.

const assert = require('node:assert/strict')
const { Cache, Reminisce, TtlCache } = require('memory-cache-rs')
const { SharedCache } = require('memory-cache-rs/shared')
const { MB, megabytes, peak } = require('../lib/memory.js')
const { program, runProgram } = require('../lib/program.js')

const [cache, ttlCache] = [new Cache(), new TtlCache({ clone: true })]

/** V8 does not allocate this until it is read. It is larger than the heap of the cases that use it. */
const HUGE = 'x'.repeat(500_000_001)

const refuses = (call, message) => assert.throws(call, { name: 'RangeError', message })
const documentOf = (value) => `{"kept":{"value":"lost"},"culprit":{"value":${value}}}`
const nestedText = (depth) => '['.repeat(depth) + ']'.repeat(depth)
const nested = (depth) => Array.from({ length: depth - 1 }).reduce((inner) => [inner], [])

function* endless(itemAt) {
  for (let at = 0; ; at++) yield itemAt(at)
}

function fill(limit, keyAt, message) {
  const full = new TtlCache()
  const first = keyAt(0)
  full.set(first, 0)
  for (let at = 1; at < limit; at++) full.set(keyAt(at), at)
  refuses(() => full.set(keyAt(limit), 0), message)
  assert.deepEqual([full.size, full.get(first), full.set(first, 1).get(first)], [limit, 0, 1])
  return [full, first]
}

/** The caps are in megabytes, and seconds of CPU. */
const LIMITS = {
  'key length': {
    caps: { heap: 128, resident: 500, seconds: 10 },
    async check() {
      const longest = 'k'.repeat(2 ** 24)
      const shared = new SharedCache('limits')
      cache.put(longest, 1)
      assert.deepEqual([cache.get(longest), cache.get(`${longest}k`), cache.del(longest)], [1, null, true])
      for (const key of [`${longest}k`, HUGE]) {
        refuses(() => cache.put(key, 1), /at most 16777216 characters/)
        refuses(() => ttlCache.set(key, 1), /at most 16777216 characters/)
        refuses(
          () =>
            ttlCache.setMany([
              ['kept', 'lost'],
              [key, 1],
            ]),
          /at most 16777216 characters/,
        )
        await assert.rejects(new Reminisce().set({ key, value: 1 }), RangeError)
      }
      await assert.rejects(ttlCache.fetch(`${longest}k`, assert.fail), RangeError)
      refuses(() => shared.set(`${longest}k`, 1), /at most 16777216 characters/)
      refuses(() => cache.importJson(`{"kept":{},"${longest}k":{}}`), /at most 16777216 characters/)
    },
  },
  tags: {
    caps: { heap: 128, resident: 400, seconds: 10 },
    check() {
      const longest = 't'.repeat(2 ** 24)
      assert.equal(ttlCache.set('long', 1, { tags: [longest] }).deleteByTag(longest), 1)
      assert.equal(ttlCache.set('many', 1, { tags: Array(2 ** 20).fill('t') }).deleteByTag('t'), 1)
      for (const tags of [[longest, 't'], [HUGE], Array(10_000).fill(longest), Array(2 ** 20 + 1).fill('')]) {
        refuses(() => ttlCache.set('kept', 'lost', { tags }), /at most/)
      }
    },
  },
  batches: {
    caps: { heap: 512, resident: 800, seconds: 20 },
    async check() {
      const sparse = Object.assign([], { length: 2 ** 32 - 1 })
      refuses(() => ttlCache.getMany(endless((at) => at)), /at most 4194304 items/)
      refuses(() => ttlCache.setMany(endless((at) => ['kept', at])), /at most 4194304 items/)
      refuses(() => ttlCache.getMany(sparse), /at most 16777216 items/)
      refuses(() => ttlCache.setMany(sparse), /at most 16777216 items/)
      await assert.rejects(new Reminisce().get(sparse), RangeError)
    },
  },
  nesting: {
    caps: { heap: 128, resident: 300, seconds: 10 },
    check() {
      const deep = new Cache()
      deep.importJson(documentOf(nestedText(2000)))
      assert.ok(deep.exportJson().includes(nestedText(2000)))
      for (const depth of [2001, 5_000_000]) {
        refuses(() => cache.importJson(documentOf(nestedText(depth))), /"culprit" nests deeper than 2000/)
      }
      const shared = new SharedCache('limits')
      for (const copying of [new TtlCache({ clone: true }), shared]) {
        assert.equal(JSON.stringify(copying.set('deep', nested(1000)).get('deep')), nestedText(1000))
      }
      const bottomless = nested(200_000)
      refuses(() => ttlCache.set('kept', bottomless), /key "kept"/)
      refuses(() => shared.set('deep', bottomless), /key "deep"/)
      // With `toJSON`, since newer versions of V8 write plain data of any depth.
      const endlessly = { toJSON: () => [endlessly] }
      deep.put('endless', endlessly)
      refuses(deep.exportJson, /key "endless"/)
    },
  },
  'import length': {
    caps: { heap: 128, resident: 300, seconds: 10 },
    check() {
      refuses(() => cache.importJson(Buffer.alloc(2 ** 29 - 23)), /over 536870888 bytes/)
    },
  },
  'import width': {
    caps: { heap: 1024, resident: 2500, seconds: 60 },
    check() {
      refuses(() => cache.importJson(documentOf(`[${'0,'.repeat(1e8)}0]`)), /array of over 100000000/)
      refuses(() => cache.importJson(documentOf(`{${'"":0,'.repeat(8e6)}"":0}`)), /object of over 8000000/)
      refuses(() => cache.importJson(`{${'"":{},'.repeat(5e7)}"":{}}`), /over 50000000 records/)
    },
  },
  'export length': {
    caps: { heap: 1024, resident: 2500, seconds: 60 },
    check() {
      const [values, keys, value] = [new Cache(), new Cache(), 'v'.repeat(1e7)]
      for (let at = 0; at < 10_000; at++) values.put(at, { value })
      refuses(values.exportJson, /over 536870888 characters/)
      // Each NUL is written as six characters, and the short keys make the long ones share a piece.
      for (let at = 0; at < 7; at++) keys.put(at, at)
      for (let at = 0; at < 6; at++) keys.put(`${at}`.padEnd(2 ** 24, '\0'), at)
      refuses(keys.exportJson, /too long for a string/)
      assert.deepEqual([values.size(), keys.size()], [10_000, 13])
    },
  },
  'object keys': {
    caps: { heap: 3072, resident: 4500, seconds: 180 },
    check: () => fill(2 ** 24, () => ({}), /no more keys other than strings and numbers/),
  },
  entries: {
    caps: { heap: 1024, resident: 9000, seconds: 300 },
    check() {
      const [full, first] = fill(100_000_000, (at) => at, /at most 100000000 entries/)
      refuses(
        () =>
          full.setMany([
            [first, 'lost'],
            ['new', 1],
          ]),
        /at most 100000000 entries/,
      )
      assert.equal(full.get(first), 1)
    },
  },
}

async function reach({ limit }) {
  const { caps, check } = LIMITS[limit]
  cache.put('kept', 'value')
  ttlCache.set('kept', 'value')
  await check()
  assert.equal(cache.exportJson(), '{"kept":{"value":"value","expire":"NaN"}}')
  assert.deepEqual([...ttlCache], [['kept', 'value']])

  // CPU time in user mode, since neither other processes nor the kernel's paging lengthen it much.
  const used = process.cpuUsage().user / 1e6
  const report = `${limit} (${megabytes(peak())}, ${used.toFixed(1)} s)`
  assert.ok(peak() < caps.resident * MB && used < caps.seconds, report)
  return report
}

async function main({ limits }) {
  const reports = []
  for (const limit of limits) {
    const { heap } = LIMITS[limit].caps
    const options = { part: 'reach', flags: [`--max-old-space-size=${heap}`], minutes: 20 }
    reports.push(await runProgram(__filename, { limit }, options))
  }
  return reports.join(', ')
}

program(module, { main, reach })
