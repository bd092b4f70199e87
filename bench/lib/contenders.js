'use strict'

// Each contender behind one shape. A process loads only one, so V8 inlines these wrappers.

function memoryCacheStyle({ Cache }, { ttl }) {
  const cache = new Cache()
  return {
    cache,
    get: (key) => cache.get(key) ?? undefined,
    set: (key, value) => cache.put(key, value, ttl),
    setWithTtl: (key, value, ownTtl) => cache.put(key, value, ownTtl),
    setWithCallback: (key, value, callback) => cache.put(key, value, ttl, callback),
    delete: (key) => cache.del(key),
    size: () => cache.size(),
    clear: () => cache.clear(),
  }
}

function mapStyle(cache) {
  return {
    cache,
    get: (key) => cache.get(key),
    set: (key, value) => cache.set(key, value),
    setWithTtl: (key, value, ttl) => cache.set(key, value, { ttl }),
    delete: (key) => cache.delete(key),
    size: () => cache.size,
    clear: () => cache.clear(),
  }
}

function nodeCache(NodeCache, { ttl }) {
  // By default it clones every value, which the other caches on the heap do not.
  const cache = new NodeCache({ stdTTL: ttl / 1000, useClones: false })
  return {
    cache,
    get: (key) => cache.get(key),
    set: (key, value) => cache.set(key, value),
    delete: (key) => cache.del(key) === 1,
    size: () => cache.getStats().keys,
    clear: () => cache.flushAll(),
  }
}

let sharedCaches = 0

/** For each, the module to load and a function from its exports and `{ max, ttl }` to a cache. */
const CONTENDERS = {
  Cache: ['memory-cache-rs', memoryCacheStyle],
  TtlCache: ['memory-cache-rs', ({ TtlCache }, options) => mapStyle(new TtlCache(options))],
  'TtlCache lru': [
    'memory-cache-rs',
    ({ TtlCache }, options) => mapStyle(new TtlCache({ ...options, policy: 'lru' })),
  ],
  SharedCache: [
    'memory-cache-rs/shared',
    ({ SharedCache }, options) => mapStyle(new SharedCache(`bench ${sharedCaches++}`, options)),
  ],
  'memory-cache': ['memory-cache', memoryCacheStyle],
  'lru-cache': ['lru-cache', ({ LRUCache }, options) => mapStyle(new LRUCache(options))],
  '@isaacs/ttlcache': ['@isaacs/ttlcache', ({ TTLCache }, options) => mapStyle(new TTLCache(options))],
  'node-cache': ['node-cache', nodeCache],
  'toad-cache': ['toad-cache', ({ LruMap }, { max, ttl }) => mapStyle(new LruMap(max, ttl))],
  mnemonist: ['mnemonist/lru-map', (LRUMap, { max }) => mapStyle(new LRUMap(max))],
  Map: ['node:assert', () => mapStyle(new Map())],
}

const isOurs = (name) => CONTENDERS[name][0].startsWith('memory-cache-rs')

/** `requireFrom` decides which build of this package is loaded. */
function contender(name, requireFrom) {
  const [module, create] = CONTENDERS[name]
  let loaded
  const load = () => (loaded ??= requireFrom(module))
  return { load, create: (options) => create(load(), options) }
}

module.exports = { contender, isOurs }
