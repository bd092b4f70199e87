'use strict'

// Nanoseconds for each call. Every loop checks its answers.

const assert = require('node:assert')
const { TTL, fill, keyShapes, median, milliseconds, randomIds, shuffledIds } = require('../lib/workload.js')

const CALLS = 1_000_000
const BATCH = 100

/** The median of three passes, after one to warm up. `prepare` is not timed. */
function nanoseconds(calls, pass, prepare = () => {}) {
  const times = Array.from({ length: 4 }, () => {
    prepare()
    return milliseconds(pass)
  })
  return (median(times.slice(1)) * 1e6) / calls
}

/** A full cache, the keys that filled it, and a random order in which to ask for them. */
function setUp({ create }, { entries, shape = 'session' }) {
  const keyOf = keyShapes[shape]
  const keys = Array.from({ length: entries }, (_, id) => keyOf(id))
  const cache = fill(create({ max: entries, ttl: TTL }), entries, (id) => keys[id])
  globalThis.gc()
  return { cache, keys, keyOf, ids: randomIds(CALLS, entries) }
}

function wrong(id) {
  assert.fail(`wrong answer for entry ${id}`)
}

function getHeld({ cache, keys, ids }) {
  return nanoseconds(CALLS, () => {
    for (let call = 0; call < CALLS; call++) if (cache.get(keys[ids[call]]) !== ids[call]) wrong(ids[call])
  })
}

function getBuilt({ cache, keyOf, ids }) {
  return nanoseconds(CALLS, () => {
    for (let call = 0; call < CALLS; call++) if (cache.get(keyOf(ids[call])) !== ids[call]) wrong(ids[call])
  })
}

function overwrite({ cache, keys, keyOf, ids }, set) {
  const time = nanoseconds(CALLS, () => {
    for (let call = 0; call < CALLS; call++) set(keyOf(ids[call]), call)
  })
  assert.strictEqual(cache.get(keys[ids[CALLS - 1]]), CALLS - 1)
  assert.strictEqual(cache.size(), keys.length)
  return time
}

exports.basics = (contender, settings) => {
  const state = setUp(contender, settings)
  return { held: getHeld(state), built: getBuilt(state), overwrite: overwrite(state, state.cache.set) }
}

exports.reads = (contender, settings) => {
  const state = setUp(contender, settings)
  return { held: getHeld(state), built: getBuilt(state) }
}

exports.missesAndDeletes = (contender, { entries }) => {
  const { cache, keyOf, ids } = setUp(contender, { entries })
  const miss = nanoseconds(CALLS, () => {
    for (let call = 0; call < CALLS; call++)
      if (cache.get(keyOf(entries + ids[call])) !== undefined) wrong(ids[call])
  })
  const order = shuffledIds(entries)
  const deleteAll = () => {
    for (let call = 0; call < entries; call++) if (!cache.delete(keyOf(order[call]))) wrong(order[call])
  }
  // A small cache is emptied too quickly for V8 to have optimised the loop.
  const repeats = Array.from({ length: Math.max(2, 200_000 / entries) }, () => {
    fill(cache, entries, keyOf)
    return milliseconds(deleteAll)
  })
  return { miss, delete: (median(repeats) * 1e6) / entries }
}

exports.churn = (contender, { entries }) => {
  const { cache, keyOf } = setUp(contender, { entries })
  let next = entries
  const churn = nanoseconds(CALLS, () => {
    for (let call = 0; call < CALLS; call++, next++) cache.set(keyOf(next), next)
  })
  assert.strictEqual(cache.size(), entries)
  assert.strictEqual(cache.get(keyOf(next - 1)), next - 1)
  return { churn }
}

exports.callbacks = (contender, settings) => {
  const state = setUp(contender, settings)
  return { callback: overwrite(state, (key, value) => state.cache.setWithCallback(key, value, wrong)) }
}

exports.batches = (contender, settings) => {
  const { cache, keys, ids } = setUp(contender, settings)
  const timeBatches = (read) =>
    nanoseconds(CALLS, () => {
      const batch = Array.from({ length: BATCH })
      for (let start = 0; start < CALLS; start += BATCH) {
        for (let at = 0; at < BATCH; at++) batch[at] = keys[ids[start + at]]
        const values = read(batch)
        for (let at = 0; at < BATCH; at++) if (values[at] !== ids[start + at]) wrong(ids[start + at])
      }
    })
  return {
    loop: timeBatches((batch) => batch.map(cache.get)),
    getMany: timeBatches((batch) => cache.cache.getMany(batch)),
  }
}

exports.emptyCall = () => {
  const { nothing } = require('../../memory-cache-rs.node').connect()
  return {
    call: nanoseconds(CALLS, () => {
      for (let call = 0; call < CALLS; call++) nothing()
    }),
  }
}
