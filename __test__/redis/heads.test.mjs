// The stored form of entries with tags, a stale window or a serializer.

import { readFileSync } from 'node:fs'
import { HOUR, failingLoader, failure, range } from '../contract/helpers.mjs'
import { until } from '../helpers/time.mjs'
import { catchUp, ownName, setUp, startRedis, test } from './setup.mjs'

// Never change a line of it: servers hold these bytes.
const stored = JSON.parse(readFileSync(new URL('stored-heads.json', import.meta.url), 'utf8'))

const serializer = { stringify: (text) => `<${text}>`, parse: (text) => text.slice(1, -1) }

const withoutId = (text) => text.replace(/^entry:\{"id":"[^"]+"/, '')

async function startWithTokens(t) {
  const started = await startRedis(t)
  for (const [name, token] of Object.entries(stored.tokens))
    await started.admin.set(ownName('p:', name), token)
  return started
}

test('entries are written and read in the stored format', async (t) => {
  const { admin, open } = await startWithTokens(t)
  for (const { name, cacheOptions, options, isSerialized, value, text } of stored.entries) {
    const { cache } = await open({ prefix: 'p:', ...cacheOptions, ...(isSerialized && { serializer }) })
    await admin.set(`p:${name}`, text, { PX: HOUR })
    t.deepEqual(await cache.get(name), value, name)
    await cache.set('written', value, options)
    t.is(withoutId(await admin.get('p:written')), withoutId(text), name)
  }
})

test('a stale entry with the wildcard goes with any tag', async (t) => {
  const { admin, open } = await startWithTokens(t)
  const { cache } = await open({ prefix: 'p:', staleIfError: HOUR })
  await admin.set('p:k', stored.stale.text, { PX: HOUR / 2 })
  t.deepEqual([await cache.get('k'), await cache.fetch('k', failingLoader)], [undefined, stored.stale.value])
  await cache.deleteByTag('any')
  await t.throwsAsync(cache.fetch('k', failingLoader), { is: failure })
})

test('a stale entry stops growing, however many tags its fetches bring', async (t) => {
  const { cache, admin } = await setUp(t, { staleIfError: HOUR })
  await cache.set('k', 1, { ttl: 1 })
  await until(async () => !(await cache.has('k')))
  const lengthAfter = async (from) => {
    for (const at of range(20)) await cache.fetch('k', failingLoader, { tags: [`${from + at}`] })
    return admin.strLen('k')
  }
  t.is(await lengthAfter(0), await lengthAfter(20))
  await cache.deleteByTag('39')
  await t.throwsAsync(cache.fetch('k', failingLoader), { is: failure })
})

test('a damaged head is an error to get, and a miss to fetch', async (t) => {
  const { cache, admin } = await setUp(t)
  for (const text of [
    'entry:',
    'entry:{\n1',
    'entry:null\n1',
    'entry:{"tags":[1]}\n1',
    'entry:{"tags":1}\n1',
  ]) {
    await admin.set(text, text)
    await t.throwsAsync(cache.get(text), { message: /^Cannot decode the value in Redis for key "entry/ })
    t.deepEqual([await cache.fetch(text, () => 2), await admin.get(text)], [2, '2'])
  }
})

test('a tag’s token outlasts its entries by little, and even that of a permanent one expires', async (t) => {
  const { cache, admin } = await setUp(t)
  const [token, days] = [ownName('', 'tag:"t"'), async () => (await admin.pTTL(token)) / (24 * HOUR)]
  await cache.set('k', 1, { tags: ['t'], ttl: 48 * HOUR })
  t.true((await days()) > 2 && (await days()) < 3)
  await cache.set('k', 1, { tags: ['t'] })
  t.true((await days()) > 30 && (await days()) < 40)
  await admin.pExpire(token, HOUR)
  t.is(await cache.get('k'), 1)
  await catchUp(cache)
  t.true((await days()) > 30)
})

test('touch without a TTL restarts a recorded lifetime, and neither shortens nor ends a plain one', async (t) => {
  const { cache, admin, open } = await setUp(t, { ttl: 2 * HOUR })
  const withoutTtl = (await open()).cache
  for (const [handle, options, left, expected] of [
    [cache, { ttl: 5 * HOUR, tags: ['t'] }, 1, 5],
    [cache, {}, 1, 2],
    [cache, {}, 5, 5],
    [cache, { ttl: Infinity }, undefined, Infinity],
    [withoutTtl, {}, 1, 1],
  ]) {
    await cache.set('k', 1, options)
    if (left !== undefined) await admin.pExpire('k', left * HOUR)
    t.true(await handle.touch('k'))
    t.is(Math.round((await handle.remainingTtl('k')) / HOUR), expected)
  }
})
