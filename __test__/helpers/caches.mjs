/**
 * Runs one test on several kinds of cache. Each title starts with the class's name, so
 * `ava --match 'RedisCache*'` picks one.
 */

import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { SharedCache } from 'memory-cache-rs/shared'
import { engine } from './engine.mjs'
import { redisKind } from './redis-kind.mjs'

const tooLarge = 'x'.repeat(100_000)

/**
 * A kind's `prepare(t)` gives a place for one test's cache, with `open(options)` for a handle of it.
 * From its `address`, peers.mjs opens that cache in another thread or process.
 * `few` is the options of a cache that a few hundred entries overfill, and `small` those of one
 * that cannot hold the string `tooLarge`.
 */
const ttlKind = {
  name: 'TtlCache',
  canRun: true,
  few: { max: 50 },
  small: { maxSize: 50_000, sizeOf: (value) => JSON.stringify(value).length },
  tooLarge,
  prepare: () => ({ open: (options) => new TtlCache(options) }),
}

const sharedKind = {
  name: 'SharedCache',
  canRun: engine === 'native',
  few: { max: 50 },
  small: { maxBytes: 50_000 },
  tooLarge,
  prepare(t) {
    const name = randomUUID()
    const openNamed = (name, options) => closedAfter(t, new SharedCache(name, options))
    return { address: { name }, openNamed, open: (options) => openNamed(name, options) }
  },
}

const clusterKind = {
  name: 'ClusterCache',
  canRun: engine === 'native',
  few: { maxBytes: 65_536 },
  small: { maxBytes: 65_536 },
  tooLarge,
  prepare(t) {
    const directory = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-')))
    t.teardown(() => fs.rmSync(directory, { recursive: true, maxRetries: 5 }))
    const [name, defaults] = ['cache', { directory, maxBytes: 4 * 2 ** 20 }]
    const openNamed = (name, options) => closedAfter(t, new ClusterCache(name, { ...defaults, ...options }))
    return { address: { name, ...defaults }, openNamed, open: (options) => openNamed(name, options) }
  },
}

const PATIENCE = Number(process.env.TEST_PATIENCE ?? 60_000)

function closedAfter(t, cache) {
  t.teardown(() => cache.close())
  return cache
}

async function placeFor(t, kind) {
  const place = await kind.prepare(t)
  const open = async (options) => place.open(options)
  return {
    /** Resolves when every handle has heard of every write that has returned. */
    settle: async () => {},
    ...place,
    kind,
    open,
    /** Handles of one cache. A `TtlCache` is its own only handle. */
    handles: async (count, options) =>
      kind === ttlKind
        ? Array(count).fill(await open(options))
        : Promise.all(Array.from({ length: count }, () => open(options))),
    /** A place for an unrelated cache of the same kind. */
    another: () => placeFor(t, kind),
  }
}

function testOn(...kinds) {
  return (title, run) => {
    for (const kind of kinds) {
      ;(kind.canRun ? test : test.skip)(`${kind.name}: ${title}`, async (t) => {
        t.timeout(PATIENCE, 'it waits for something that never happens')
        await run(t, await placeFor(t, kind))
      })
    }
  }
}

export const testAll = testOn(ttlKind, sharedKind, clusterKind, redisKind)

/** The caches whose calls return at once, and that can list their keys. */
export const testSynchronous = testOn(ttlKind, sharedKind, clusterKind)

/** The caches that have several handles, and so encode their values. */
export const testSharing = testOn(sharedKind, clusterKind, redisKind)

/** The caches that keep structured clones. */
export const testOffHeap = testOn(sharedKind, clusterKind)

/** The caches that processes can share. */
export const testAcrossProcesses = testOn(clusterKind, redisKind)

export const testRedis = testOn(redisKind)
