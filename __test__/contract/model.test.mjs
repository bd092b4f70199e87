// Random calls through two handles give what the model gives. MODEL_SEED and MODEL_RUNS try others.

import { deepStrictEqual } from 'node:assert'
import fc from 'fast-check'
import { testAll, testSharing } from '../helpers/caches.mjs'
import { useMirror } from '../helpers/mirror.mjs'
import { BRIEF, HOUR, failure, lapse } from './helpers.mjs'
import { Model } from './model.mjs'

const { MODEL_SEED = 19, MODEL_RUNS = 12 } = process.env

const KEYS = ['a', 'a:1', 'b']
const CHANGES = {
  wrap: (old = null) => [old],
  count: (old) => (Number(old) || 0) + 1,
  empty: () => undefined,
}

const key = fc.constantFrom(...KEYS)
const value = fc.oneof(fc.integer({ min: 0, max: 9 }), fc.constantFrom('text', null, { n: 1 }, { n: 2 }))
const ttl = fc.constantFrom(2 * HOUR, 3 * HOUR, Infinity, BRIEF.ttl)
const tags = fc.subarray(['x', 'y'])
const some = (options) => fc.record(options, { requiredKeys: [], noNullPrototype: true })
const writeOptions = some({ ttl, tags, keepTtl: fc.boolean() })
const callOf = (name, ...args) =>
  fc.record({ name: fc.constant(name), handle: fc.nat(1), args: fc.tuple(...args) })

const plainCall = fc.oneof(
  ...['get', 'has', 'remainingTtl', 'take', 'delete'].map((name) => callOf(name, key)),
  { weight: 3, arbitrary: callOf('set', key, value, writeOptions) },
  callOf('getMany', fc.array(key, { maxLength: 4 })),
  // Keys are distinct, since a brief entry could outlive the call or not.
  callOf('setMany', fc.uniqueArray(fc.tuple(key, value), { selector: ([each]) => each }), writeOptions),
  callOf('add', key, value, some({ ttl, tags })),
  callOf('increment', key, fc.integer({ min: 1, max: 3 }), some({ ttl })),
  callOf('update', key, fc.constantFrom(...Object.values(CHANGES)), writeOptions),
  callOf('touch', key, ttl),
  { weight: 2, arbitrary: callOf('deleteByTag', fc.constantFrom('x', 'y')) },
  fc.oneof(callOf('deleteByPrefix', fc.constantFrom('a', 'a:')), callOf('clear')),
)

/** Its loader makes the calls `meanwhile`, and then gives `result`, or fails if there is none. */
const fetchCall = fc
  .record({
    handle: fc.nat(1),
    key,
    meanwhile: fc.array(plainCall, { maxLength: 3 }),
    result: fc.option(value, { nil: undefined, freq: 3 }),
    options: some({ ttl, tags, refresh: fc.boolean() }),
  })
  // Whether a stale value takes up the tags of a failed load is checked in stale.test.mjs.
  .filter(({ result, options }) => result !== undefined || !options.tags?.length)

const calls = fc.array(fc.oneof({ weight: 3, arbitrary: plainCall }, fetchCall), {
  maxLength: 40,
  size: 'max',
})

/** Their results differ between caches, by the contract. */
const RESULT_IGNORED = new Set(['set', 'setMany', 'deleteByTag', 'deleteByPrefix'])

async function outcomeOf(name, call) {
  try {
    const result = await call()
    if (name === 'remainingTtl') return Math.round(result / HOUR)
    return RESULT_IGNORED.has(name) ? name : result
  } catch (error) {
    return error.name
  }
}

function check(t, arbitrary, predicate) {
  const settings = { seed: Number(MODEL_SEED), numRuns: Number(MODEL_RUNS), includeErrorInReport: true }
  return t.notThrowsAsync(fc.assert(fc.asyncProperty(arbitrary, predicate), settings))
}

/** Makes the calls, and returns what each gave. `pause(call)` follows each. */
async function resultsOf(handles, steps, pause) {
  const results = []
  async function make(call) {
    const { handle, name, args, key, meanwhile, result, options } = call
    const loader = async () => {
      for (const each of meanwhile) await make(each)
      if (result === undefined) throw failure
      return result
    }
    const cache = handles[handle]
    const outcome = await outcomeOf(name, () =>
      name ? cache[name](...args) : cache.fetch(key, loader, options),
    )
    results.push(outcome)
    await pause(call)
  }
  const lastReads = KEYS.flatMap((key) => [
    { handle: 0, name: 'remainingTtl', args: [key] },
    { handle: 1, key, meanwhile: [], options: {} },
  ])
  for (const call of [...steps, ...lastReads]) await make(call)
  return results
}

const isBrief = ({ name, args, options = args.at(-1) }) =>
  (name === 'touch' ? options : options?.ttl) === BRIEF.ttl

const agreesWithModel = (options) => async (t, place) => {
  const handles = await place.handles(2, options)
  const pause = async (call) => {
    if (isBrief(call)) await lapse()
    await place.settle()
  }
  await check(t, calls, async (steps) => {
    await handles[0].clear()
    await place.settle()
    const model = new Model(options)
    const expected = await resultsOf([model, model], steps, () => {})
    deepStrictEqual(await resultsOf(handles, steps, pause), expected)
  })
}

testAll('it agrees with the model', agreesWithModel({}))

testAll('it agrees with the model, with a key mirror', (t, place) => {
  useMirror(t, 'always')
  return agreesWithModel({})(t, place)
})

testAll('it agrees with the model, with stale values', agreesWithModel({ ttl: HOUR, staleIfError: 9 * HOUR }))

testSharing(
  'it agrees with the model, with a serializer and frozen reads',
  agreesWithModel({ ttl: HOUR, serializer: JSON, clone: false }),
)

testAll('it agrees with the model, though no call is awaited before the next', async (t, { open }) => {
  const cache = await open()
  const resultsAtOnce = (target, steps) =>
    Promise.all(steps.map(({ name, args }) => outcomeOf(name, () => target[name](...args))))
  const lasting = fc.array(
    plainCall.filter((call) => !isBrief(call)),
    { maxLength: 20, size: 'max' },
  )
  await check(t, lasting, async (steps) => {
    await cache.clear()
    const model = new Model({})
    const [results, expected] = [await resultsAtOnce(cache, steps), await resultsAtOnce(model, steps)]
    // Redis checks an entry's tags in a second round trip, so a read may see a later deletion.
    const from = steps.findLastIndex(({ name }) => name === 'deleteByTag' || name === 'clear') + 1
    deepStrictEqual(results.slice(from), expected.slice(from))
    deepStrictEqual(await cache.getMany(KEYS), model.getMany(KEYS))
  })
})
