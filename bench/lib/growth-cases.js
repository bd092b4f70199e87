'use strict'

// Every public call of TtlCache and Reminisce, for bench/growth.js. Each leaves the cache at its size.

const fs = require('node:fs')
const os = require('node:os')
const path = require('node:path')
const { inspect } = require('node:util')
const { Reminisce, TtlCache } = require('memory-cache-rs')

const TTL = 3_600_000

const KEY_KINDS = {
  string: (id) => `user:${id}`,
  number: (id) => id + (id % 2) / 2,
  // Every other one differs only above the 64 bits that V8 hashes.
  bigint: (id) => BigInt(id) << (id % 2 ? 64n : 0n),
  object: (id) => ({ id }),
}

const never = () => new Promise(() => {})
const once = (make) =>
  (
    (made) => () =>
      (made ??= make())
  )()

/** A tagged cache whose values are the ids of its keys, and more caches of that size for special cases. */
function filled(kind, entries) {
  const keys = Array.from({ length: entries }, (_, id) => KEY_KINDS[kind](id))
  const cache = new TtlCache({ ttl: TTL })
  const put = (id) => cache.set(keys[id], id, { tags: ['all', `own ${id}`] })
  const copy = (options) => new TtlCache(options).setMany(keys.map((key, id) => [key, id]))
  keys.forEach((_, id) => put(id))
  let [seed, nextId] = [1, entries]
  return {
    entries,
    keys,
    cache,
    put,
    copy,
    turn: 0,
    renew: (id) => cache.delete(keys[id]) && put(id),
    randomId: () => (seed = (seed * 48_271) % 0x7fffffff) % entries,
    newKey: () => KEY_KINDS[kind](nextId++),
    auto: once(() => copy({ max: entries })),
    lru: once(() => copy({ maxSize: entries, sizeOf: () => 1, policy: 'lru', onRemove() {} })),
    fifo: once(() => copy({ max: entries, policy: 'fifo' })),
    queue: once(copy),
    /** It has as many loads in flight as a tenth of the entries. */
    loading: once(() => {
      const loading = new TtlCache()
      for (let id = 0; id < entries / 10; id++) void loading.fetch(keys[id], never, { tags: [`own ${id}`] })
      return loading
    }),
    memories: once(() => new Reminisce({ ttl: TTL, memories: keys.map((key) => ({ key, value: 1 })) })),
  }
}

const CALLS = {
  get: ({ cache, keys }, id) => cache.get(keys[id]),
  'get, a miss': ({ cache, newKey }) => cache.get(newKey()),
  peek: ({ cache, keys }, id) => cache.peek(keys[id]),
  has: ({ cache, keys }, id) => cache.has(keys[id]),
  getMany: ({ cache, keys }, id) => cache.getMany(keys.slice(id, id + 4)),
  set: ({ put }, id) => put(id),
  setMany: ({ cache, keys }, id) => cache.setMany([[keys[id], id]], { keepTtl: true, tags: [`own ${id}`] }),
  "set, evicting by 'auto'": ({ auto, newKey }) => auto().set(newKey(), 1),
  "set, evicting by 'lru'": ({ lru, newKey }) => lru().set(newKey(), 1),
  "set, evicting by 'fifo'": ({ fifo, newKey }) => fifo().set(newKey(), 1),
  touch: ({ cache, keys }, id) => cache.touch(keys[id], TTL - id),
  remainingTtl: ({ cache, keys }, id) => cache.remainingTtl(keys[id]),
  delete: ({ renew }, id) => renew(id),
  take: ({ cache, keys, put }, id) => put(cache.take(keys[id])),
  deleteByTag: ({ cache, put }, id) => cache.deleteByTag(`own ${id}`) && put(id),
  'fetch, a hit': ({ cache, keys }, id) => cache.fetch(keys[id], never),
  'fetch, a load': ({ cache, keys }, id) =>
    cache.fetch(keys[id], () => id, { refresh: true, timeout: TTL, tags: [`own ${id}`] }),
  'deleteByTag, among many loads': ({ loading }) => loading().deleteByTag('absent'),
  size: ({ cache }) => cache.size,
  stats: ({ cache }) => cache.stats(),
  'keys, values, entries: a first step': ({ cache }) =>
    [cache.keys(), cache.values(), cache.entries()].map((iterator) => iterator.next()),
  inspect: ({ cache }) => inspect(cache),
  'Reminisce get': ({ memories, keys }, id) => memories().get(keys[id]),
  'Reminisce update': ({ memories, keys }, id) => memories().update({ key: keys[id], value: 2 }),
  'Reminisce delete, set': ({ memories, keys }) =>
    memories().delete(keys[0]) && memories().set({ key: keys[0], value: 1 }),
  'Reminisce inspect': ({ memories }) => inspect(memories()),
}

/** A cost that builds up, as in a hash table that keeps its deleted keys, shows only in a long run. */
const REPEATED = {
  'delete and set, one key': ({ renew }) => renew(0),
  'fetch, one key among many loads': ({ loading, keys }) =>
    loading().fetch(keys.at(-1), () => 1, { refresh: true, tags: ['one'] }),
  'keys, to delete the oldest': ({ queue, newKey }) =>
    queue().set(newKey(), 1).delete(queue().keys().next().value),
}

const file = once(() => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'growth-bench-'))
  process.on('exit', () => fs.rmSync(folder, { recursive: true }))
  return path.join(folder, 'cache.snapshot')
})

const on = (target, call) => () => call(target)

/** The calls that are documented to visit every entry. Each prepares, and returns the call. */
const SCANS = {
  'a whole iteration': ({ cache }) =>
    on(cache, (it) => {
      for (const entry of it) if (entry[1] < 0) throw new Error('Not an id')
    }),
  deleteByPrefix: ({ cache }) => on(cache, (it) => it.deleteByPrefix('absent')),
  clear: ({ copy }) => on(copy({ onRemove() {} }), (it) => it.clear()),
  save: ({ cache }) => on(cache, (it) => it.save(file())),
  load: ({ cache }) => cache.save(file()).then(() => on(new TtlCache(), (it) => it.load(file()))),
  'Reminisce keys': ({ memories }) => on(memories(), (it) => it.keys),
  'Reminisce flush': ({ keys }) =>
    on(new Reminisce({ memories: keys.map((key) => ({ key, value: 1 })) }), (it) => it.flush()),
}

module.exports = { KEY_KINDS, CALLS, REPEATED, SCANS, filled }
