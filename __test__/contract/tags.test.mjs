import { testAll, testRedis, testSynchronous } from '../helpers/caches.mjs'
import { sleep } from '../helpers/time.mjs'
import {
  BRIEF,
  HOUR,
  OVERWRITES,
  STORES,
  failingLoader,
  hoursLeft,
  lapse,
  range,
  startLoad,
} from './helpers.mjs'

const TAGGED = { tags: ['t'] }

testAll('deleteByTag removes the entries with that tag, for every handle', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  const tagsByKey = { both: ['x', 'x', 'y'], onlyX: ['x'], onlyY: ['y'], x: [], y: undefined }
  const keys = Object.keys(tagsByKey)
  const left = async (cache) => (await cache.getMany(keys)).filter(Boolean)
  for (const key of keys) await a.set(key, key, { tags: tagsByKey[key] })
  await a.deleteByTag('unused')
  t.deepEqual([await left(a), await left(b)], [keys, keys])
  await b.deleteByTag('x')
  t.deepEqual(await left(b), ['onlyY', 'x', 'y'])
  await settle()
  t.deepEqual(await left(a), ['onlyY', 'x', 'y'])
})

testAll('every kind of write takes tags', async (t, { open }) => {
  const cache = await open()
  for (const [name, store] of Object.entries(STORES)) {
    await store(cache, { tags: ['other', 't'] })
    t.is(await cache.get('user:1'), 7, name)
    await cache.deleteByTag('t')
    t.is(await cache.get('user:1'), undefined, name)
  }
})

testAll('no call sees an entry whose tag was deleted', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  const cases = [
    [(key) => b.get(key), undefined],
    [(key) => b.getMany([key]), [undefined]],
    [(key) => b.has(key), false],
    [(key) => b.take(key), undefined],
    [(key) => b.delete(key), false],
    [(key) => b.touch(key, HOUR), false],
    [(key) => b.remainingTtl(key), undefined],
    [async (key) => [await b.add(key, 1), await b.get(key)], [true, 1]],
    [async (key) => [await b.increment(key), await b.remainingTtl(key)], [1, Infinity]],
    [(key) => b.update(key, (value) => [typeof value]), ['undefined']],
    [async (key) => (await b.set(key, 1, { keepTtl: true }), b.remainingTtl(key)), Infinity],
    [(key) => b.fetch(key, () => 'new'), 'new'],
  ]
  const keys = range(cases.length, String)
  await a.setMany(
    keys.map((key) => [key, 5]),
    { ...TAGGED, ttl: HOUR },
  )
  await b.getMany(keys)
  await a.deleteByTag('t')
  // The tag is in use again, which must bring nothing back.
  await a.set('later', 1, TAGGED)
  await settle()
  for (const [at, [call, expected]] of cases.entries()) t.deepEqual(await call(`${at}`), expected, `${call}`)
  t.is(await b.get('later'), 1)
})

testSynchronous('keys gives neither a tag nor an entry whose tag was deleted', async (t, { open }) => {
  const cache = (await open()).set('gone', 1, TAGGED).set('kept', 2, { tags: ['other'] })
  cache.deleteByTag('t')
  t.deepEqual([...cache.keys()], ['kept'])
})

testAll('a write replaces the tags', async (t, { open }) => {
  const cache = await open()
  for (const [name, write] of Object.entries(OVERWRITES)) {
    for (const options of [undefined, { keepTtl: true }, { tags: ['new'] }]) {
      await cache.set('user:1', 1, TAGGED)
      await write(cache, options)
      await cache.deleteByTag('t')
      t.is(await cache.get('user:1'), 7, name)
    }
  }
})

testAll('touch and increment keep the tags', async (t, { open }) => {
  const cache = await open()
  for (const keep of [
    () => cache.touch('k'),
    () => cache.touch('k', 2 * HOUR),
    () => cache.touch('k', Infinity),
    async () => (await cache.increment('k')) === 2 && (await hoursLeft(cache, 'k')) === 1,
  ]) {
    await cache.set('k', 1, { ...TAGGED, ttl: HOUR })
    t.deepEqual([await keep(), await cache.has('k')], [true, true], `${keep}`)
    await cache.deleteByTag('t')
    t.false(await cache.has('k'), `${keep}`)
  }
})

