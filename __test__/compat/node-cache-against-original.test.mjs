// Random programs run on node-cache and on our module, under one fake clock. They avoid the
// original's bugs, whose corrections are in node-cache.test.mjs.

import assert from 'node:assert/strict'
import { inspect } from 'node:util'
import FakeTimers from '@sinonjs/fake-timers'
import test from 'ava'
import fc from 'fast-check'
import Ours from 'memory-cache-rs/compat/node-cache'
import Original from 'node-cache'
import { mirroredAndNot } from '../helpers/mirror.mjs'
import { TIMERS } from '../helpers/time.mjs'

class Point {
  constructor(x) {
    this.x = x
  }
}

function cyclic() {
  const shared = [1]
  const value = { a: shared, b: shared }
  return Object.assign(value, { self: value })
}

const oneOf = fc.constantFrom
const goodKey = oneOf('a', 'b', 'c', 'é😀', 'k'.repeat(40), 1, '1', 2, 10, -1, 1.5)
const key = fc.oneof({ arbitrary: goodKey, weight: 20 }, oneOf(true, null, undefined, { a: 1 }, 5n))
const value = fc.oneof(
  oneOf('', 'text', 0, -0, 7, NaN, true, null, undefined, 5n, Math.max),
  oneOf(new Point(1), new Date(5), /a/gi, Buffer.from('abc'), new Map([[{}, [1]]]), new Set([1]), cyclic()),
  fc.object({ key: oneOf('x', 'y', '0'), maxDepth: 2, maxKeys: 3, withDate: true, withNullPrototype: true }),
  fc.array(fc.integer(), { maxLength: 3 }),
)
const seconds = oneOf(
  0.001,
  0.0015,
  0.5,
  1,
  2,
  5,
  -1,
  undefined,
  null,
  NaN,
  false,
  Infinity,
  '2',
  '0',
  'soon',
)
const ttl = fc.oneof({ arbitrary: seconds, weight: 8 }, fc.constant(0))
const few = (item) => fc.array(item, { maxLength: 4 })
const call = (name, ...args) => fc.tuple(fc.constant(name), ...args)

const step = fc.oneof(
  { arbitrary: call('set', key, value, ttl), weight: 8 },
  { arbitrary: call('tick', oneOf(1, 2, 499, 500, 1000, 1001, 3000)), weight: 6 },
  { arbitrary: call('get', key), weight: 4 },
  call('mset', few(fc.record({ key, val: value, ttl }))),
  call('mget', fc.oneof(few(key), key)),
  call('del', fc.oneof(few(key), key)),
  call('take', key),
  call('has', key),
  call('ttl', key, ttl),
  call('getTtl', key),
  fc.oneof(
    call('flushAll'),
    call('flushStats'),
    call('close'),
    call('_checkData', fc.constant(false)),
    call('configure', fc.record({ stdTTL: oneOf(0, 3), checkperiod: oneOf(0, 0.7, 2) })),
  ),
)

const options = fc.record(
  {
    stdTTL: oneOf(0, 1, 2.5),
    checkperiod: oneOf(0, 0.5, 1, 3),
    useClones: fc.boolean(),
    deleteOnExpire: fc.boolean(),
    maxKeys: oneOf(-1, 0, 3, 6),
    objectValueSize: oneOf(1, 80),
    arrayValueSize: oneOf(3, 40),
  },
  { requiredKeys: [] },
)

/** What an `expired` listener does, when the entry has been deleted. */
const REACTIONS = {
  nothing: () => {},
  renew: (cache, key) => cache.options.maxKeys === -1 && cache.set(key, 'renewed', 1),
  deleteAnother: (cache) => cache.del('b'),
  readAnother: (cache) => cache.get('c'),
}

/** Whether the step would meet one of the original's bugs, judged by the original's state. */
function meetsBug({ cache: { data, options, stats }, isClosed }, [name, first, second]) {
  const isKey = (key) => typeof key === 'string' || typeof key === 'number'
  const isStored = (key) => isKey(key) && key in data
  if (name === 'set') return options.maxKeys > -1 && stats.keys >= options.maxKeys && isStored(first)
  if (name === 'mset' && options.maxKeys > -1) {
    const keys = first.map(({ key }) => key)
    const hasOverwrite = keys.some(isStored) || new Set(keys.map(String)).size < keys.length
    const total = stats.keys + keys.length
    return total === options.maxKeys || (total > options.maxKeys && hasOverwrite)
  }
  if (name === 'take') return isStored(first) && (data[first].v ?? null) === null
  if (name === 'ttl') return second === 0 && options.stdTTL !== 0
  if (name === 'flushStats') return stats.keys > 0
  if (name === 'flushAll') return isClosed
  return false
}

const show = (value) => inspect(value, { depth: null })

function open(Cache, options, reaction) {
  const cache = new Cache(options)
  const side = { cache, log: [], isClosed: false }
  for (const event of ['set', 'del', 'expired', 'flush', 'flush_stats']) {
    cache.on(event, (...args) => side.log.push(show([Date.now(), event, args, cache.getStats()])))
  }
  if (cache.options.deleteOnExpire) cache.on('expired', (key) => REACTIONS[reaction](cache, key))
  return side
}

function perform(side, [name, ...args]) {
  const { cache, log } = side
  side.isClosed ||= name === 'close'
  try {
    const result = name === 'configure' ? Object.assign(cache.options, ...args) : cache[name](...args)
    log.push(show([name, result]))
  } catch (error) {
    log.push(show([name, error instanceof Error, Object.entries(error)]))
  }
}

const stateOf = ({ cache, log }) => ({
  log: log.splice(0),
  keys: cache.keys(),
  stats: cache.getStats(),
  data: show(Object.entries(cache.data).map(([key, { t, v }]) => [key, t, v])),
})

test('results, events, counters and errors are those of node-cache', (t) => {
  const program = fc.array(step, { minLength: 20, maxLength: 60 })
  const property = fc.property(
    options,
    oneOf(...Object.keys(REACTIONS)),
    program,
    (options, reaction, steps) => {
      const clock = FakeTimers.install({ now: 1_000_000, toFake: [...TIMERS, 'Date'] })
      try {
        const sides = [Original, Ours].map((Cache) => open(Cache, options, reaction))
        for (const step of steps) {
          if (meetsBug(sides[0], step)) continue
          if (step[0] === 'tick') clock.tick(step[1])
          else for (const side of sides) perform(side, step)
          const [expected, actual] = sides.map(stateOf)
          assert.deepEqual(actual, expected)
        }
      } finally {
        clock.uninstall()
      }
    },
  )
  t.notThrows(() =>
    mirroredAndNot(() =>
      fc.assert(property, { seed: 5, numRuns: Number(process.env.RUNS ?? 300), includeErrorInReport: true }),
    ),
  )
})
