// Seeded calls, none of them awaited, must answer as a TtlCache answers them one after another.

import assert from 'node:assert'
import fc from 'fast-check'
import { TtlCache } from 'memory-cache-rs'
import { setUp, test } from './setup.mjs'

const KEYS = ['a', 'ab', 'b']

const key = fc.constantFrom(...KEYS)
const tag = fc.constantFrom('t', 'u')
const options = fc.record({ tags: fc.uniqueArray(tag) })
const value = fc.nat(99)

const callOf = (name, ...args) => fc.tuple(fc.constant(name), ...args)

const call = fc.oneof(
  ...['get', 'has', 'delete', 'take', 'touch', 'deleteByPrefix'].map((name) => callOf(name, key)),
  ...['set', 'set', 'add', 'increment'].map((name) => callOf(name, key, value, options)),
  callOf('getMany', fc.constant(KEYS)),
  callOf('setMany', fc.array(fc.tuple(key, value), { maxLength: 3 }), options),
  callOf('deleteByTag', tag),
  callOf('clear'),
)

/** Their results differ between the caches, and say nothing. */
const WITHOUT_ANSWER = new Set(['set', 'setMany', 'deleteByTag', 'clear'])

test('calls take effect in order, though none is awaited', async (t) => {
  const { cache } = await setUp(t, { prefix: 'p:' })
  const property = fc.asyncProperty(fc.array(call, { minLength: 10, maxLength: 30 }), async (calls) => {
    await cache.clear()
    const model = new TtlCache()
    const run = (on) =>
      calls.map(async ([name, ...args]) => {
        const answer = await on[name](...args)
        return WITHOUT_ANSWER.has(name) ? undefined : answer
      })
    const answers = await Promise.all(run(cache))
    assert.deepStrictEqual(answers, await Promise.all(run(model)))
    assert.deepStrictEqual(await cache.getMany(KEYS), model.getMany(KEYS))
  })
  await t.notThrowsAsync(fc.assert(property, { seed: 5, numRuns: 150 }))
})
