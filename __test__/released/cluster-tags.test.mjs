// Tags in a full file that this code shares with the last release, which does not sweep their tokens.

import test from 'ava'
import { requireReleased } from '../../scripts/released.js'
import { KIB, MIB, catchWarnings, directoryOf, open } from '../cluster/helpers.mjs'
import { gatedLoader } from '../contract/helpers.mjs'

const { ClusterCache: ReleasedCache } = requireReleased('memory-cache-rs/cluster')
const PAGE = 'x'.repeat(10 * KIB)

function openBoth(t, maxBytes) {
  const released = new ReleasedCache(t.title, { directory: directoryOf(t), maxBytes })
  t.teardown(() => released.close())
  return { released, current: open(t, { maxBytes }) }
}

function writePages(cache, name, count) {
  for (let at = 0; at < count; at++) {
    cache.set(`${name} ${at}`, PAGE, { tags: [1, 2, 3, 4].map((tag) => `${name} ${at} ${tag}`) })
  }
}

/** Leaves tokens that no entry has, and takes no other room. */
function churn(cache) {
  for (let at = 0; at < 5000; at++) cache.set('brief', 1, { tags: [`brief ${at}`] })
}

test('this code frees the tokens that the last release left', (t) => {
  const { released, current } = openBoth(t, 2 * MIB)
  writePages(current, 'first', 400)
  const room = current.size
  writePages(released, 'released', 4000)
  t.true(current.size < 0.9 * room)
  writePages(current, 'again', 1000)
  t.true(current.size >= room - 3, `${current.size} of ${room}`)
})

test("a sweep keeps the tokens of the last release's entries and loads", async (t) => {
  const [{ released, current }, loader] = [openBoth(t, 64 * KIB), gatedLoader()]
  released.set('stored', 'value', { tags: ['stored'] })
  const result = released.fetch('loaded', loader, { tags: ['loaded'] })
  churn(current)
  loader.resolve('value')
  await result
  churn(current)
  t.deepEqual(current.getMany(['stored', 'loaded']), ['value', 'value'])
  released.deleteByTag('stored')
  current.deleteByTag('loaded')
  t.deepEqual([current.has('stored'), released.has('loaded')], [false, false])
})

test('neither release ever reads an entry whose tag either has deleted', async (t) => {
  const [warnings, caches] = [catchWarnings(t), Object.values(openBoth(t, 128 * KIB))]
  const deletions = Array(200).fill(0)
  let [seed, hits, revived] = [1, 0, 0]
  const below = (limit) => (seed = (seed * 48_271) % 0x7fff_ffff) % limit
  for (let step = 0; step < 60_000; step++) {
    const [cache, page] = [caches[below(2)], below(1 + below(2000))]
    const group = page % deletions.length
    if (below(50) === 0) {
      cache.deleteByTag(`group ${group}`)
      deletions[group]++
    }
    const found = cache.get(`${page}`)
    if (found === undefined) cache.set(`${page}`, deletions[group], { tags: [`group ${group}`, `${page}`] })
    else if (found === deletions[group]) hits++
    else revived++
  }
  t.deepEqual([revived, await warnings()], [0, []])
  t.true(hits > 12_000 && caches[0].stats().evictions > 1000, `${hits} hits`)
})
