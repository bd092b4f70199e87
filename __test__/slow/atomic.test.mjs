// Real threads and processes compete for one key.

import { testSharing } from '../helpers/caches.mjs'
import { inPeers, startPeer } from '../helpers/peers.mjs'

const FORMS = {
  'a number': { updates: 20_000, write: {} },
  'a tagged number with a stale window': {
    updates: 1000,
    write: { tags: ['t'] },
    options: { ttl: 3_600_000, staleIfError: 1000 },
  },
}

for (const [form, data] of Object.entries(FORMS)) {
  testSharing(`four peers lose no update of ${form}, while another touches it`, async (t, place) => {
    t.timeout(600_000)
    const cache = await place.open(data.options)
    await cache.set('n', 0, data.write)
    const toucher = startPeer(
      t,
      place,
      async ({ cache, post, updates }) => {
        post('ready')
        let touches = 0
        for (; (await cache.get('n')) < 4 * updates; touches++) {
          if (!(await cache.touch('n', 3_600_000 + (touches % 1000)))) return 'the key went missing'
        }
        return touches > 0
      },
      data,
    )
    await toucher.next()
    const sums = await inPeers(
      t,
      place,
      4,
      async ({ cache, updates, write }) => {
        let sum = 0
        for (let at = 0; at < updates; at++) sum += await cache.update('n', (n) => n + 1, write)
        return sum
      },
      data,
    )
    await place.settle()
    const total = 4 * data.updates
    // Each result from 1 to the total was given once.
    t.deepEqual([await cache.get('n'), sums.reduce((a, b) => a + b)], [total, (total * (total + 1)) / 2])
    t.is(await toucher.next(), true)
  })
}

testSharing(
  'between peers, one adds each key, one takes it, and every increment counts',
  async (t, place) => {
    const counts = await inPeers(t, place, 4, async ({ cache }) => {
      const count = { added: 0, taken: 0 }
      for (let at = 0; at < 2000; at++) {
        if (await cache.add(`added ${at}`, 1, { tags: ['t'] })) {
          count.added++
          await cache.set(`taken ${at}`, 1)
        }
        count.taken += (await cache.take(`taken ${at}`)) ?? 0
        await (at % 2 ? cache.increment('n') : cache.update('n', (n = 0) => n + 1))
      }
      return count
    })
    const total = (name) => counts.reduce((sum, count) => sum + count[name], 0)
    t.deepEqual([total('added'), total('taken'), await (await place.open()).get('n')], [2000, 2000, 8000])
  },
)

testSharing('a peer never reads what it has just deleted by tag, while others load it', async (t, place) => {
  const outdated = await inPeers(t, place, 4, async ({ cache }) => {
    const versions = []
    const readSource = () => cache.increment('source', 0)
    for (let at = 0; at < 200; at++) {
      const written = await cache.increment('source')
      await cache.deleteByTag('t')
      const fetched = await cache.fetch('k', readSource, { tags: ['t'] })
      if (fetched < written) versions.push({ written, fetched })
    }
    return versions
  })
  t.deepEqual(outdated.flat().slice(0, 5), [])
})
