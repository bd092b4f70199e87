'use strict'

// Pages of orders, flat and nested, against lmdb with a copy for each read, and with its cache of objects.

const assert = require('node:assert/strict')
const { LRUCache } = require('lru-cache')
const { ClusterCache } = require('memory-cache-rs/cluster')
const { SharedCache } = require('memory-cache-rs/shared')
const { printTable } = require('../lib/markdown.js')
const { openLmdb } = require('./lmdb.js')
const { TTL, medians, timeOf, verdict, withCache } = require('./workload.js')

const PAGES = {
  '150 B': { count: 1 },
  '2 kB': { count: 15 },
  '20 kB': { count: 150 },
  '20 kB nested': { count: 150, isNested: true },
}
const KEYS = Array.from({ length: 200 }, (_, at) => `orders:page:${at}`)
const STATUSES = ['paid', 'shipped', 'refunded', 'pending']
const STRUCTURES = { sharedStructuresKey: Symbol.for('structures') }

function pageOf(page, { count, isNested }) {
  const orders = Array.from({ length: count }, (_, at) => {
    const id = 100_000 + page * count + at
    return {
      id,
      customer: `Customer ${(id * 7919) % 10_000}`,
      status: STATUSES[id % STATUSES.length],
      total: ((id * 31) % 50_000) / 100,
      items: isNested
        ? Array.from({ length: 1 + (id % 3) }, (_, item) => `sku-${(id + item) % 500}`)
        : 1 + (id % 9),
      isGift: id % 5 === 0,
      createdAt: new Date(1.7e12 + id * 61_001).toISOString(),
    }
  })
  return JSON.parse(JSON.stringify({ page, orders }))
}

/** A call takes far longer than the loop's own, so all contenders share these. */
function passesOf(pages) {
  const last = pages[0].orders.length - 1
  return {
    set: (store) => KEYS.forEach((key, at) => store.set(key, pages[at])),
    get: (store) =>
      KEYS.forEach((key, at) => {
        if (store.get(key).orders[last].id !== pages[at].orders[last].id) throw new Error(`A wrong ${key}`)
      }),
  }
}

function lmdb(options) {
  const { store, close } = openLmdb({ ...STRUCTURES, ...options })
  return { get: (key) => store.get(key), set: (key, value) => store.putSync(key, value), close }
}

/** In each table, the first contender is the peer that the others are compared with. */
function tablesOf(cluster, name) {
  const shared = (options) => new SharedCache('bench', { ttl: TTL, ...options })
  const copying = { '`lmdb`': lmdb(), '`ClusterCache`': cluster, '`SharedCache`': shared() }
  const reusing = {
    '`lmdb`, `cache: { validated: true }`': lmdb({ cache: { validated: true } }),
    '`ClusterCache`, `clone: false`': new ClusterCache(name, { ttl: TTL, clone: false }),
    '`SharedCache`, `clone: false`': shared({ clone: false }),
    'lru-cache, which shares nothing': new LRUCache({ max: KEYS.length, ttl: TTL }),
  }
  return [
    { title: '`set` of an object', call: 'set', contenders: copying, target: 1 },
    { title: '`get` of a copy', call: 'get', contenders: copying, target: 1 },
    { title: '`get` of an unchanged object', call: 'get', contenders: reusing, target: 0.4 },
  ]
}

async function timesOf({ call, contenders }, shape) {
  const pages = KEYS.map((_, page) => pageOf(page, shape))
  const passes = passesOf(pages)
  const stores = Object.values(contenders)
  for (const store of stores) {
    passes.set(store)
    assert.deepEqual(
      KEYS.map((key) => store.get(key)),
      pages,
    )
  }
  return medians(stores.map((store) => () => timeOf(() => passes[call](store), KEYS.length)))
}

module.exports = () =>
  withCache({ ttl: TTL }, async (cache, name) => {
    const tables = tablesOf(cache, name)
    for (const table of tables) {
      const bySize = []
      for (const shape of Object.values(PAGES)) bySize.push(await timesOf(table, shape))
      const rows = Object.keys(table.contenders).map((contender, at) => {
        const ratios = bySize.map((times) => times[0] / times[at])
        const target = contender.includes('ClusterCache') ? table.target : undefined
        return [
          contender,
          ...bySize.map((times) => times[at]),
          ...ratios,
          verdict(Math.min(...ratios), target),
        ]
      })
      const sizes = Object.keys(PAGES)
      const head = [...sizes.map((size) => `${size}, ns`), ...sizes.map((size) => `${size}, speed`)]
      printTable(`${table.title}, and its speed as a multiple of lmdb's`, ['', ...head, 'Target'], rows)
    }
    const stores = new Set(tables.flatMap(({ contenders }) => Object.values(contenders)))
    for (const store of stores) await store.close?.()
  })
