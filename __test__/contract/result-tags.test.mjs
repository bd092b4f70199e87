// `tags` as a function of the loaded value.

import { testAll } from '../helpers/caches.mjs'
import { failingLoader, failure, naming, startLoad } from './helpers.mjs'

const BY_TEAM = { tags: ({ team }) => [`team:${team}`] }

testAll(
  'the entry gets the tags of its value, and those of the callers who share its load',
  async (t, place) => {
    const cache = await place.open()
    for (const tag of ['team:1', 'listed', 'id:7']) {
      const load = await startLoad(cache, 'k', BY_TEAM)
      const others = [['listed'], ({ id }) => [`id:${id}`]].map((tags) => cache.fetch('k', load, { tags }))
      load.resolve({ id: 7, team: 1 })
      await Promise.all([load.fetched, ...others])
      t.deepEqual(await cache.fetch('k', failingLoader, { tags: t.fail }), { id: 7, team: 1 })
      await cache.deleteByTag(tag)
      t.false(await cache.has('k'), tag)
    }
  },
)

testAll(
  'a result whose tag was deleted during the load is returned, and not stored',
  async (t, { handles }) => {
    const [a, b] = await handles(2)
    for (const deleter of [a, b]) {
      const load = await startLoad(a, 'k', BY_TEAM)
      await deleter.deleteByTag('team:1')
      // Another entry takes the tag up again, and this handle's own deletion must not hide the other's.
      await deleter.set('other', 1, { tags: ['team:1'] })
      await a.deleteByTag('unrelated')
      load.resolve({ team: 1 })
      t.deepEqual([await load.fetched, await a.has('k')], [{ team: 1 }, false])
    }
  },
)

testAll('a deletion before the load, or of another tag, does not cost the store', async (t, place) => {
  const [a, b] = await place.handles(2)
  const hasTokens = ['ClusterCache', 'RedisCache'].includes(place.kind.name)
  await b.deleteByTag('team:1')
  const load = await startLoad(a, 'k', BY_TEAM)
  for (const deleter of hasTokens ? [a] : [a, b]) await deleter.deleteByTag('team:2')
  load.resolve({ team: 1 })
  await load.fetched
  t.true(await b.has('k'))
})

testAll(
  'a function that throws or gives no strings fails the load, and changes nothing',
  async (t, { open }) => {
    const cache = await open()
    await cache.set('k', 'old')
    const refresh = (tags) => cache.fetch('k', () => 'new', { tags, refresh: true })
    for (const answer of [undefined, 't', [1], Promise.resolve(['t'])]) {
      await t.throwsAsync(
        refresh(() => answer),
        naming('tags', TypeError),
      )
    }
    await t.throwsAsync(
      refresh(() => {
        throw failure
      }),
      { is: failure },
    )
    t.deepEqual([await cache.get('k'), cache.stats().loadFailures], ['old', 5])
  },
)
