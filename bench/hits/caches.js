'use strict'

// The caches with `'auto'`, and LRU, all with room for the same entries. Each has a new hash seed.

const { TtlCache } = require('memory-cache-rs')
const { ClusterCache } = require('memory-cache-rs/cluster')
const { SharedCache } = require('memory-cache-rs/shared')

/** A unit of size is one block of a cluster file, and this file has so many. */
const CAPACITY = 1984
const FILE_BYTES = 152 * 1024
const BLOCK_BYTES = 64
const ENTRY_HEADER_BYTES = 40
const KEY_BYTES = 16

let opened = 0
const newName = () => `bench-hits-${process.pid}-${opened++}`

// Each gives a cache, and a value that makes an entry of a size.

const local = (policy) => (hasSizes) => ({
  cache: new TtlCache(
    hasSizes ? { maxSize: CAPACITY, sizeOf: (size) => size, policy } : { max: CAPACITY, policy },
  ),
  valueOf: (size) => size,
})

const OPENERS = {
  lru: local('lru'),
  TtlCache: local('auto'),
  SharedCache: (hasSizes) => ({
    cache: new SharedCache(newName(), hasSizes ? { maxBytes: CAPACITY * BLOCK_BYTES } : { max: CAPACITY }),
    valueOf: (size) => 'x'.repeat(size * BLOCK_BYTES - KEY_BYTES),
  }),
  ClusterCache(_, name = newName()) {
    return {
      cache: new ClusterCache(name, { maxBytes: FILE_BYTES }),
      valueOf: (size) => 'x'.repeat(size * BLOCK_BYTES - KEY_BYTES - ENTRY_HEADER_BYTES),
      remove: () => ClusterCache.remove(name),
    }
  },
}

/** Lends a cache whose reads answer whether they hit. */
function withCache(kind, hasSizes, work) {
  const { cache, valueOf, remove } = OPENERS[kind](hasSizes)
  const padded = (key) => key.padEnd(KEY_BYTES)
  try {
    const result = work({
      set: (key, size = 1) => cache.set(padded(key), valueOf(size)),
      get: (key) => cache.get(padded(key)) !== undefined,
      take: (key) => cache.take(padded(key)) !== undefined,
      increment: (key) => cache.increment(padded(key)) > 1,
    })
    if (cache.size > CAPACITY) throw new Error(`${kind} holds ${cache.size} entries, not ${CAPACITY}`)
    return result
  } finally {
    cache.close?.()
    remove?.()
  }
}

module.exports = { CAPACITY, withCache }
