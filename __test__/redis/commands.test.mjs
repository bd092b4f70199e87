// Which keys the cache touches, with how many commands, and in which order.

import { range } from '../contract/helpers.mjs'
import { until } from '../helpers/time.mjs'
import { redisVersion, setUp, test } from './setup.mjs'

/** Stores a string of 1 MiB. */
const FILL = `redis.call('SET', KEYS[1], '"' .. string.rep('x', 2 ^ 20) .. '"')`

const countOf = (wire, command) => wire().requests.text.split(`\n${command}\r`).length - 1

test('clear and deleteByPrefix take both prefixes as text, and scan', async (t) => {
  // Version 5.9 has no keyPrefix.
  const [keyPrefix, prefix] = redisVersion.startsWith('5.') ? [undefined, '[a]*?\\'] : ['[a]', '*?\\']
  const { cache, admin, wire } = await setUp(t, { prefix }, { keyPrefix })
  const others = ['[a]', '[a]xy\\k', 'a*?\\k', 'axyk']
  await admin.mSet(others.map((key) => [key, '1']))
  await cache.setMany(Object.entries({ k: 1, key: 1, other: 1 }), { tags: ['t'] })
  t.is(await cache.deleteByPrefix('k'), 2)
  t.is(await cache.get('other'), 1)
  await cache.clear()
  t.deepEqual((await admin.keys('*')).sort(), others)
  t.deepEqual([countOf(wire, 'SCAN'), countOf(wire, 'KEYS')], [2, 0])
})

test('with no prefix, nothing deletes every key', async (t) => {
  const { cache, admin } = await setUp(t)
  await admin.set('theirs', '1')
  for (const call of [cache.clear(), cache.deleteByPrefix('')]) {
    await t.throwsAsync(call, { instanceOf: TypeError, message: /\bprefix\b/ })
  }
  t.is(await admin.dbSize(), 1)
})

test('deleteByPrefix counts neither leases, nor tokens, nor entries whose tag was deleted', async (t) => {
  const { cache, admin } = await setUp(t, { prefix: 'p:' })
  await admin.set('p:lease', 'loading:1')
  for (const tag of ['kept', 'deleted']) await cache.set(tag, 1, { tags: [tag] })
  await cache.deleteByTag('deleted')
  t.is(await cache.deleteByPrefix(''), 1)
  t.is(await admin.exists(['p:lease', 'p:kept', 'p:deleted']), 0)
})

test('calls before and after a deletion of many keys take effect in order, though none is awaited', async (t) => {
  const { cache } = await setUp(t, { prefix: 'p:' })
  const tagged = { tags: ['k'] }
  for (const remove of [() => cache.clear(), () => cache.deleteByPrefix('k'), () => cache.deleteByTag('k')]) {
    await cache.setMany(Object.entries({ kRead: 1, kCounted: 5 }), tagged)
    const [, , , read, sum] = await Promise.all([
      cache.update('kBefore', () => 1, tagged),
      remove(),
      cache.set('kAfter', 1, tagged),
      cache.get('kRead'),
      cache.increment('kCounted'),
    ])
    t.deepEqual([read, sum], [undefined, 1], `${remove}`)
    t.deepEqual(await cache.getMany(['kBefore', 'kAfter', 'kCounted']), [undefined, 1, 1], `${remove}`)
  }
})

test('a later deletion of many keys does not change what an earlier call reports', async (t) => {
  const { cache } = await setUp(t, { prefix: 'p:' })
  const calls = [
    [() => cache.get('k'), 7],
    [() => cache.getMany(['k']), [7]],
    [() => cache.has('k'), true],
    [() => cache.info('k'), { remainingTtl: Infinity, isStale: false }],
    [() => cache.delete('k'), true],
    [() => cache.take('k'), 7],
    [() => cache.increment('k'), 8],
    [() => cache.deleteByPrefix('k'), 1],
  ]
  for (const remove of [() => cache.deleteByTag('t'), () => cache.deleteByPrefix(''), () => cache.clear()]) {
    for (const [call, expected] of calls) {
      await cache.set('k', 7, { tags: ['other', 't'] })
      const [before, , after] = await Promise.all([call(), remove(), cache.get('k')])
      t.deepEqual(
        [before, after, await cache.get('k')],
        [expected, undefined, undefined],
        `${call}, ${remove}`,
      )
    }
  }
})

