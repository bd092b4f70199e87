import { testAll, testSharing } from '../helpers/caches.mjs'
import { until } from '../helpers/time.mjs'
import { BRIEF, HOUR, REMOVALS, failingLoader, failure, gatedLoader, hoursLeft } from './helpers.mjs'
import { lapse, naming, range, startLoad } from './helpers.mjs'

/** Gives each key in capitals once `gate` resolves, and lists its arguments in `calls`. */
function batchLoader(gate) {
  const loader = async (keys) => {
    loader.calls.push(keys.toSorted().join(''))
    await gate?.()
    return keys.map((key) => key.toUpperCase())
  }
  return Object.assign(loader, { calls: [] })
}

testAll('one run of the loader gets each missing key once, and hits need none', async (t, { open }) => {
  const [cache, loader] = [await open(), batchLoader()]
  await cache.set('b', 'cached')
  t.deepEqual(await cache.fetchMany(['c', 'b', 'a', 'c'], loader), ['C', 'cached', 'A', 'C'])
  t.deepEqual(await cache.fetchMany(new Set('abc'), loader), ['A', 'cached', 'C'])
  t.deepEqual([await cache.fetchMany([], loader), loader.calls], [[], ['ac']])
  const { hits, misses, loads } = cache.stats()
  t.deepEqual([hits + misses, loads], [7, 1])
  t.deepEqual(await cache.fetchMany(['b', 'a'], loader, { refresh: true }), ['B', 'A'])
})

testAll('a key that the Map lacks is undefined and left empty, and a fetch of it loads', async (t, place) => {
  const [[a, b], gate] = [await place.handles(2), gatedLoader()]
  await a.set('deleted', 'old')
  const batch = a.fetchMany(['found', 'lacking', 'theirs', 'deleted'], gate, { refresh: true })
  await gate.started
  const others = [a.fetch('lacking', () => 1), b.fetch('theirs', () => 2), a.fetchMany(['lacking'], t.fail)]
  await place.settle()
  gate.resolve(new Map(Object.entries({ found: 0, unasked: 0 })))
  t.deepEqual(await Promise.all([batch, ...others]), [
    [0, undefined, undefined, undefined],
    1,
    2,
    [undefined],
  ])
  t.deepEqual(await a.getMany(['found', 'deleted', 'unasked']), [0, undefined, undefined])
})

testAll('a result that does not fit the keys is a TypeError, and nothing is stored', async (t, { open }) => {
  const cache = await open()
  const loaders = [
    () => [1],
    () => [1, 2, 3],
    () => ({ a: 1, b: 2 }),
    () => 'ab',
    () => {},
    (keys) => keys.reverse(),
  ]
  for (const loader of loaders)
    await t.throwsAsync(cache.fetchMany(['a', 'b'], loader), naming('loader', TypeError))
  t.deepEqual([await cache.getMany(['a', 'b']), cache.stats().loadFailures], [[undefined, undefined], 6])
  t.deepEqual(await cache.fetchMany(['a', 'b'], (keys) => keys.splice(0)), ['a', 'b'])
})

testAll('wrong arguments are rejections that name them', async (t, { open }) => {
  const cache = await open()
  await t.throwsAsync(cache.fetchMany('ab', t.fail), naming('keys', TypeError))
  await t.throwsAsync(cache.fetchMany(['a']), naming('loader', TypeError))
  await t.throwsAsync(cache.fetchMany(['a'], t.fail, { timeout: 0 }), naming('timeout', RangeError))
})

testAll('the ttl and tags functions run for each value', async (t, { open }) => {
  const cache = await open()
  await cache.fetchMany(['1', '2', '0'], (keys) => keys.map(Number), {
    ttl: (n) => n * HOUR,
    tags: (n) => [`t${n}`],
  })
  t.deepEqual([await hoursLeft(cache, '1'), await hoursLeft(cache, '2'), await cache.has('0')], [1, 2, false])
  await cache.deleteByTag('t1')
  t.deepEqual(await cache.getMany(['1', '2']), [undefined, 2])
})

testAll('batches and fetches share loads, and a batch does not wait to load its own', async (t, place) => {
  const [a, b] = await place.handles(2)
  const [gate, single] = [gatedLoader(), await startLoad(a, 's')]
  const loader = batchLoader(gate)
  const calls = [a.fetchMany([...'sab'], loader)]
  await until(() => loader.calls.length === 1)
  calls.push(b.fetchMany([...'cbsd'], loader))
  await until(() => loader.calls.length === 2)
  calls.push(a.fetch('c', t.fail), a.fetchMany([...'da'], t.fail))
  gate.resolve()
  single.resolve('S')
  t.deepEqual(await Promise.all(calls), [[...'SAB'], [...'CBSD'], 'C', [...'DA']])
  t.deepEqual(loader.calls, ['ab', 'cd'])
})

