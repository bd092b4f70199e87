// The stored forms of tags, stale windows and serialized values. The contract suite has their behaviour.

import fs from 'node:fs'
import path from 'node:path'
import { gunzipSync } from 'node:zlib'
import test from 'ava'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { KIB, MIB, catchWarnings, directoryOf, open } from './helpers.mjs'

const LIVE = {
  tagged: { id: 1 },
  'tagged text': '€',
  'tagged counter': 5,
  loaded: 'by a load',
  'with a window': Buffer.of(1, 2),
  serialized: { at: '€' },
  'serialized and tagged': ['x'],
}

const entriesOf = (cache) => Object.fromEntries(Array.from(cache.keys(), (key) => [key, cache.get(key)]))

test('a file with envelopes and tokens opens whole, also when it grows', async (t) => {
  const [warnings, directory] = [catchWarnings(t), directoryOf(t)]
  const fixture = fs.readFileSync(new URL('../fixtures/version-1-envelopes.cluster.gz', import.meta.url))
  for (const maxBytes of [undefined, 8 * MIB]) {
    fs.writeFileSync(path.join(directory, 'fixture-47c7131e5b77b6fe43a9fb38b1e66d6f.v1'), gunzipSync(fixture))
    const cache = new ClusterCache('fixture', {
      directory,
      maxBytes,
      serializer: JSON,
      staleIfError: Infinity,
    })
    t.deepEqual(entriesOf(cache), LIVE)
    t.is(await cache.fetch('stale', () => Promise.reject(new Error('down'))), 'old')
    cache.deleteByTag('other €')
    t.deepEqual(cache.getMany(['tagged', 'tagged counter', 'tagged text']), [undefined, undefined, '€'])
    cache.deleteByTag('kept')
    t.deepEqual([...cache.keys()].sort(), ['loaded', 'serialized', 'with a window'])
    cache.close()
  }
  t.deepEqual(await warnings(), [])
})

test('tags count towards the largest entry, and a refused write makes no tokens', (t) => {
  const cache = open(t, { maxBytes: 64 * KIB }).set('key', 'old')
  const { nativeBytes } = cache.stats()
  const tags = Array.from({ length: 1000 }, (_, at) => `${at}`)
  t.throws(() => cache.set('key', 'new', { tags }), { code: 'CLUSTER_CACHE_ENTRY_TOO_LARGE' })
  t.throws(() => cache.setMany([['key', 'new']], { tags }), { code: 'CLUSTER_CACHE_ENTRY_TOO_LARGE' })
  t.deepEqual([cache.get('key'), cache.stats().nativeBytes], ['old', nativeBytes])
})

test('no value is taken for an envelope', (t) => {
  const [cache, start] = [open(t), Buffer.from([0x1c, 1, ...Array(30).fill(0)])]
  for (const value of [start, start.toString('latin1'), start.toString('utf16le'), start.readDoubleLE()]) {
    t.deepEqual(
      [cache.set('a', value).get('a'), cache.set('b', value, { tags: ['t'] }).get('b')],
      [value, value],
    )
  }
})
