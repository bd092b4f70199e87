'use strict'

// The loops of `bench/writes.js`. Keys are built for each call, as a server builds them.

const assert = require('node:assert')
const { valueKinds } = require('../lib/values.js')
const { TTL, fill, keyShapes, randomBelow } = require('../lib/workload.js')

const SPARE_VALUES = 1024

/** Fills a cache. `run(calls)` then reads it, or writes to it and checks the last write. */
exports.prepare = ({ create }, loop, entries) => {
  const rows = Array.from({ length: SPARE_VALUES }, (_, id) => valueKinds.row.make(id))
  const cache = fill(
    create({ max: entries, ttl: TTL }),
    entries,
    keyShapes.session,
    (id) => rows[id % SPARE_VALUES],
  )
  const random = randomBelow()
  let newest = entries
  const nextId = loop === 'evict' || loop === 'fill' ? () => ++newest : () => random(entries)
  const write = {
    overwrite: cache.set,
    evict: cache.set,
    fill: (key, row) => cache.get(key) ?? cache.set(key, row),
    callback: (key, row) => cache.setWithCallback(key, row, assert.fail),
    ownTtl: (key, row) => cache.setWithTtl(key, row, TTL + random(TTL)),
  }[loop]

  function read(calls) {
    for (let left = calls; left > 0; left--) assert.ok(cache.get(keyShapes.session(nextId())))
  }

  function run(calls) {
    let id
    for (let left = calls - 1; left >= 0; left--)
      write(keyShapes.session((id = nextId())), rows[left % SPARE_VALUES])
    assert.strictEqual(cache.get(keyShapes.session(id)), rows[0])
  }
  return { cache, run: loop === 'read' ? read : run }
}
