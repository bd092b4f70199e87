import test from 'ava'
import { TtlCache } from 'memory-cache-rs'

const naming = (name, Kind) => ({ instanceOf: Kind, message: new RegExp(`\\b${name}\\b`) })

function* cases(wrongTypes, outOfRange) {
  for (const [table, Kind] of [
    [wrongTypes, TypeError],
    [outOfRange, RangeError],
  ]) {
    for (const name in table) for (const value of table[name]) yield [{ [name]: value }, naming(name, Kind)]
  }
}

test('a wrong or unknown option of the cache is an error naming it', (t) => {
  const wrongTypes = {
    ttl: ['5', null, 5n],
    sliding: [1],
    max: ['1'],
    maxSize: ['1', 10],
    sizeOf: [1, () => 1],
    policy: [1],
    staleWhileRevalidate: [true],
    staleIfError: ['1'],
    clone: ['yes'],
    onRemove: [{}],
    maxAge: [1],
    toString: [1],
  }
  const outOfRange = {
    ttl: [0, -1, NaN],
    max: [0, -1, 1.5, NaN],
    maxSize: [0, NaN],
    policy: ['LRU'],
    staleWhileRevalidate: [-1],
    staleIfError: [NaN],
  }
  for (const [options, error] of cases(wrongTypes, outOfRange)) t.throws(() => new TtlCache(options), error)
  for (const options of [null, 100, []]) t.throws(() => new TtlCache(options), naming('options', TypeError))
})

test('undefined is an absent option, and Infinity is no limit', (t) => {
  for (const value of [undefined, Infinity]) {
    const cache = new TtlCache({ ttl: value, max: value }).set('a', 1, { ttl: value, tags: undefined })
    t.is(cache.remainingTtl('a'), Infinity)
  }
})

test('options are read once', (t) => {
  const options = { max: 1 }
  const cache = new TtlCache(options)
  options.max = 5
  t.is(cache.set('a', 1).set('b', 2).size, 1)
})
