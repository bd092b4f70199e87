'use strict'

const { Cache, TtlCache } = require('memory-cache-rs')
const { SharedCache } = require('memory-cache-rs/shared')
const { assertFlat, nextTurn, resident } = require('../lib/memory.js')
const { program } = require('../lib/program.js')

const HOUR = 60 * 60 * 1000
const SAMPLES = 20

/** Long, so that the native memory of one kind of cache would show if it were kept. */
const KEYS = Array.from({ length: 20 }, (_, at) => `${at}`.padEnd(1000, 'k'))

/** A cache that is its own value is collected too. */
const FILLERS = [
  () => KEYS.reduce((cache, key) => cache.put(key, cache, HOUR), new Cache()),
  () =>
    KEYS.reduce(
      (cache, key) => cache.set(key, cache, { tags: ['tag'] }),
      new TtlCache({ ttl: HOUR, max: 15 }),
    ),
  (at) => KEYS.reduce((cache, key) => cache.set(key, at), new SharedCache(`dropped ${at}`, { ttl: HOUR })),
]

async function main({ caches }) {
  const samples = []
  for (let at = 1; at <= caches; at++) {
    FILLERS[at % FILLERS.length](at)
    // Node runs an addon's finalizers from the event loop.
    if (at % 50 === 0) await nextTurn()
    if (at % (caches / SAMPLES) === 0) samples.push(await resident())
  }
  return `${caches} caches; ${assertFlat(samples)}`
}

program(module, { main })
