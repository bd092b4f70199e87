'use strict'

const assert = require('node:assert/strict')
const { Cache, TtlCache } = require('memory-cache-rs')
const { SharedCache } = require('memory-cache-rs/shared')
const { assertFlat, nextTurn, resident } = require('../lib/memory.js')
const { program } = require('../lib/program.js')

/** A key is never used again, and is gone this many writes later at the latest, however fast the machine is. */
const WINDOW = 10_000
const SAMPLES = 20

const TTLS = [1, 5, 40, 900, 60_000, 86_400_000, Infinity]
const PADDINGS = [0, 3, 14, 30, 70, 200, 900].flatMap((length) => [
  'k'.repeat(length),
  '鍵'.repeat(length / 3),
])

// Scrambled, so that every length meets every TTL.
const keyFor = (at) => at + PADDINGS[(Math.imul(at, 0x9e3779b1) >>> 8) % PADDINGS.length]

async function main({ writes, seconds }) {
  const heard = { timeouts: 0, removals: 0, expiries: 0 }
  const onTimeout = () => heard.timeouts++
  const cache = new Cache()
  const bounded = new TtlCache({ max: WINDOW, onRemove: () => heard.removals++ })
  const shared = new SharedCache('churn', { max: WINDOW, onExpire: () => heard.expiries++ })

  const samples = []
  const started = performance.now()
  let written = 0
  const progress = () => Math.min(written / writes, (performance.now() - started) / (seconds * 1000))
  while (samples.length < SAMPLES) {
    for (const end = written + 200; written < end; written++) {
      const [key, ttl] = [keyFor(written), TTLS[written % TTLS.length]]
      cache.put(key, { written }, ttl, written % 3 === 0 ? onTimeout : undefined)
      cache.del(keyFor(written - WINDOW))
      bounded.set(key, written, { ttl, tags: written % 4 === 0 ? [`group ${written >> 6}`] : undefined })
      bounded.get(keyFor(written - 100))
      shared.set(key, key, { ttl })
    }
    await nextTurn()
    if (progress() * SAMPLES >= samples.length + 1) samples.push(await resident())
  }

  assert.ok(cache.size() <= WINDOW && Object.values(heard).every((count) => count > 0))
  cache.clear()
  shared.close()
  return `${written} keys through each of three caches; ${assertFlat(samples)}`
}

program(module, { main })
