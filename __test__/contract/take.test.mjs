// `take` in the caches that decode their values.

import { testOffHeap, testSharing } from '../helpers/caches.mjs'
import { HOUR } from './helpers.mjs'

/** A serializer that runs the next of `interruptions` before each `parse`. */
const interruptedBy = (interruptions) => ({
  stringify: JSON.stringify,
  parse: (text) => (interruptions.shift()?.(), JSON.parse(text)),
})

testSharing('a take that cannot decode leaves the entry, its lifetime and its tags', async (t, { open }) => {
  const [writer, withoutSerializer] = [await open({ serializer: JSON }), await open()]
  const broken = await open({ serializer: { stringify: String, parse: () => JSON.parse('{') } })
  await writer.set('job', { id: 7 }, { ttl: HOUR, tags: ['jobs'] })
  for (const cache of [broken, withoutSerializer]) {
    await t.throwsAsync(async () => cache.take('job'), { message: /"job"/ })
  }
  t.deepEqual([await writer.get('job'), (await writer.remainingTtl('job')) <= HOUR], [{ id: 7 }, true])
  await writer.deleteByTag('jobs')
  t.is(await writer.take('job'), undefined)
})

testOffHeap(
  'a take gives the value that it removes, whatever happens while it decodes',
  async (t, { open }) => {
    const interruptions = []
    const [cache, other] = [
      await open({ serializer: interruptedBy(interruptions) }),
      await open({ serializer: JSON }),
    ]
    const cases = [
      [() => other.set('job', { id: 2 }), { id: 2 }],
      [() => other.set('job', 3), 3],
      [() => t.deepEqual(other.take('job'), { id: 1 }), undefined],
      [() => other.touch('job', HOUR), { id: 1 }],
    ]
    for (const [interruption, expected] of cases) {
      cache.set('job', { id: 1 })
      interruptions.push(interruption)
      t.deepEqual([cache.take('job'), cache.has('job')], [expected, false])
    }
    t.like(cache.stats(), { hits: 4, misses: 1 })
  },
)

testOffHeap('a take whose decoding always writes the key is an error, not a hang', async (t, { open }) => {
  let id = 0
  const parse = (text) => (cache.set('job', { id: ++id }), JSON.parse(text))
  const cache = (await open({ serializer: { stringify: JSON.stringify, parse } })).set('job', { id })
  t.throws(() => cache.take('job'), { message: /"job".* times in a row/ })
  t.true(cache.has('job'))
})