testAll('tags are told apart, whatever their text and number', async (t, { open }) => {
  const cache = await open()
  const tags = ['', ' ', 'a', 'A', 'a,b', 'a\0', 'a\nb', '"', '*', '{a}', '__proto__', '😀', 'é'.repeat(3000)]
  for (const tag of tags) await cache.set(tag, 1, { tags: [tag] })
  for (const [at, tag] of tags.entries()) {
    await cache.deleteByTag(tag)
    t.deepEqual(
      await cache.getMany(tags),
      range(tags.length, (each) => (each > at ? 1 : undefined)),
    )
  }
  await cache.set('many', 1, { tags: range(1000, String) })
  t.is(await cache.get('many'), 1)
  await cache.deleteByTag('999')
  t.false(await cache.has('many'))
})

testSynchronous('tags that differ in a lone surrogate are told apart', async (t, { open }) => {
  const cache = (await open()).set('k', 1, { tags: ['\ud800'] })
  for (const tag of ['\udc00', '\ufffd']) cache.deleteByTag(tag)
  t.true(cache.has('k'))
  cache.deleteByTag('\ud800')
  t.false(cache.has('k'))
})

testAll('deleting other keys, or another cache’s tag, leaves a tagged entry', async (t, place) => {
  const [cache, other] = [await place.open(), await (await place.another()).open()]
  await cache.set('kept', 1, TAGGED)
  await cache.set('deleted', 1, TAGGED)
  await cache.delete('deleted')
  await other.deleteByTag('t')
  for (const text of ['t', 'tag', '\0', '_', '#', '~', '{', ':']) {
    await cache.set(text, 1)
    await cache.deleteByPrefix(text)
  }
  await place.settle()
  t.is(await cache.get('kept'), 1)
})

testAll('handles that use a new tag at the same moment lose no entry', async (t, { handles }) => {
  const all = await handles(4)
  await Promise.all(all.map((cache, at) => cache.set(`${at}`, at, TAGGED)))
  t.deepEqual(await all[0].getMany(range(4, String)), range(4))
})

testAll('a tag lasts as long as the longest-lived of its entries', async (t, { open }) => {
  const cache = await open()
  await cache.set('brief first', 1, { tags: ['a'], ttl: 50 })
  await cache.set('a', 1, { tags: ['a'], ttl: HOUR })
  await cache.set('b', 1, { tags: ['b'] })
  await cache.set('brief last', 1, { tags: ['b'], ...BRIEF })
  await cache.set('c', 1, { tags: ['c'], ttl: 50 })
  // On a slow machine it has expired already.
  const wasTouched = await cache.touch('c', HOUR)
  await cache.set('brief meanwhile', 1, { tags: ['d'], ttl: 50 })
  const load = await startLoad(cache, 'd', { tags: ['d'] })
  // Redis keeps a tag a little longer than its entries.
  await sleep(400)
  load.resolve(1)
  await load.fetched
  t.deepEqual(await cache.getMany([...'abcd']), [1, 1, wasTouched ? 1 : undefined, 1])
})

/** Deletes tags and uses them again, while `press` makes the cache evict. No deleted entry may come back. */
async function testUnderPressure(t, { a, b, settle }, press) {
  let hits = 0
  for (let round = 0; round < 12; round++) {
    const [keys, tags] = [range(20, (at) => `${round}:${at}`), [`tag ${round % 3}`]]
    await a.setMany(
      keys.map((key) => [key, 'deleted']),
      { tags, ttl: HOUR },
    )
    // Reading keeps the entries longer than anything that the cache holds about their tag.
    for (let step = 0; step < round; step++) {
      await press(`${round}:${step}`)
      hits += (await b.getMany(keys)).filter(Boolean).length
    }
    await a.deleteByTag(tags[0])
    await press(`${round}`)
    await a.set('again', 1, { tags })
    await settle?.()
    for (const cache of [a, b]) t.false((await cache.getMany(keys)).includes('deleted'))
  }
  t.true(hits > 0)
}