test('tag deletions between reads hold nothing up', async (t) => {
  const { cache, wire } = await setUp(t)
  wire().replies.hold()
  const calls = range(20, (at) => [cache.get(`${at}`), cache.deleteByTag(`${at}`)])
  await until(() => wire().requests.text.includes('tag:"19"'))
  wire().replies.release()
  await t.notThrowsAsync(Promise.all(calls.flat()))
})

test('getMany, setMany and increments of one key are each one round trip', async (t) => {
  const { cache, wire } = await setUp(t)
  const keys = range(100, String)
  for (const [command, call] of Object.entries({
    SET: () => cache.setMany(keys.map((key) => [key, 1])),
    GET: () => cache.getMany(keys),
    EVAL: () => Promise.all(keys.map(() => cache.increment('n'))),
  })) {
    wire().replies.hold()
    const result = call()
    await until(() => countOf(wire, command) === keys.length)
    const sent = wire().requests.text
    wire().replies.release()
    await result
    t.is(wire().requests.text, sent)
  }
})

test('concurrent updates and fractional increments through one cache never refuse each other', async (t) => {
  const { cache, wire } = await setUp(t)
  await Promise.all(range(200, () => cache.update('n', (n = 0) => n + 1)))
  await Promise.all(range(200, () => cache.increment('n', 0.5)))
  t.deepEqual([await cache.get('n'), countOf(wire, 'EVAL')], [300, 2 * 400])
})

test('close waits for calls that take several round trips', async (t) => {
  const { cache, open } = await setUp(t, { prefix: 'p:' })
  await cache.set('read', 1, { tags: ['t'] })
  const calls = [cache.get('read'), cache.update('k', () => 2, { tags: ['t'] }), cache.deleteByPrefix('none')]
  await cache.close()
  t.deepEqual(await Promise.all(calls), [1, 2, 0])
  t.deepEqual([cache.stats().size, await (await open({ prefix: 'p:' })).cache.get('k')], [0, 2])
})

test('await using closes the cache', async (t) => {
  const { cache } = await setUp(t)
  await cache[Symbol.asyncDispose]()
  await t.throwsAsync(cache.get('k'), { code: 'REDIS_CACHE_CLOSED' })
})

test('remoteHits counts the reads that found no copy, and found their value in Redis', async (t) => {
  const { cache } = await setUp(t)
  await cache.setMany(range(5, (at) => [`${at}`, at]))
  await cache.get('0')
  await cache.getMany(['0', '1', 'missing'])
  await cache.fetch('2', () => t.fail())
  await cache.fetch('loaded', () => 1)
  await Promise.all([cache.take('3'), cache.take('missing'), cache.has('4'), cache.info('4')])
  t.like(cache.stats(), { hits: 1, misses: 7, remoteHits: 4 })
})

test('maxBytes bounds the copies and not Redis, and is 64 MiB by default', async (t) => {
  const { admin, open } = await setUp(t)
  const keys = range(70, String)
  for (const key of keys) await admin.sendCommand(['EVAL', FILL, '1', key])
  for (const [options, size] of [
    [{}, 63],
    [{ maxBytes: 3.5 * 2 ** 20 }, 3],
    [{ maxBytes: 1000 }, 0],
    [{ maxBytes: Infinity }, 70],
  ]) {
    const { cache: reader } = await open({ ...options, client: admin })
    t.false((await reader.getMany(keys)).includes(undefined))
    t.is(reader.stats().size, size)
    await reader.close()
  }
})
