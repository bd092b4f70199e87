// The life of the file: its size, its removal, damage to it, and version 1 of its format.

import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import test from 'ava'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { sleep } from '../helpers/time.mjs'
import {
  KIB,
  MIB,
  catchWarnings,
  directoryOf,
  fileOf,
  open,
  overwrite,
  posixTest,
  startProcess,
} from './helpers.mjs'

const HOUR = 3_600_000
const HEADER_BYTES = 4096
/** Handles check for a replaced file this often. */
const CHECK_INTERVAL = 100

const numbered = (count) => Array.from({ length: count }, (_, at) => [`key:${at}`, `${at}`.repeat(50)])

function filled(cache, entries) {
  for (const [key, value] of entries) cache.set(key, value, { ttl: HOUR })
  return cache
}

const entriesOf = (cache) => Object.fromEntries([...cache.keys()].map((key) => [key, cache.get(key)]))

test('the file has maxBytes, 32 MiB by default', (t) => {
  for (const [maxBytes, size] of [
    [undefined, 32 * MIB],
    [100_001.5, 100_001],
  ]) {
    open(t, { maxBytes }).close()
    t.is(fs.statSync(fileOf(t)).size, size)
  }
})

test('while it is open, another maxBytes changes nothing and warns once', async (t) => {
  const warnings = catchWarnings(t)
  open(t).set('key', 1)
  t.deepEqual([open(t, { maxBytes: MIB }).get('key'), open(t, { maxBytes: MIB }).get('key')], [1, 1])
  t.is(fs.statSync(fileOf(t)).size, 4 * MIB)
  t.regex(
    (await warnings()).join('\n'),
    /^CLUSTER_CACHE_SIZE_KEPT .*maxBytes 4194304.* instead of 1048576.*$/,
  )
})

test('otherwise it is resized, and keeps what fits with its lifetime', async (t) => {
  const [warnings, entries] = [catchWarnings(t), numbered(2000)]
  filled(open(t), entries).close()
  const larger = open(t, { maxBytes: 9 * MIB })
  t.deepEqual([entriesOf(larger), fs.statSync(fileOf(t)).size], [Object.fromEntries(entries), 9 * MIB])
  t.is(open(t, { maxBytes: 9 * MIB }).size, 2000)
  t.true(larger.remainingTtl('key:1') > HOUR / 2 && larger.remainingTtl('key:1') <= HOUR)
  t.deepEqual(await warnings(), [])
})

test('without maxBytes a file keeps its size, open elsewhere or not', async (t) => {
  const [warnings, app] = [catchWarnings(t), filled(open(t), numbered(100))]
  for (let round = 0; round < 2; round++) {
    const script = open(t, { maxBytes: undefined })
    t.deepEqual([script.size, fs.statSync(fileOf(t)).size], [100, 4 * MIB])
    script.close()
    app.close()
  }
  t.deepEqual(await warnings(), [])
})

/** Writes twice what fits, in values of up to `largest` bytes, and returns the keys that stayed. */
function overfill(t, maxBytes, largest) {
  const cache = open(t, { maxBytes })
  for (let at = 0, bytes = 0; bytes < 2 * maxBytes; at++) {
    const value = Buffer.alloc(largest - ((at * 7919) % (largest / 2)), at)
    cache.set(`${at}`, value, { ttl: HOUR })
    bytes += value.length
  }
  const keys = [...cache.keys()]
  cache.close()
  return keys
}

for (const [change, from, to, largest] of [
  ['by a byte', 8 * MIB, 8 * MIB + 1, 4000],
  ['a little', 8 * MIB, 8 * MIB + 20 * KIB, 100_000],
  ['from one shard to two', 7.9 * MIB, 8 * MIB, 2000],
  ['from two shards to three, with few and large entries', 11 * MIB, 12 * MIB, MIB],
]) {
  test(`a full cache keeps every entry as it grows ${change}`, async (t) => {
    const [warnings, keys] = [catchWarnings(t), overfill(t, from, largest)]
    const cache = open(t, { maxBytes: to })
    const isLost = (key) => cache.get(key)?.at(-1) !== key % 256 || cache.remainingTtl(key) > HOUR
    t.deepEqual([keys.filter(isLost), fs.statSync(fileOf(t)).size, await warnings()], [[], to, []])
  })
}

