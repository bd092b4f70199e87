'use strict'

// Each contender behind one shape. A process loads only one, so V8 inlines these wrappers.

function memoryCacheStyle(name) {
  return ({ ttl }) => {
    const cache = new (require(name).Cache)()
    return {
      cache,
      get: (key) => cache.get(key) ?? undefined,
      set: (key, value) => cache.put(key, value, ttl),
      setWithCallback: (key, value, callback) => cache.put(key, value, ttl, callback),
      delete: (key) => cache.del(key),
      size: () => cache.size(),
      clear: () => cache.clear(),
    }
  }
}

function mapStyle(create) {
  return (options) => {
    const cache = create(options)
    return {
      cache,
      get: (key) => cache.get(key),
      set: (key, value) => cache.set(key, value),
      delete: (key) => cache.delete(key),
      size: () => cache.size,
      clear: () => cache.clear(),
    }
  }
}

function nodeCache({ ttl }) {
  // By default it clones every value, which none of the others does.
  const cache = new (require('node-cache'))({ stdTTL: ttl / 1000, useClones: false })
  return {
    cache,
    get: (key) => cache.get(key),
    set: (key, value) => cache.set(key, value),
    delete: (key) => cache.del(key) === 1,
    size: () => cache.getStats().keys,
    clear: () => cache.flushAll(),
  }
}

const ttlCache = (policy) =>
  mapStyle((options) => new (require('memory-cache-rs').TtlCache)({ ...options, policy }))

const contenders = {
  Cache: { module: 'memory-cache-rs', create: memoryCacheStyle('memory-cache-rs') },
  'memory-cache': { module: 'memory-cache', create: memoryCacheStyle('memory-cache') },
  TtlCache: { module: 'memory-cache-rs', create: ttlCache(undefined) },
  'TtlCache lru': { module: 'memory-cache-rs', create: ttlCache('lru') },
  'lru-cache': {
    module: 'lru-cache',
    create: mapStyle((options) => new (require('lru-cache').LRUCache)(options)),
  },
  '@isaacs/ttlcache': {
    module: '@isaacs/ttlcache',
    create: mapStyle((options) => new (require('@isaacs/ttlcache').TTLCache)(options)),
  },
  'node-cache': { module: 'node-cache', create: nodeCache },
  Map: { module: 'node:assert', create: mapStyle(() => new Map()) },
}

module.exports = { contenders }
