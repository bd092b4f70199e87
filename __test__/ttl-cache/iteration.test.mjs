import test from 'ava'
import fc from 'fast-check'
import assert from 'node:assert/strict'
import { TtlCache } from 'memory-cache-rs'
import { mirroredAndNot } from '../helpers/mirror.mjs'
import { range } from './helpers.mjs'

test('iteration is in insertion order, whatever is read or rewritten', (t) => {
  const cache = new TtlCache({ max: 10, policy: 'lru' }).set('b', 1).set(2, 2).set('1', 3).set('b', 4)
  cache.get(2)
  t.deepEqual(
    [[...cache.keys()], [...cache.values()]],
    [
      ['b', 2, '1'],
      [4, 2, 3],
    ],
  )
  t.deepEqual(
    [...cache.entries()],
    [
      ['b', 4],
      [2, 2],
      ['1', 3],
    ],
  )
  t.deepEqual([...cache], [...cache.entries()])
})

test('deleting while iterating visits every entry once', (t) => {
  const cache = new TtlCache().setMany(range(3000, (at) => [at, at]))
  const seen = []
  for (const [key] of cache) if (cache.delete(key)) seen.push(key)
  t.deepEqual([seen, cache.size], [range(3000), 0])
})

test('an iterator goes on after a break, as that of a Map does', (t) => {
  const keys = new TtlCache().set('a', 1).set('b', 2).set('c', 3).keys()
  const [first] = keys
  t.deepEqual([first, ...keys], ['a', 'b', 'c'])
})

test("an iterator has the runtime's iterator helpers", (t) => {
  const iteratorPrototype = Object.getPrototypeOf(Object.getPrototypeOf(new Map().keys()))
  t.true(iteratorPrototype.isPrototypeOf(new TtlCache().keys()))
})

test('iterators agree with those of a Map under random changes', (t) => {
  const action = fc.oneof(
    { weight: 30, arbitrary: fc.constantFrom('set', 'set', 'delete', 'next', 'next') },
    fc.constantFrom('clear', 'restart', 'restart'),
  )
  const key = fc.constantFrom(0, 1, 2, 'a', 'b', 'c', 'd', 'e', null, Symbol('s'), {})
  const steps = fc.array(fc.tuple(action, key, fc.nat(2)), { maxLength: 200, size: 'max' })
  const property = fc.property(steps, (calls) => {
    const [ours, theirs] = [new TtlCache(), new Map()].map((subject) => {
      const iterators = [subject.keys(), subject.values(), subject.entries()]
      const results = calls.map(([call, name, which], at) => {
        if (call === 'next') return iterators[which].next()
        if (call === 'restart') iterators[which] = subject.entries()
        else subject[call](...(call === 'set' ? [name, at] : [name]))
        return subject.size
      })
      return [results, iterators.map((iterator) => [...iterator])]
    })
    assert.deepEqual(ours, theirs)
  })
  t.notThrows(() => mirroredAndNot(() => fc.assert(property, { seed: 1, numRuns: 200 })))
})