test('it does not grow to a size whose extra shard costs more room than it gains', async (t) => {
  const [warnings, full] = [catchWarnings(t), open(t, { maxBytes: 8 * MIB - 1 })]
  for (let key = 0; key < 50_000; key++) full.set(`${key}`, 'x'.repeat(100))
  const { size } = full
  full.close()
  t.deepEqual([open(t, { maxBytes: 8 * MIB }).size, fs.statSync(fileOf(t)).size], [size, 8 * MIB - 1])
  t.regex((await warnings()).join('\n'), /^CLUSTER_CACHE_SIZE_KEPT .*would not hold every entry.*$/)
})

test('a process that is killed while it grows the file loses nothing', async (t) => {
  const keys = overfill(t, 4 * MIB, 400)
  const grower = startProcess(t, ({ open }) => {
    for (let maxBytes = 2 ** 24; ; maxBytes++) open({ maxBytes }).close()
  })
  while (fs.readdirSync(directoryOf(t)).length === 1) await sleep(1)
  await grower.kill()
  t.deepEqual([...open(t, { maxBytes: undefined }).keys()].sort(), keys.sort())
})

test('a smaller file is filled with entries of the larger, and a warning counts the rest', async (t) => {
  const [warnings, entries] = [catchWarnings(t), new Map(numbered(2000))]
  filled(open(t), entries).close()
  const kept = Object.entries(entriesOf(open(t, { maxBytes: 64 * KIB })))
  t.is(fs.statSync(fileOf(t)).size, 64 * KIB)
  t.true(kept.length > 140 && kept.every(([key, value]) => entries.get(key) === value))
  t.regex(
    (await warnings()).join('\n'),
    RegExp(`^CLUSTER_CACHE_SHRUNK .* ${2000 - kept.length} of its entries.*$`),
  )
})

test('it is resized in place if no copy can be made', (t) => {
  const entries = numbered(500)
  filled(open(t), entries).close()
  const file = fileOf(t)
  fs.mkdirSync(`${file}.new`)
  for (const maxBytes of [9 * MIB, MIB]) {
    const cache = open(t, { maxBytes })
    t.deepEqual([entriesOf(cache), fs.statSync(file).size], [Object.fromEntries(entries), maxBytes])
    cache.close()
  }
})

test('what a killed creator or resizer leaves is cleared up without a warning', async (t) => {
  const warnings = catchWarnings(t)
  open(t).close()
  const file = fileOf(t)
  for (const size of [0, 8, 4 * MIB]) {
    fs.writeFileSync(file, 'mcrs-new')
    fs.truncateSync(file, size)
    fs.writeFileSync(`${file}.new`, 'half a copy')
    open(t).set('key', 1).close()
    t.is(fileOf(t), file)
  }
  t.deepEqual(await warnings(), [])
})

test('remove deletes the file, and says whether there was one', (t) => {
  const remove = (directory = directoryOf(t)) => ClusterCache.remove(t.title, { directory })
  open(t).set('key', 1).close()
  t.deepEqual([remove(), remove(), remove(path.join(directoryOf(t), 'missing'))], [true, false, false])
  t.deepEqual([fs.readdirSync(directoryOf(t)), open(t).size], [[], 0])
})

posixTest('after remove, open handles at once share a new, empty cache', async (t) => {
  const [warnings, first, second] = [catchWarnings(t), open(t).set('old', 1), open(t)]
  ClusterCache.remove(t.title, { directory: directoryOf(t) })
  first.set('new', 2)
  t.deepEqual([[...second.keys()], [...open(t).keys()], await warnings()], [['new'], ['new'], []])
})

posixTest('after remove, a handle without maxBytes makes a file of the size that it had', (t) => {
  open(t).close()
  const script = open(t, { maxBytes: undefined })
  ClusterCache.remove(t.title, { directory: directoryOf(t) })
  script.set('key', 1)
  t.is(fs.statSync(fileOf(t)).size, 4 * MIB)
})

posixTest('a handle that moves to a new file may grow it, and never shrinks it', (t) => {
  const early = open(t)
  for (const maxBytes of [9 * MIB, MIB]) {
    ClusterCache.remove(t.title, { directory: directoryOf(t) })
    open(t, { maxBytes }).set('key', maxBytes).close()
    t.deepEqual([early.get('key'), fs.statSync(fileOf(t)).size], [maxBytes, Math.max(maxBytes, 4 * MIB)])
  }
})

posixTest('a folder that is deleted under a handle does not split the cache in two', async (t) => {
  const [warnings, early] = [catchWarnings(t), open(t).set('old', 1)]
  fs.rmSync(directoryOf(t), { recursive: true })
  const late = open(t).set('late', 1)
  await sleep(CHECK_INTERVAL + 5)
  early.set('early', 1)
  t.deepEqual([early.get('late'), late.get('early'), early.has('old')], [1, 1, false])
  t.regex((await warnings()).join('\n'), /^CLUSTER_CACHE_REPLACED .*systemd.*$/)
})

