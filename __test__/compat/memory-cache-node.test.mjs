import original from 'memory-cache-node'
import { MemoryCache as Ours } from 'memory-cache-rs/compat/memory-cache-node'
import { START, against, timed } from './helpers/scenarios.mjs'

const Original = original.MemoryCache
const { both, differs } = against({ ours: Ours, original: Original })

both('items are stored by Map keys, in order', (t, MemoryCache) => {
  const cache = new MemoryCache(1, 10)
  const key = {}
  t.is(cache.storePermanentItem(key, 'object'), undefined)
  cache.storeExpiringItem(1, 'number', 5)
  cache.storeExpiringItem('1', 'text', 0)
  t.deepEqual(cache.getItems(), [
    [key, 'object'],
    [1, 'number'],
    ['1', 'text'],
  ])
  t.deepEqual(
    [1, '1', 2].map((k) => cache.getItemExpirationTimestampInMillisSinceEpoch(k)),
    [START + 5000, undefined, undefined],
  )
  t.is(cache.removeItem(1), undefined)
  t.deepEqual(
    [cache.hasItem(1), cache.retrieveItemValue(1), cache.retrieveItemValue(key)],
    [false, undefined, 'object'],
  )
  t.deepEqual([cache.getValues(), cache.getItemCount()], [['object', 'text'], 2])
  cache.clear()
  t.is(cache.getItemCount(), 0)
})

both('an item stays until the first sweep strictly after its deadline', (t, MemoryCache, clock) => {
  const cache = new MemoryCache(0.5, 10)
  for (const seconds of [-1, 0.1, 0.5, 0.7, 0]) cache.storeExpiringItem(seconds, seconds, seconds)
  const after = (ms) => clock.tick(ms) && cache.getValues()
  t.deepEqual([499, 1, 499, 1].map(after), [[-1, 0.1, 0.5, 0.7, 0], [0.5, 0.7, 0], [0.5, 0.7, 0], [0]])
})

both('a full cache ignores stores and imports, and so does one with no maximum', (t, MemoryCache) => {
  const [full, unset] = [new MemoryCache(1, 1), new MemoryCache(1)]
  for (const cache of [full, unset]) {
    cache.storePermanentItem('a', 1)
    cache.storePermanentItem('a', 2)
    cache.importItemsFrom('{"b":{"value":3}}')
  }
  t.deepEqual([full.getItems(), unset.getItems()], [[['a', 1]], []])
})

both('a destroyed cache misses, and refuses stores', (t, MemoryCache) => {
  const cache = new MemoryCache(1, 10)
  const message = 'Cache is destroyed. Cannot store items anymore.'
  cache.storePermanentItem('a', 1)
  cache.destroy()
  cache.destroy()
  cache.importItemsFrom('{}')
  t.false(cache.hasItem('a'))
  t.throws(() => cache.storePermanentItem('a', 1), { message })
  t.throws(() => cache.importItemsFrom('{"a":{}}'), { message })
})

for (const [direction, From, To] of [
  ['to', Ours, Original],
  ['from', Original, Ours],
]) {
  timed(`an export goes ${direction} the original`, (t, clock) => {
    const [source, target] = [new From(1, 10), new To(1, 10)]
    source.storePermanentItem('__proto__', { a: [1] })
    source.storeExpiringItem(7, 'late', 1.5)
    source.storeExpiringItem('past', undefined, -1)
    source.storeExpiringItem('endless', null, Infinity)
    const json = source.exportItemsToJson()
    t.is(
      json,
      '{"7":{"value":"late","expirationTimestampInMillis":1001500},"__proto__":{"value":{"a":[1]}},' +
        '"past":{"expirationTimestampInMillis":999000},"endless":{"value":null,"expirationTimestampInMillis":null}}',
    )
    target.importItemsFrom(json)
    t.deepEqual([target.retrieveItemValue('7'), target.hasItem('past')], ['late', true])
    clock.tick(2000)
    t.deepEqual(target.getValues(), [{ a: [1] }, null])
  })
}

timed('a malformed import names its fault and changes nothing', (t) => {
  const cache = new Ours(1, 10)
  t.throws(() => cache.importItemsFrom('{"a":{"value":1},'), { instanceOf: SyntaxError })
  for (const [json, message] of [
    [undefined, /must be a string/],
    ['null', /An export must be an object, not null/],
    ['[{"value":1}]', /not an array/],
    ['{"a":{"value":1},"b":5}', /Item "b" must be an object, not 5/],
    ['{"a":{"value":1},"b":{"expirationTimestampInMillis":"soon"}}', /of item "b" must be a number/],
  ]) {
    t.throws(() => cache.importItemsFrom(json), { instanceOf: TypeError, message })
  }
  t.is(cache.getItemCount(), 0)
})

differs(
  'an overwrite takes no room',
  (MemoryCache) => {
    const cache = new MemoryCache(1, 2)
    for (const key of ['a', 'a', 'b']) cache.storePermanentItem(key, 1)
    return cache.hasItem('b')
  },
  { ours: true, original: false },
)

differs(
  'the setters of 1.4.1 exist',
  (MemoryCache, clock) => {
    const cache = new MemoryCache(1, 10)
    for (const key of ['a', 'b', 'c']) cache.storeExpiringItem(key, key, 0.5)
    for (const key of ['d', 'e', 'f']) cache.storePermanentItem(key, key)
    cache.setItemTimeToLiveUntil('a', undefined)
    cache.setItemTimeToLiveUntil('b', 0)
    cache.setItemTimeToLiveRemaining('c', undefined)
    cache.setItemTimeToLiveRemaining('d', 0)
    cache.setItemTimeToLiveRemaining('e', 1.5)
    cache.setItemTimeToLiveUntil('f', START + 2500)
    cache.setItemTimeToLiveUntil('missing', START + 9000)
    return [0, 1000, 1000, 1000].map((ms) => clock.tick(ms) && cache.getValues().join(''))
  },
  { ours: ['abcdef', 'abcef', 'abcf', 'abc'], original: 'TypeError' },
)
