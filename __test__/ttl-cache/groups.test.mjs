import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { watched } from './helpers.mjs'

test('deleteByTag deletes and counts the entries with that tag', (t) => {
  const { cache, removed } = watched()
  const key = {}
  cache
    .set('a', 1, { tags: ['x', 'x', 'y'] })
    .set(key, 2, { tags: ['x'] })
    .set('c', 3, { tags: ['y', '\ud800'] })
    .set('x', 4)
  t.deepEqual(
    ['\ufffd', 'x', 'x'].map((tag) => cache.deleteByTag(tag)),
    [0, 2, 0],
  )
  t.deepEqual(
    removed.sort((a, b) => a[1] - b[1]),
    [
      ['a', 1, 'deleted'],
      [key, 2, 'deleted'],
    ],
  )
  t.deepEqual([cache.deleteByTag('y'), [...cache.keys()]], [1, ['x']])
})

test('tags leave with their entry, and do not pass to the next in its place', (t) => {
  for (const remove of [
    (cache) => cache.delete('a'),
    (cache) => cache.clear(),
    (cache) => cache.set('b', 2),
  ]) {
    const cache = new TtlCache({ max: 1 }).set('a', 1, { tags: ['t'] })
    remove(cache)
    t.is(cache.set('c', 3).deleteByTag('t'), 0)
  }
})

test('deleteByPrefix matches string keys as startsWith does', (t) => {
  const long = 'user:'.repeat(20)
  const keys = [
    'user:1',
    'user:',
    'user',
    'user:日本',
    'xuser:',
    long,
    `${long}é`,
    'é1',
    '😀',
    '',
    '12',
    12,
    ['user:'],
  ]
  for (const prefix of ['user:', 'user:日', long, 'é', '\ud83d', '1', 'none', '']) {
    const cache = new TtlCache().setMany(keys.map((key) => [key, 1]))
    const others = keys.filter((key) => typeof key !== 'string' || !key.startsWith(prefix))
    t.deepEqual([cache.deleteByPrefix(prefix), [...cache.keys()]], [keys.length - others.length, others])
  }
})
