// Processes of the last release and of this code share loads and tags in Redis.

import { requireReleased } from '../../scripts/released.js'
import { BRIEF, HOUR, failingLoader, gatedLoader, lapse, range, startLoad } from '../contract/helpers.mjs'
import { catchUp, setUp, test } from '../redis/setup.mjs'

const Released = requireReleased('memory-cache-rs/redis').RedisCache

async function setUpBoth(t, options) {
  const { cache, admin } = await setUp(t, options)
  const released = await Released.connect({ client: admin, timeout: HOUR, ...options })
  t.teardown(() => released.close())
  const settle = async () => {
    for (const _ of range(3)) await Promise.all([cache, released].map(catchUp))
  }
  return { cache, released, settle }
}

test('each waits for the other’s load, of a missing key or a stale one', async (t) => {
  const { cache, released, settle } = await setUpBoth(t, { staleIfError: HOUR })
  for (const [at, [loading, waiting]] of [
    [cache, released],
    [released, cache],
  ].entries()) {
    await loading.set(`stale ${at}`, 'old', BRIEF)
    await lapse()
    for (const key of [`missing ${at}`, `stale ${at}`]) {
      const load = await startLoad(loading, key)
      const fetched = waiting.fetch(key, failingLoader)
      await settle()
      load.resolve('new')
      t.deepEqual([await load.fetched, await fetched], ['new', 'new'])
    }
  }
})

test('the release waits for a batch, and deletes by the tags of its results', async (t) => {
  const { cache, released, settle } = await setUpBoth(t)
  const loader = gatedLoader()
  const batch = cache.fetchMany(['a', 'b'], loader, { tags: (value) => [`tag ${value}`] })
  await loader.started
  const fetched = released.fetch('a', failingLoader)
  await settle()
  loader.resolve([1, 1])
  t.deepEqual([await batch, await fetched], [[1, 1], 1])
  await released.deleteByTag('tag 1')
  await settle()
  t.deepEqual(await cache.getMany(['a', 'b']), [undefined, undefined])
})

test('each one’s deletion of a tag wins over the other’s load, also if the tag comes late', async (t) => {
  const { cache, released, settle } = await setUpBoth(t)
  for (const [loading, deleting, tags] of [
    [cache, released, () => ['t']],
    [cache, released, ['t']],
    [released, cache, ['t']],
    [cache, released, undefined],
    [released, cache, undefined],
  ]) {
    const load = await startLoad(loading, 'k', { tags })
    await deleting.deleteByTag('t')
    const late = tags ?? loading.fetch('k', () => undefined, { tags: ['t'] })
    load.resolve('old')
    await Promise.all([load.fetched, late])
    await settle()
    t.is(await loading.get('k'), undefined)
  }
})