testAll('batches that claim the same keys in opposite orders load each once', async (t, { handles }) => {
  const [[a, b], loader, keys] = [await handles(2), batchLoader(), [...'abcdefghij']]
  const results = await Promise.all([a.fetchMany(keys, loader), b.fetchMany(keys.toReversed(), loader)])
  t.deepEqual([results[0], results[1].reverse()], Array(2).fill([...'ABCDEFGHIJ']))
  t.is(loader.calls.join('').length, 10)
})

testSharing('the keys of a rival that fails are loaded in a second run', async (t, place) => {
  const [[a, b], gate, loader] = [await place.handles(2), gatedLoader(), batchLoader()]
  const failed = t.throwsAsync(a.fetchMany([...'ab'], gate), { is: failure })
  await gate.started
  const batch = b.fetchMany([...'abc'], loader)
  await until(() => loader.calls.length === 1)
  gate.reject(failure)
  await failed
  t.deepEqual(
    [await batch, loader.calls[0], [...loader.calls.join('')].sort()],
    [[...'ABC'], 'c', [...'abc']],
  )
})

testAll('a failure rejects the call, unless stale values answer for all its keys', async (t, { open }) => {
  const cache = await open({ staleIfError: HOUR, retryAfter: HOUR })
  await cache.setMany(Object.entries({ a: 1, b: 2 }), BRIEF)
  await lapse()
  t.deepEqual(await cache.fetchMany([...'ab'], failingLoader), [1, 2])
  t.like(cache.stats(), { loads: 1, loadFailures: 1, staleHits: 2 })
  await t.throwsAsync(cache.fetchMany([...'ac'], failingLoader), { is: failure })
  await t.throwsAsync(cache.fetchMany([...'bc'], t.fail), { is: failure })
})

testAll('stale keys are answered at once, and loaded with the missing ones', async (t, { open }) => {
  const [cache, loader] = [await open({ staleWhileRevalidate: HOUR }), batchLoader()]
  await cache.setMany(Object.entries({ a: 1, c: 2 }), BRIEF)
  await lapse()
  t.deepEqual([await cache.fetchMany([...'abc'], loader), loader.calls], [[1, 'B', 2], ['abc']])
  await until(async () => (await cache.getMany([...'ac'])).join('') === 'AC')
})

testAll('timeout, softTimeout and signal end a batch as they end a fetch', async (t, { open }) => {
  const [cache, hung, controller] = [await open({ staleIfError: HOUR }), gatedLoader(), new AbortController()]
  await t.throwsAsync(cache.fetchMany([...'ab'], hung, { timeout: 5 }), { name: 'TimeoutError' })
  // On Redis one key may be freed later than the other, and is then loaded by itself.
  const loader = (keys) => keys.map((key) => ({ a: 1, b: 2 })[key])
  t.deepEqual(await cache.fetchMany([...'ab'], loader, BRIEF), [1, 2])
  await lapse()
  t.deepEqual(await cache.fetchMany([...'ab'], hung, { softTimeout: 5 }), [1, 2])
  const aborted = cache.fetchMany([...'ab'], hung, { signal: controller.signal })
  controller.abort(failure)
  await t.throwsAsync(aborted, { is: failure })
})

testAll('a deletion during a batch wins for its key alone', async (t, { handles }) => {
  const [a, b] = await handles(2)
  for (const name of ['delete', 'deleteByPrefix']) {
    await a.clear()
    const gate = gatedLoader()
    const batch = a.fetchMany(['user:1', 'other'], batchLoader(gate))
    await gate.started
    await REMOVALS[name](b)
    gate.resolve()
    t.deepEqual(
      [await batch, await a.getMany(['user:1', 'other'])],
      [
        ['USER:1', 'OTHER'],
        [undefined, 'OTHER'],
      ],
    )
  }
})

testAll('3,000 keys make one load', async (t, { open }) => {
  const [cache, keys] = [await open(), range(3000, String)]
  t.deepEqual(await cache.fetchMany(keys, (missing) => missing, { tags: ['t'] }), keys)
  t.deepEqual([await cache.getMany(keys), cache.stats().loads], [keys, 1])
})
