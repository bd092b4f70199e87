import { runInNewContext } from 'node:vm'
import test from 'ava'
import NodeCache from 'memory-cache-rs/compat/node-cache'
import Original from 'node-cache'

function throughCache(value, Cache = NodeCache) {
  const cache = new Cache({ checkperiod: 0 })
  cache.set('key', value)
  return cache.get('key')
}

test('each read gives a new copy, unless useClones is off', (t) => {
  const value = { list: [{ at: new Date(0) }] }
  const cache = new NodeCache()
  cache.set('key', value)
  value.list[0].at.setTime(1)
  cache.get('key').list.pop()
  t.deepEqual(cache.get('key'), { list: [{ at: new Date(0) }] })
  cache.options.useClones = false
  cache.set('key', value)
  t.is(cache.get('key'), value)
})

for (const [name, Cache] of Object.entries({ ours: NodeCache, original: Original })) {
  test(`${name}: prototypes, cycles, symbols, errors and fields of arrays are kept`, (t) => {
    class Counter {
      count = 1
      constructor() {
        this.read = this.read.bind(this)
      }
      read() {
        return this.count
      }
    }
    const symbol = Symbol('field')
    const error = Object.assign(new TypeError('bad'), { detail: {} })
    const value = { counter: new Counter(), error, rows: Object.assign([{}], { total: 1 }), [symbol]: [1] }
    value.map = new Map([[value.rows, new Set([value])]])

    const copy = throughCache(value, Cache)
    copy.counter.count++
    t.deepEqual([copy.counter instanceof Counter, copy.counter.read()], [true, 2])
    t.deepEqual([copy.error instanceof TypeError, copy.error.message], [true, 'bad'])
    t.not(copy.error.detail, error.detail)
    t.true(copy.map.get(copy.rows).has(copy))
    t.deepEqual([copy.rows.total, copy[symbol]], [1, [1]])
    t.not(copy[symbol], value[symbol])
  })

  test(`${name}: a promise is followed, and the objects of another realm are copied`, async (t) => {
    const result = { a: 1 }
    const copy = await throughCache(Promise.resolve(result), Cache)
    t.deepEqual(copy, result)
    t.not(copy, result)
    const { date, pattern, list } = throughCache(
      runInNewContext('({ date: new Date(5), pattern: /a/g, list: [1] })'),
      Cache,
    )
    t.deepEqual([date, pattern, list], [new Date(5), /a/g, [1]])
  })
}

test('what the original breaks or drops is copied whole', (t) => {
  const values = [
    new Float64Array([1.5, 2]).subarray(1),
    new Uint8Array([1, 2]).buffer,
    new DataView(new Uint8Array([1, 2]).buffer, 1),
    /./suy,
    Object.assign(Array(3), { 1: 'between holes' }),
    JSON.parse('{ "constructor": 1, "toString": 2, "__proto__": { "a": 3 } }'),
  ]
  for (const value of values) {
    t.deepEqual(throughCache(value), value)
    t.not(throughCache(value), value)
  }
  t.is(throughCache(new URL('https://example.com/a')).pathname, '/a')
})

test('a rejected promise is left to the caller to handle', async (t) => {
  const cache = new NodeCache()
  await t.throwsAsync(
    cache.fetch('key', () => Promise.reject(new Error('down'))),
    { message: 'down' },
  )
  t.is(await cache.get('key').catch(({ message }) => message), 'down')
})

test('a value whose getters make objects without end is refused, and the old one stays', (t) => {
  const getter = { enumerable: true, get: () => endless() }
  const endless = () => Object.defineProperties({}, { left: getter, right: getter })
  const cache = new NodeCache({ checkperiod: 0 })
  cache.set('k', 'old')
  t.throws(() => cache.set('k', endless()), { instanceOf: RangeError, message: /200 levels.*useClones/ })
  t.is(cache.get('k'), 'old')
})

test('a long chain is copied whole, whatever its links are made of', (t) => {
  class Link {}
  const kinds = [
    [(next) => ({ next }), (link) => link.next],
    [(next) => [next], (link) => link[0]],
    [(next) => new Map([['next', next]]), (link) => link.get('next')],
    [(next) => new Set([next]), (link) => [...link][0]],
    [(next) => Object.assign(new Link(), { next }), (link) => link.next],
  ]
  for (const [wrap, unwrap] of kinds) {
    const end = {}
    let chain = end
    for (let links = 0; links < 20_000; links++) chain = wrap(chain)
    end.start = chain
    const cache = new NodeCache({ checkperiod: 0 })
    cache.set('k', chain)
    const start = cache.get('k')
    let link = start
    for (let links = 0; links < 20_000; links++) link = unwrap(link)
    t.true(link !== end && link.start === start)
  }
})
