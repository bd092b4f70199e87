'use strict'

// Nanoseconds for each call. Every loop checks its answers.

const assert = require('node:assert')
const { valueKinds } = require('../lib/values.js')
const {
  TTL,
  fill,
  isSmall,
  keyShapes,
  median,
  milliseconds,
  randomIds,
  residentBytes,
  shuffledIds,
} = require('../lib/workload.js')

const BATCH = 100
const SLOW_CALL_NS = 50_000
const PASSES = 4

/** Long enough that a pass pays for its garbage. */
const CALLS_IN_PASS = 75_000

/** Writes take their values from so many that were made beforehand. */
const SPARE_VALUES = 1024

/** The best of several passes, each over its own stretch of the calls. */
function nanoseconds(pass) {
  const times = Array.from({ length: PASSES }, (_, at) =>
    milliseconds(() => pass(at * CALLS_IN_PASS, (at + 1) * CALLS_IN_PASS)),
  )
  return (Math.min(...times) * 1e6) / CALLS_IN_PASS
}

/** How keys and values are made, and a random order in which to ask for them. */
function workloadOf({ entries, shape = 'session', values = 'row' }) {
  const { make, idOf } = valueKinds[values]
  const spares = Array.from({ length: SPARE_VALUES }, (_, id) => make(id))
  return {
    entries,
    keyOf: keyShapes[shape],
    make,
    idOf,
    spares,
    ids: randomIds(PASSES * CALLS_IN_PASS, entries),
  }
}

/** The time includes making the cache, since lru-cache allocates for `max` there. */
function timedFill({ create }, { entries, keyOf }, valueOf) {
  let cache
  const time = milliseconds(() => (cache = fill(create({ max: entries, ttl: TTL }), entries, keyOf, valueOf)))
  assert.strictEqual(cache.size(), entries)
  return [cache, (time * 1e6) / entries]
}

/** A full cache, and the very keys that filled it. */
function setUp(contender, settings, valueOf) {
  const workload = workloadOf(settings)
  const keys = Array.from({ length: settings.entries }, (_, id) => workload.keyOf(id))
  const [cache] = timedFill(contender, { ...workload, keyOf: (id) => keys[id] }, valueOf ?? workload.make)
  globalThis.gc()
  return { ...workload, cache, keys }
}

function wrong(id) {
  assert.fail(`wrong answer for entry ${id}`)
}

function getHeld({ cache, keys, ids, idOf }) {
  return nanoseconds((start, end) => {
    for (let call = start; call < end; call++)
      if (idOf(cache.get(keys[ids[call]])) !== ids[call]) wrong(ids[call])
  })
}

function getBuilt({ cache, keyOf, ids, idOf }) {
  return nanoseconds((start, end) => {
    for (let call = start; call < end; call++)
      if (idOf(cache.get(keyOf(ids[call]))) !== ids[call]) wrong(ids[call])
  })
}

function overwrite({ cache, entries, keyOf, ids, idOf, spares }, set = cache.set) {
  const time = nanoseconds((start, end) => {
    for (let call = start; call < end; call++) set(keyOf(ids[call]), spares[call % SPARE_VALUES])
    assert.strictEqual(idOf(cache.get(keyOf(ids[end - 1]))), (end - 1) % SPARE_VALUES)
  })
  assert.strictEqual(cache.size(), entries)
  return time
}

/** Fills a cache with values as they are made, and keeps nothing else that would count as its memory. */
async function weigh(contender, workload) {
  timedFill(contender, { ...workload, entries: 5000 }, workload.make)[0].clear()
  const before = await residentBytes()
  const [cache, insert] = timedFill(contender, workload, workload.make)
  const memory = ((await residentBytes()) - before) / workload.entries
  const gc = median(Array.from({ length: 3 }, () => milliseconds(globalThis.gc)))
  const built = getBuilt({ ...workload, cache })
  cache.clear()
  return { memory, gc, insert, built }
}

