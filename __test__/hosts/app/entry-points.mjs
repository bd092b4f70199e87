// Loads the entry points named in its arguments both ways, and uses what needs the addon.

import assert from 'node:assert/strict'
import { createRequire } from 'node:module'
import cache from 'memory-cache'
import { ClusterCache } from 'memory-cache/cluster'
import { SharedCache } from 'memory-cache/shared'

const require = createRequire(import.meta.url)

for (const name of process.argv.slice(2)) {
  const required = require(name)
  const imported = await import(name)
  assert.ok(typeof required === 'function' || Object.keys(required).length > 0, `${name} is empty`)
  assert.ok([required, required.default].includes(imported.default), `${name} has another default export`)
  for (const key of Object.keys(required).filter((key) => key !== 'default')) {
    assert.equal(imported[key], required[key], `${key} cannot be imported from ${name}`)
  }
}

const shared = new SharedCache('hosts')
shared.set('key', { copied: true })
assert.deepEqual(shared.get('key'), { copied: true })
shared.close()

const directory = `cluster-${process.pid}`
const cluster = new ClusterCache('hosts', { directory, maxBytes: 65_536 })
assert.deepEqual(await cluster.fetch('key', () => ({ copied: true })), cluster.get('key'))
assert.deepEqual([...cluster.keys()], ['key'])
assert.throws(() => cluster.increment('key'), TypeError)
assert.throws(() => new ClusterCache('hosts', { directory: 'package.json' }), /not a directory/)
cluster.close()

const file = `snapshot-${process.pid}`
const loaded = new cache.TtlCache()
const saved = new cache.TtlCache().set('key', new Date(0)).save(file)
if (process.versions.bun) {
  await assert.rejects(saved, /save needs Node/)
  await assert.rejects(loaded.load(file), /load needs Node/)
} else {
  await saved
  await loaded.load(file)
  assert.deepEqual([...loaded], [['key', new Date(0)]])
}

console.log(cache.engine)
