'use strict'

// Nanoseconds for each call. Every loop checks its answers.

const assert = require('node:assert')
const {
  TTL,
  fill,
  isSmall,
  keyShapes,
  median,
  milliseconds,
  randomIds,
  shuffledIds,
} = require('../lib/workload.js')

const CALLS = 1_000_000
const BATCH = 100
const SLOW_CALL_NS = 50_000

/** The best of several passes, each over its own stretch of the calls and long enough to pay for its garbage. */
function nanoseconds({ keys }, pass) {
  const [passes, length] = isSmall(keys.length) ? [5, CALLS / 5] : [4, CALLS / 10]
  const times = Array.from({ length: passes }, (_, at) => {
    const start = at * length
    return milliseconds(() => pass(start, start + length))
  })
  return (Math.min(...times) * 1e6) / length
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

function getHeld(state) {
  const { cache, keys, ids } = state
  return nanoseconds(state, (start, end) => {
    for (let call = start; call < end; call++) if (cache.get(keys[ids[call]]) !== ids[call]) wrong(ids[call])
  })
}

function getBuilt(state) {
  const { cache, keyOf, ids } = state
  return nanoseconds(state, (start, end) => {
    for (let call = start; call < end; call++) if (cache.get(keyOf(ids[call])) !== ids[call]) wrong(ids[call])
  })
}

function overwrite(state, set) {
  const { cache, keys, keyOf, ids } = state
  const time = nanoseconds(state, (start, end) => {
    for (let call = start; call < end; call++) set(keyOf(ids[call]), call)
    assert.strictEqual(cache.get(keys[ids[end - 1]]), end - 1)
  })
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
  const state = setUp(contender, { entries })
  const { cache, keyOf, ids } = state
  const miss = nanoseconds(state, (start, end) => {
    for (let call = start; call < end; call++)
      if (cache.get(keyOf(entries + ids[call])) !== undefined) wrong(ids[call])
  })
  const doomed = shuffledIds(entries).subarray(0, CALLS / 10)
  const deleteAll = () => {
    for (let call = 0; call < doomed.length; call++)
      if (!cache.delete(keyOf(doomed[call]))) wrong(doomed[call])
  }
  const times = Array.from({ length: (3 * CALLS) / 10 / doomed.length }, () => {
    const time = milliseconds(deleteAll)
    for (const id of doomed) cache.set(keyOf(id), id)
    return time
  })
  // A short pass can miss every collection, so here the best would say too little.
  return { miss, delete: (median(times) * 1e6) / doomed.length }
}

exports.churn = (contender, { entries }) => {
  const state = setUp(contender, { entries })
  const { cache, keyOf } = state
  let next = entries
  const pass = (start, end) => {
    for (let call = start; call < end; call++, next++) cache.set(keyOf(next), next)
  }
  // A large @isaacs/ttlcache evicts ever more slowly: its full passes do not end in half an hour.
  const sample = () => (milliseconds(() => pass(0, BATCH)) * 1e6) / BATCH
  const estimate = Math.min(sample(), sample(), sample())
  const churn = estimate > SLOW_CALL_NS ? estimate : nanoseconds(state, pass)
  assert.strictEqual(cache.size(), entries)
  assert.strictEqual(cache.get(keyOf(next - 1)), next - 1)
  return { churn }
}

exports.callbacks = (contender, settings) => {
  const state = setUp(contender, settings)
  return { callback: overwrite(state, (key, value) => state.cache.setWithCallback(key, value, wrong)) }
}

exports.batches = (contender, settings) => {
  const state = setUp(contender, settings)
  const { cache, keys, ids } = state
  const timeBatches = (read) =>
    nanoseconds(state, (start, end) => {
      const batch = Array.from({ length: BATCH })
      for (let first = start; first < end; first += BATCH) {
        for (let at = 0; at < BATCH; at++) batch[at] = keys[ids[first + at]]
        const values = read(batch)
        for (let at = 0; at < BATCH; at++) if (values[at] !== ids[first + at]) wrong(ids[first + at])
      }
    })
  return {
    loop: timeBatches((batch) => batch.map(cache.get)),
    getMany: timeBatches((batch) => cache.cache.getMany(batch)),
  }
}

/** For each tag of ten entries, among others that have no tag. */
exports.tags = (contender, settings) => {
  const { cache } = setUp(contender, settings).cache
  const tags = Array.from({ length: 50 }, (_, group) => `group:${group}`)
  const times = Array.from({ length: 100 }, () => {
    for (let id = 0; id < 500; id++) cache.set(keyShapes.session(id), id, { tags: [tags[id % 50]] })
    return milliseconds(() => tags.forEach((tag) => assert.strictEqual(cache.deleteByTag(tag), 10)))
  })
  return { deleteByTag: (median(times) * 1e6) / tags.length }
}

exports.emptyCall = () => {
  const state = { keys: [] }
  const { nothing } = require('../../memory-cache-rs.node').connect()
  return {
    call: nanoseconds(state, (start, end) => {
      for (let call = start; call < end; call++) nothing()
    }),
  }
}

/** In milliseconds, as the first package that the process loads. */
exports.loading = ({ module }) => ({ loading: milliseconds(() => require(module)) })
