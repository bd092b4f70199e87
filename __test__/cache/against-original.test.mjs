// Runs random programs on this package and on memory-cache, and compares all that they can observe.

import assert from 'node:assert'
import { format } from 'node:util'
import FakeTimers from '@sinonjs/fake-timers'
import test from 'ava'
import fc from 'fast-check'
import original from 'memory-cache'
import { Cache } from 'memory-cache-rs'
import { mirroredAndNot } from '../helpers/mirror.mjs'
import { TIMERS } from '../helpers/time.mjs'

const key = fc.constantFrom(
  'a',
  'b',
  'c',
  '',
  0,
  1,
  '1',
  '01',
  20,
  -0,
  2 ** 32,
  '4294967296',
  1e15,
  '1000000000000000',
  -1,
  1.5,
  null,
  '名',
  '\ud800',
  'long'.repeat(9),
)
const value = fc.oneof(fc.integer(), fc.constant(undefined), fc.jsonValue({ maxDepth: 1 }))
const ttl = fc.oneof(fc.integer({ min: 1, max: 6 }), fc.constantFrom(undefined, 70, 5000, 0, NaN, '3'))

const call = (name, ...parameters) => fc.tuple(fc.constant(name), ...parameters)
const simpleStep = fc.oneof(
  { weight: 3, arbitrary: call('put', key, value, ttl) },
  { weight: 3, arbitrary: call('get', key) },
  { weight: 2, arbitrary: call('del', key) },
  fc.constantFrom(['size'], ['memsize'], ['keys'], ['hits'], ['misses'], ['exportJson'], ['clear']),
  fc.oneof(call('debug', fc.boolean()), call('importLastExport', fc.boolean())),
)
const step = fc.oneof(
  { weight: 6, arbitrary: simpleStep },
  { weight: 3, arbitrary: call('putWithCallback', key, value, ttl, fc.array(simpleStep, { maxLength: 3 })) },
  { weight: 1, arbitrary: call('setTimeout', fc.integer({ min: 1, max: 6 }), simpleStep) },
  { weight: 2, arbitrary: call('tick', fc.constantFrom(0, 1, 1, 2, 3, 64, 4999)) },
)

function run(cache, program, now) {
  const clock = FakeTimers.install({ now, toFake: [...TIMERS, 'Date'] })
  const { log } = console
  const seen = []
  let lastExport = '{}'
  const actions = {
    ...cache,
    tick: (ms) => clock.tick(ms),
    setTimeout: (ms, later) => void setTimeout(() => perform(later), ms),
    exportJson: () => (lastExport = cache.exportJson()),
    importLastExport: (skipDuplicates) => cache.importJson(lastExport, { skipDuplicates }),
    putWithCallback: (key, value, ttl, steps) =>
      cache.put(key, value, ttl, (...received) => {
        seen.push(['callback', Date.now(), received])
        steps.forEach(perform)
      }),
  }
  function perform([name, ...parameters]) {
    try {
      seen.push([name, actions[name](...parameters)])
    } catch (error) {
      seen.push([name, String(error)])
    }
  }

  console.log = (...line) => seen.push(format(...line))
  try {
    for (const next of [...program, ['exportJson'], ['tick', 20_000], ['exportJson']]) perform(next)
  } finally {
    console.log = log
    clock.uninstall()
  }
  return seen
}

test('random programs give the same results, callbacks, debug lines and exports', (t) => {
  const programs = fc.array(step, { maxLength: 80, size: 'max' })
  const property = fc.property(programs, fc.constantFrom(0, 1.8e12), (program, now) => {
    const [ours, theirs] = [run(new Cache(), program, now), run(new original.Cache(), program, now)]
    assert.deepStrictEqual(ours, theirs)
  })
  t.notThrows(() => mirroredAndNot(() => fc.assert(property, { seed: 1, numRuns: 1000 })))
})