/** The insert alone, of values that the heap already holds. */
function insertReady(contender, workload) {
  const values = Array.from({ length: workload.entries }, (_, id) => workload.make(id))
  globalThis.gc()
  const [cache, time] = timedFill(contender, workload, (id) => values[id])
  cache.clear()
  return [values, time]
}

exports.basics = async (contender, settings) => {
  const workload = workloadOf(settings)
  if (isSmall(settings.entries)) {
    const state = setUp(contender, settings)
    return { built: getBuilt(state), held: getHeld(state), overwrite: overwrite(state) }
  }
  const figures = await weigh(contender, workload)
  const [values, time] = insertReady(contender, workload)
  const state = setUp(contender, settings, (id) => values[id])
  return { ...figures, insertReady: time, held: getHeld(state), overwrite: overwrite(state) }
}

exports.reads = (contender, settings) => {
  const state = setUp(contender, settings)
  return { held: getHeld(state), built: getBuilt(state) }
}

exports.missesAndDeletes = (contender, settings) => {
  const { cache, entries, keyOf, ids, spares } = setUp(contender, settings)
  const miss = nanoseconds((start, end) => {
    for (let call = start; call < end; call++)
      if (cache.get(keyOf(entries + ids[call])) !== undefined) wrong(ids[call])
  })
  const doomed = shuffledIds(entries).subarray(0, CALLS_IN_PASS)
  const deleteAll = () => {
    for (let call = 0; call < doomed.length; call++)
      if (!cache.delete(keyOf(doomed[call]))) wrong(doomed[call])
  }
  const times = Array.from({ length: (3 * CALLS_IN_PASS) / doomed.length }, () => {
    const time = milliseconds(deleteAll)
    for (const id of doomed) cache.set(keyOf(id), spares[id % SPARE_VALUES])
    return time
  })
  // A short pass can miss every collection, so here the best would say too little.
  return { miss, delete: (median(times) * 1e6) / doomed.length }
}

exports.churn = (contender, settings) => {
  const { cache, entries, keyOf, idOf, spares } = setUp(contender, settings)
  let next = entries
  const pass = (start, end) => {
    for (let call = start; call < end; call++, next++) cache.set(keyOf(next), spares[next % SPARE_VALUES])
  }
  // A large @isaacs/ttlcache evicts ever more slowly: its full passes do not end in half an hour.
  const sample = () => (milliseconds(() => pass(0, BATCH)) * 1e6) / BATCH
  const estimate = Math.min(sample(), sample(), sample())
  const churn = estimate > SLOW_CALL_NS ? estimate : nanoseconds(pass)
  assert.strictEqual(cache.size(), entries)
  assert.strictEqual(idOf(cache.get(keyOf(next - 1))), (next - 1) % SPARE_VALUES)
  return { churn }
}

exports.callbacks = (contender, settings) => {
  const state = setUp(contender, settings)
  return { callback: overwrite(state, (key, value) => state.cache.setWithCallback(key, value, wrong)) }
}

exports.batches = (contender, settings) => {
  const { cache, keys, ids, idOf } = setUp(contender, settings)
  const timeBatches = (read) =>
    nanoseconds((start, end) => {
      const batch = Array.from({ length: BATCH })
      for (let first = start; first < end; first += BATCH) {
        for (let at = 0; at < BATCH; at++) batch[at] = keys[ids[first + at]]
        const values = read(batch)
        for (let at = 0; at < BATCH; at++) if (idOf(values[at]) !== ids[first + at]) wrong(ids[first + at])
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
  const { nothing } = require('../../memory-cache-rs.node').connect()
  return {
    call: nanoseconds((start, end) => {
      for (let call = start; call < end; call++) nothing()
    }),
  }
}

/** In milliseconds, as the first package that the process loads. */
exports.loading = ({ load }) => ({ loading: milliseconds(load) })
