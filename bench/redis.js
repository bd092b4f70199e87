'use strict'

// RedisCache against plain reads of a redis-server on loopback, which this starts. Prints a Markdown table.

const assert = require('node:assert')
const { RedisCache } = require('memory-cache-rs/redis')
const { createClient } = require('redis')
const { RedisServer } = require('../__test__/helpers/redis-server.js')

const KEYS = Array.from({ length: 1000 }, (_, n) => `user:session:${n}`)
const ROUNDS = 7
const ROUND_MS = 150

const record = (id) => ({ id, name: 'Ada', email: 'ada@example.com', roles: ['read', 'write'], active: true })
const VALUES = {
  '100-byte string': 'x'.repeat(100),
  'Object of 5 fields': record(1),
  'Array of 50 such objects': Array.from({ length: 50 }, (_, id) => record(id)),
}

/** Nanoseconds for each read, awaited one after another. */
async function time(read) {
  const start = performance.now()
  let reads = 0
  do {
    for (const key of KEYS) await read(key)
    reads += KEYS.length
  } while (performance.now() - start < ROUND_MS)
  return ((performance.now() - start) * 1e6) / reads
}

/** The readers take turns, so that a noisy moment hurts them alike. */
async function medians(readers) {
  const samples = readers.map(() => [])
  for (let round = 0; round < ROUNDS; round++) {
    for (const [at, read] of readers.entries()) samples[at].push(await time(read))
  }
  return samples.map((times) => times.sort((a, b) => a - b)[ROUNDS >> 1])
}

async function measure(client, value) {
  const options = { client, ttl: 3_600_000, timeout: 60_000 }
  const warm = await RedisCache.connect(options)
  const cold = await RedisCache.connect({ ...options, max: 1 })
  await Promise.all(KEYS.map((key) => warm.set(key, value)))
  for (const key of KEYS) assert.deepStrictEqual(await warm.get(key), value)

  const times = await medians([(key) => client.get(key), (key) => warm.get(key), (key) => cold.get(key)])
  assert.strictEqual(warm.stats().misses, KEYS.length, 'Every timed read of the warm cache is a hit')
  assert.strictEqual(cold.stats().hits, 0, 'Every read of the cold cache is a miss')
  await Promise.all([warm.close(), cold.close()])
  return times
}

async function main() {
  const server = await RedisServer.start()
  const client = await createClient({ url: server.url }).connect()
  const ns = (time) => Math.round(time).toLocaleString('en-US')

  console.log(
    '| Value | Redis GET, not parsed (ns) | Local hit (ns) | GET ÷ hit | Local miss (ns) | Miss ÷ GET |',
  )
  console.log('|---|--:|--:|--:|--:|--:|')
  for (const [name, value] of Object.entries(VALUES)) {
    const [get, hit, miss] = await measure(client, value)
    const cells = [name, ns(get), ns(hit), (get / hit).toFixed(0), ns(miss), (miss / get).toFixed(2)]
    console.log(`| ${cells.join(' | ')} |`)
  }
  await client.close()
  await server.kill()
}

void main()
