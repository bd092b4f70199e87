'use strict'

// Goes through every part of the addon, for valgrind to watch.

const assert = require('node:assert/strict')
const fs = require('node:fs')
const { Cache, TtlCache } = require('memory-cache-rs')
const { SharedCache } = require('memory-cache-rs/shared')
const { resident } = require('../lib/memory.js')
const { program, until } = require('../lib/program.js')
const { scratchFile } = require('../lib/scratch.js')

const HOUR = 60 * 60 * 1000

async function tourCache(keys) {
  const [cache, copy] = [new Cache(), new Cache()]
  let fired = 0
  for (const key of keys) cache.put(key, { key }, HOUR)
  assert.equal(copy.importJson(Buffer.from(cache.exportJson())), keys.length)
  assert.throws(() => copy.importJson('{"a":'), SyntaxError)
  for (const key of keys) cache.put(key, key, 1, () => fired++)
  await until(() => fired === keys.length)
}

async function tourTtlCache(keys, policy) {
  const cache = new TtlCache({ max: keys.length / 2, ttl: HOUR, sliding: true, policy })
  for (const [at, key] of keys.entries()) cache.set(key, { at }, { tags: [`tag ${at % 5}`] }).set(at, key)
  assert.ok(cache.getMany(keys).some(Boolean))

  const [file, copy] = [scratchFile('snapshot'), new TtlCache()]
  await cache.save(file)
  await copy.load(file)
  assert.deepEqual([...copy], [...cache])
  fs.truncateSync(file, fs.statSync(file).size - 1)
  await assert.rejects(copy.load(file), /truncated/)

  copy.deleteByTag('tag 4')
  assert.ok(cache.set({}, 'an object key').deleteByPrefix('') > 0)
}

async function tourSharedCache(keys) {
  let heard = 0
  const listener = new SharedCache('tour', { onExpire: () => heard++ })
  const writer = new SharedCache('tour', { ttl: HOUR })
  for (const [at, key] of keys.entries()) writer.set(key, [key, at, Buffer.from(key), { key }][at % 4])
  for (const key of listener.keys()) assert.notEqual(listener.get(key), undefined)
  assert.equal(writer.increment('count', 2), listener.take('count'))
  for (const key of keys) writer.touch(key, 1)
  await until(() => heard === keys.length)
  listener.close()
  writer.set('left open', 1)
}

async function main({ entries }) {
  const keys = Array.from({ length: entries }, (_, at) => `${at}`.padEnd((at * at) % 700, 'kéĸ'[at % 3]))
  await tourCache(keys)
  for (const policy of ['auto', 'lru', 'fifo']) await tourTtlCache(keys, policy)
  // The caches so far are freed by their finalizers, and the rest as the environment ends.
  await resident()
  await tourSharedCache(keys)
  module.exports = new TtlCache({ ttl: HOUR }).set(keys.at(-1), 1)
  return `${entries} entries`
}

program(module, { main })