const DAMAGE = {
  'a wrong magic': (file) => overwrite(file, 0, Buffer.from('x')),
  'a wrong geometry': (file) => overwrite(file, 17, Buffer.of(1)),
  'nothing but zeros': (file) => fs.writeFileSync(file, Buffer.alloc(4 * MIB)),
  'a few bytes of text': (file) => fs.writeFileSync(file, 'not a cache'),
  'half its length': (file) => fs.truncateSync(file, 2 * MIB),
  'bytes at its end': (file) => fs.appendFileSync(file, 'more'),
  'a shard of ones': (file) => overwrite(file, HEADER_BYTES, Buffer.alloc(4 * MIB - HEADER_BYTES, 0xff)),
  'a shard of zeros': (file) => overwrite(file, HEADER_BYTES, Buffer.alloc(4 * MIB - HEADER_BYTES)),
  'a shard of noise': (file) => overwrite(file, HEADER_BYTES, randomBytes(4 * MIB - HEADER_BYTES)),
  'a changed value': (file) => overwrite(file, fs.readFileSync(file).indexOf('precious'), Buffer.from('P')),
}

for (const [name, damage] of Object.entries(DAMAGE)) {
  test(`a file with ${name} starts afresh, with a warning`, async (t) => {
    const warnings = catchWarnings(t)
    open(t).set('key', 'precious').close()
    damage(fileOf(t))
    const cache = open(t)
    t.deepEqual([cache.get('key'), cache.set('new', 1).get('new'), cache.size], [undefined, 1, 1])
    t.regex((await warnings()).join('\n'), /^CLUSTER_CACHE_DAMAGED ClusterCache "a file with .*damaged.*$/)
  })
}

posixTest('a header that is damaged while the file is open moves all handles to a new one', async (t) => {
  const [warnings, early] = [catchWarnings(t), open(t).set('old', 1)]
  overwrite(fileOf(t), 0, Buffer.alloc(64, 1))
  open(t).set('new', 1)
  await sleep(CHECK_INTERVAL + 5)
  t.deepEqual([...early.keys()], ['new'])
  t.is((await warnings()).length, 2)
})

/** Read from the end of a gzip stream, since `zlib.crc32` is newer than Node 20.0. */
const crc32 = (bytes) => gzipSync(bytes).subarray(-8, -4)

test('entries do not outlive a reboot, and the size does', async (t) => {
  const warnings = catchWarnings(t)
  open(t).set('key', 1).close()
  const header = fs.readFileSync(fileOf(t)).subarray(0, 64)
  // Wine has no boot id.
  const isKnown = header.readBigUInt64LE(48) !== 0n
  t.true(isKnown || process.platform === 'win32')
  header[48] ^= 1
  crc32(header.subarray(8, 56)).copy(header, 56)
  overwrite(fileOf(t), 0, header)
  t.deepEqual([open(t, { maxBytes: undefined }).has('key'), await warnings()], [!isKnown, []])
  t.is(fs.statSync(fileOf(t)).size, 4 * MIB)
})

test('a file of version 1 opens whole', async (t) => {
  const [warnings, directory] = [catchWarnings(t), directoryOf(t)]
  const fixture = fs.readFileSync(new URL('../fixtures/version-1.cluster.gz', import.meta.url))
  const expected = Object.fromEntries([
    ['number', -0.5],
    ['latin-1 é', 'café'],
    ['utf-16 €', '€\ud800'],
    ['buffer', Buffer.of(0, 255)],
    ['object', { list: [1n, null], map: new Map([[new Date(5), undefined]]) }],
    ['scattered', 'abcdefg'.repeat(100)],
    ['sliding', true],
    ...numbered(20),
  ])
  // Its own size first. Another reads each entry in order to copy it.
  for (const maxBytes of [8 * MIB, MIB]) {
    fs.writeFileSync(path.join(directory, 'fixture-47c7131e5b77b6fe43a9fb38b1e66d6f.v1'), gunzipSync(fixture))
    const cache = new ClusterCache('fixture', { directory, maxBytes })
    t.deepEqual([entriesOf(cache), cache.size], [expected, Object.keys(expected).length])
    t.deepEqual(
      [cache.remainingTtl('number'), Math.round(cache.remainingTtl('sliding') / HOUR)],
      [Infinity, 1e6],
    )
    t.is(await cache.fetch('was loading', () => 'taken over'), 'taken over')
    cache.close()
  }
  t.deepEqual(await warnings(), [])
})
