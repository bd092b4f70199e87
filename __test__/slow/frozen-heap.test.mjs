// What a handle with `clone: false` keeps is bounded by an estimate, which must hold for every kind of value.

import test from 'ava'
import { SharedCache } from 'memory-cache-rs/shared'
import { range } from '../contract/helpers.mjs'

const orderOf = (id) => ({ id, customer: `The customer ${id}`, total: id / 7, status: 'paid' })

/** Each `[count, make]`: enough values to take over 150 MB of heap, if all were kept. */
const KINDS = {
  'pages of orders': [7000, (page) => ({ page, orders: range(150, orderOf) })],
  'two-byte strings': [8000, (id) => ({ text: `${'€'.repeat(10_000)}${id}` })],
  'tiny objects': [900_000, (id) => ({ id })],
  dictionaries: [
    5000,
    (id) =>
      Object.fromEntries(
        range(200, (at) => [`a long name ${id} ${at}`.repeat(2), 'a string of some length']),
      ),
  ],
  'objects of many shapes': [20_000, (id) => range(30, (at) => ({ [`name${id}_${at}`]: 1, other: 2 }))],
  'arrays with holes': [200, () => range(100, () => Object.assign([], { 1000: 1 }))],
  'objects with indexes': [200, () => range(100, () => ({ 1000: 1 }))],
  BigInts: [1600, () => [1n << 800_000n]],
}

function heapUsed() {
  globalThis.gc()
  return process.memoryUsage().heapUsed
}

for (const [kind, [count, make]] of Object.entries(KINDS)) {
  test(`reading ${kind} keeps under 100 MB of heap`, (t) => {
    const cache = new SharedCache(kind, { clone: false })
    t.teardown(() => cache.close())
    for (let id = 0; id < count; id++) cache.set(`${id}`, make(id))
    const before = heapUsed()
    for (let id = 0; id < count; id++) cache.get(`${id}`)
    const grown = (heapUsed() - before) / 1e6
    t.true(grown < 100, `${grown} MB`)
    t.is(cache.get('0'), cache.get('0'))
  })
}