const fillers = (name, count, bytes) => range(count, (at) => [`filler ${name}:${at}`, 'x'.repeat(bytes)])

testAll('eviction never brings back an entry whose tag was deleted', async (t, { handles, settle, kind }) => {
  const [a, b] = await handles(2, kind.few)
  await testUnderPressure(t, { a, b, settle }, async (name) => {
    const entries = fillers(name, 20, 500)
    await a.setMany(entries, { tags: [name] })
    await b.getMany(entries.map(([key]) => key))
  })
  t.true(b.stats().evictions > 0)
})

testRedis('maxmemory never brings back an entry whose tag was deleted', async (t, { handles, redis }) => {
  const [a, b] = await handles(2)
  const figures = async (name) =>
    (await redis.sendToAll('INFO')).map((info) => Number(info.match(`\n${name}:(\\d+)`)[1]))
  await redis.configure('maxmemory-policy', 'allkeys-random')
  await redis.configure('maxmemory', Math.max(...(await figures('used_memory'))) + 500_000)
  // Only the handle that deletes reads, since the markers of `settle` could be evicted.
  await testUnderPressure(t, { a, b: a }, (name) => b.setMany(fillers(name, 20, 4000)))
  t.true((await figures('evicted_keys')).some((count) => count > 0))
})

const allKeys = async (redis) => (await redis.sendToAll('KEYS', '*')).flat()

/** The keys that `action` adds to Redis. */
async function keysAddedBy(redis, action) {
  const before = new Set(await allKeys(redis))
  await action()
  return (await allKeys(redis)).filter((key) => !before.has(key))
}

testRedis('losing any one key of Redis brings back no entry whose tag was deleted', async (t, place) => {
  const { redis, open } = place
  const cache = await open()
  const deleteTagged = async () => {
    await cache.set('k', 'deleted', TAGGED)
    await cache.deleteByTag('t')
  }
  const added = await keysAddedBy(redis, async () => (await deleteTagged(), cache.set('other', 1, TAGGED)))
  for (const lost of added) {
    await cache.set('k', 'deleted', TAGGED)
    await redis.send('DEL', lost)
    await cache.deleteByTag('t')
    await cache.set('other', 1, TAGGED)
    t.is(await (await open()).get('k'), undefined)
    await deleteTagged()
    await redis.send('DEL', lost)
    t.is(await (await open()).get('k'), undefined)
  }
})

testRedis('what Redis holds about a tag expires, once no entry has it', async (t, { open, redis }) => {
  const cache = await open()
  const added = await keysAddedBy(redis, async () => {
    await cache.set('expired', 1, { tags: ['a'], ...BRIEF })
    await cache.fetch('loaded', () => 1, { tags: ['b'], ...BRIEF })
    await cache.fetch('unstored', () => 1, { tags: ['c'], ttl: () => 0 })
    await t.throwsAsync(cache.fetch('failed', failingLoader, { tags: ['d'] }))
    await cache.deleteByTag('e')
    await lapse()
  })
  for (const key of added) t.not(await redis.send('PTTL', key), -1, key)
})

testRedis('clear leaves nothing of the tags in Redis', async (t, { open, redis }) => {
  const cache = await open()
  t.deepEqual(await keysAddedBy(redis, () => cache.set('k', 1, TAGGED).then(() => cache.clear())), [])
})

testSynchronous('tags that no entry has any more take no room for ever', async (t, { open, kind }) => {
  const cache = await open(kind.few)
  const churn = (from) => {
    for (let at = from; at < from + 10_000; at++) cache.set('k', at, { tags: [`tag ${at}`] })
    return cache.stats().nativeBytes
  }
  const bytes = churn(0)
  t.true(churn(10_000) < bytes + 65_536)
  t.is(cache.get('k'), 19_999)
})
