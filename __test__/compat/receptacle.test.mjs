import Ours from 'memory-cache-rs/compat/receptacle'
import Original from 'receptacle'
import { START, against, timed } from './helpers/scenarios.mjs'

const { both, differs } = against({ ours: Ours, original: Original })
const keysOf = (cache) => cache.items.map(({ key }) => key)

both('it stores values and meta data by string keys', (t, Receptacle) => {
  const cache = new Receptacle()
  t.is(cache.set(1, 'one', { meta: { a: 1 } }).set('empty', undefined), cache)
  t.deepEqual([cache.get('1'), cache.get('missing'), cache.has('empty'), cache.size], ['one', null, true, 2])
  t.deepEqual(
    [1, 'empty', 'missing'].map((key) => cache.meta(key)),
    [{ a: 1 }, null, null],
  )
  t.deepEqual(keysOf(cache), ['empty', 1])
  t.is(cache.delete(1), cache)
  t.false(cache.delete(1))
  t.is(cache.clear(), cache)
  t.deepEqual(cache.items, [])
})

both('id and max have defaults', (t, Receptacle) => {
  t.true(Number.isInteger(new Receptacle().id))
  t.like(new Receptacle({ id: 'mine', max: 0 }), { id: 'mine', max: Infinity })
})

both('only a get saves a key from eviction', (t, Receptacle) => {
  const cache = new Receptacle({ max: 3 }).set('a', 1).set('b', 1).set('c', 1)
  cache.get('a')
  cache.has('b')
  cache.meta('b')
  t.deepEqual(keysOf(cache.set('b', 2).set('d', 1)), ['c', 'a', 'd'])
  cache.max = 1
  t.deepEqual(keysOf(cache.set('e', 1)), ['a', 'd', 'e'])
})

both('a TTL is milliseconds or text, and 0 is the next turn', (t, Receptacle, clock) => {
  const cache = new Receptacle()
  for (const ttl of [undefined, 50, '100 ms', '500', '1m']) cache.set(String(ttl), 1, { ttl })
  t.is(cache.set('now', 1).expire('now').expire('missing', {}).get('now'), 1)
  t.deepEqual(
    [0, 49, 1, 50, 400, 59_500].map((ms) => clock.tick(ms) && cache.size),
    [4, 4, 3, 2, 1, 0],
  )
  for (const ttl of [{}, true, 'soon']) {
    const expected = { instanceOf: TypeError, message: 'Expiration time must be a string or number.' }
    t.throws(() => cache.set('a', 1).expire('a', ttl), expected)
    t.throws(() => cache.set('a', 1, { ttl }), expected)
  }
})

both('a get restarts a refresh TTL, and an overwrite drops the options', (t, Receptacle, clock) => {
  const cache = new Receptacle()
  for (const key of ['read', 'unread', 'overwritten']) cache.set(key, 1, { ttl: 100, refresh: true, meta: 1 })
  clock.tick(60)
  cache.get('read')
  cache.set('overwritten', 2).get('overwritten')
  clock.tick(99)
  t.deepEqual(keysOf(cache), ['read', 'overwritten'])
  clock.runAll()
  t.deepEqual([keysOf(cache), cache.meta('overwritten')], [['overwritten'], null])
})

both('lastModified moves on set, delete and expiry', (t, Receptacle, clock) => {
  const cache = new Receptacle({ lastModified: 5 })
  const steps = [
    () => {},
    () => cache.set('a', 1).set('b', 1, { ttl: 25 }),
    () => cache.get('a'),
    () => cache.delete('a'),
    () => {},
  ]
  const times = steps.map((step) => {
    clock.tick(10)
    step()
    return cache.lastModified.getTime()
  })
  t.deepEqual(times, [5, START + 20, START + 20, START + 40, START + 45])
})

both('toJSON can be given straight back, and is not trimmed to max', (t, Receptacle) => {
  const json = new Receptacle({ id: 1 })
    .set('a', 1, { ttl: '1s', refresh: true, meta: 2 })
    .set('b', 2)
    .toJSON()
  t.deepEqual(json, {
    id: 1,
    max: undefined,
    lastModified: new Date(START),
    items: [
      { key: 'a', meta: 2, value: 1, expires: START + 1000, refresh: '1s' },
      { key: 'b', meta: undefined, value: 2, expires: undefined, refresh: undefined },
    ],
  })
  const copy = new Receptacle({ ...json, max: 1 })
  t.deepEqual([copy.size, copy.meta('b')], [2, undefined])
})

for (const [direction, From, To] of [
  ['to', Ours, Original],
  ['from', Original, Ours],
]) {
  timed(`JSON goes ${direction} the original`, (t, clock) => {
    const source = new From({ id: 'id', max: 5 }).set('kept', [1], { meta: 'meta' })
    source
      .set('past', 1, { ttl: 10 })
      .set('timed', 1, { ttl: 100 })
      .set('sliding', 1, { ttl: '100ms', refresh: true })
    const json = JSON.stringify(source)
    t.is(JSON.stringify(new To(JSON.parse(json))), json)
    clock.tick(50)
    const target = new To(JSON.parse(json))
    t.deepEqual([keysOf(target), target.lastModified], [['kept', 'timed', 'sliding'], new Date(START + 50)])
    target.get('sliding')
    clock.tick(50)
    t.deepEqual(keysOf(target), ['kept', 'sliding'])
  })
}

timed('an endless TTL survives JSON in both directions', (t) => {
  for (const [From, To] of [
    [Ours, Original],
    [Original, Ours],
  ]) {
    t.is(new To(JSON.parse(JSON.stringify(new From().set('a', 1, { ttl: Infinity })))).get('a'), 1)
  }
})

timed('malformed JSON names its fault', (t) => {
  for (const [options, message] of [
    ['{"items":[]}', /options must be an object/],
    [{ items: {} }, /items must be an array/],
    [{ items: [{ key: 'a' }, null] }, /items\[1\] must be an object/],
    [{ items: [{ value: 1 }] }, /items\[0\] has no key/],
    [{ items: [{ key: 'a', expires: 'soon' }] }, /items\[0\].expires must be a time/],
    [{ items: [{ key: 'a', refresh: 'often' }] }, /items\[0\].refresh must be a duration/],
  ]) {
    t.throws(() => new Ours(options), { instanceOf: TypeError, message })
  }
})

differs('inherited names are ordinary keys', (Receptacle) => new Receptacle().has('toString'), {
  ours: false,
  original: true,
})

differs(
  'a very long TTL is honoured',
  (Receptacle, clock) => {
    const cache = new Receptacle().set('a', 1, { ttl: '30d' })
    clock.tick(1000)
    return cache.has('a')
  },
  { ours: true, original: false },
)

differs(
  'a set with a bad TTL stores nothing',
  (Receptacle) => {
    const cache = new Receptacle().set('a', 'old')
    try {
      return cache.set('a', 'new', { ttl: 'soon' })
    } catch {
      return cache.get('a')
    }
  },
  { ours: 'old', original: 'new' },
)

differs(
  'items is a copy',
  (Receptacle) => {
    const items = [{ key: 'a', value: 1 }]
    return new Receptacle({ items }).items === items
  },
  { ours: false, original: true },
)
