'use strict'

// What plain entries cost beside the last release, and what tags and waiting cost.

const assert = require('node:assert')
const { setTimeout: sleep } = require('node:timers/promises')
const { RedisCache } = require('memory-cache-rs/redis')
const { LAST_RELEASE, requireReleased } = require('../../scripts/released.js')
const { printTable } = require('../lib/markdown.js')
const { KEYS, TTL, VALUES, cpuTime, race } = require('./workload.js')

const VALUE = VALUES['Object of 5 fields']
const WAITS = 5000
const WAIT_MS = 5000

const range = (length, itemAt) => Array.from({ length }, (_, at) => itemAt(at))

async function plainEntries(open, client) {
  const classes = { now: RedisCache, old: requireReleased('memory-cache-rs/redis').RedisCache }
  let fresh = 0
  const rows = []
  const get = (cache) => (key) => cache.get(key)
  for (const [title, options, call, value = VALUE] of [
    ['A local hit', {}, get],
    ['A local hit of a string', {}, get, VALUES['100-byte string']],
    ['A local hit of `fetch`', {}, (cache) => (key) => cache.fetch(key, assert.fail)],
    ['A miss', { max: 1 }, get],
    ['A miss of 50 kB', { max: 1 }, get, 'x'.repeat(50_000)],
    ['A read of a missing key', {}, (cache) => () => cache.get(`fresh ${fresh++}`)],
    ['`set`', {}, (cache) => (key) => cache.set(key, VALUE)],
    ['`set` and `delete`', {}, (cache) => (key) => cache.set(key, VALUE).then(() => cache.delete(key))],
    ['`fetch` of a missing key', {}, (cache) => () => cache.fetch(`fresh ${fresh++}`, () => VALUE)],
  ]) {
    const calls = {}
    for (const [name, Class] of Object.entries(classes)) {
      const cache = await open({ prefix: `${name}:`, ...options }, Class)
      await Promise.all(KEYS.map((key) => cache.set(key, value)))
      // Any cache in use has met missing keys, after which it reads in another way.
      await cache.getMany(KEYS.map((key) => `missing ${key}`))
      calls[name] = call(cache)
    }
    const ratio = await race(calls)
    rows.push([`${title} ÷ ${LAST_RELEASE}'s`, ratio('now', 'old'), ratio('now', 'old', 'cpu')])
  }
  const [now, old] = await Promise.all(['now', 'old'].map((name) => client.memoryUsage(`${name}:${KEYS[0]}`)))
  return [...rows, [`An entry's bytes in Redis ÷ ${LAST_RELEASE}'s`, now / old, '']]
}

async function tags(open) {
  const entries = (count) => range(count, (at) => [KEYS[at] ?? `${at}`, VALUE])
  const calls = {}
  for (const [name, options] of Object.entries({ plain: {}, tagged: { tags: ['a', 'b'] } })) {
    const cache = await open({ prefix: `${name}:` })
    await cache.setMany(entries(KEYS.length), options)
    calls[name] = (key) => cache.get(key)
  }
  let fresh = 0
  for (const [size, count] of Object.entries({ small: 100, large: 1000 })) {
    const cache = await open({ prefix: `${size}:`, staleIfError: TTL })
    await cache.setMany(entries(10 * count), { tags: ['all'] })
    await cache.getMany(entries(10 * count).map(([key]) => key))
    calls[`${size} delete`] = (tag) => cache.deleteByTag(tag)

    const stale = await open({ prefix: `${size} stale:`, staleIfError: TTL })
    await stale.set('k', VALUE, { ttl: 1 })
    await sleep(5)
    const fail = () => stale.fetch('k', () => Promise.reject(new Error('down')), { tags: [`${fresh++}`] })
    for (let call = 0; call < count; call++) await fail()
    calls[`${size} fail`] = fail
  }
  const ratio = await race(calls)
  const row = (title, a, b) => [title, ratio(a, b), ratio(a, b, 'cpu')]
  return [
    row('A hit with two tags ÷ a plain one', 'tagged', 'plain'),
    row('`deleteByTag` among 10,000 entries ÷ among 1,000', 'large delete', 'small delete'),
    row('A failing `fetch` with a new tag, after 1,000 ÷ after 100', 'large fail', 'small fail'),
  ]
}

async function waiting(open) {
  const [loading, waiter] = [await open({ prefix: 'wait:' }), await open({ prefix: 'wait:' })]
  let finish
  const loaded = new Promise((resolve) => (finish = resolve))
  const loads = range(WAITS, (at) => loading.fetch(`${at}`, () => loaded))
  while (loading.stats().loads < WAITS) await sleep(10)
  const waits = range(WAITS, (at) => waiter.fetch(`${at}`, assert.fail))
  await sleep(1000)
  const start = cpuTime()
  await sleep(WAIT_MS)
  const share = (cpuTime() - start) / 1000 / WAIT_MS
  finish(VALUE)
  await Promise.all([...loads, ...waits])
  return ['Loading 5,000 keys and waiting for them ÷ one core', '', share]
}

async function compareRelease() {
  const { startSetup } = await import('../../__test__/helpers/redis-setups.mjs')
  const setup = await startSetup({})
  const caches = []
  try {
    const client = await setup.newClient()
    const open = async (options, Class = RedisCache) => {
      const cache = await Class.connect({ client, ttl: TTL, timeout: 60_000, ...options })
      caches.push(cache)
      return cache
    }
    const rows = [await waiting(open), ...(await plainEntries(open, client)), ...(await tags(open))]
    printTable('Costs', ['Ratio', 'Time', "This process's CPU"], rows)
  } finally {
    await Promise.all(caches.map((cache) => cache.close()))
    await setup.stop()
  }
}

module.exports = { compareRelease }
