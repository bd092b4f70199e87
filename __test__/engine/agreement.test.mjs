// The portable engine gives the answers of the native one.

import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import test from 'ava'
import fc from 'fast-check'
import { unmark } from '../../dist/engine/engine.js'
import { native } from '../../dist/engine/native.js'
import { portable } from '../../dist/engine/portable/index.js'
import { mirroredAndNot } from '../helpers/mirror.mjs'

const NONE = -1
const BUSY = -2
const HOUR = 3_600_000

const holds = (t, property) =>
  t.notThrows(() => mirroredAndNot(() => fc.assert(property, { seed: 7, numRuns: 300 })))

/** Every deadline is so far ahead that real time plays no part. */
const start = Date.now() + HOUR

const key = fc.constantFrom(
  'a',
  'ab',
  'b',
  '',
  '1',
  '10',
  '2',
  '01',
  '4294967294',
  '4294967295',
  '\ud800',
  1,
  0,
  -0,
  NaN,
  null,
  undefined,
  {},
  Symbol('key'),
)
const tag = fc.constantFrom('x', 'y', 'z')
const step = (name, ...args) => fc.tuple(fc.constant(name), key, ...args)
const program = fc.array(
  fc.oneof(
    { weight: 8, arbitrary: step('put', fc.nat(4)) },
    { weight: 3, arbitrary: step('expire', fc.nat(16)) },
    step('use'),
    step('rewrite', fc.nat(4)),
    step('remove'),
    step('retire'),
    step('moveToEnd'),
    step('unschedule'),
    step('tag', fc.array(tag, { maxLength: 3 })),
    step('advance'),
    step('clear').filter(([, key]) => key === 'a'),
  ),
  { maxLength: 120, size: 'max' },
)

/** Runs the steps, and returns all that can be seen, by key: the engines may number their slots differently. */
function trace(engine, bounds, steps) {
  const store = engine.openStore(bounds, () => false)
  const keyAt = (slot) => (slot === NONE ? 'none' : store.keyAt(slot))
  const names = (slots) => Array.from(slots, (slot) => `${typeof keyAt(slot)} ${String(keyAt(slot))}`).sort()
  const retired = new Map()
  const seen = []
  let cursor = store.cursor()
  const onEntry = {
    expire: (slot, quarters) => store.expireAt(slot, start + quarters / 4, true),
    rewrite: (slot, weight) => store.rewrite(slot, weight),
    remove: (slot) => store.remove(slot),
    retire: (slot) => {
      retired.set(slot, keyAt(slot))
      store.retire(slot)
    },
    moveToEnd: (slot) => store.moveToEnd(slot),
    unschedule: (slot) => store.setDeadline(slot, start + HOUR),
    tag: (slot, tags) => store.addTags(slot, tags),
  }

  for (const [name, key, argument] of steps) {
    const slot = store.find(key, name === 'use')
    if (name === 'put') store.put(key, Infinity, argument, true, false)
    else if (name === 'clear') {
      store.clear()
      retired.clear()
    } else if (name === 'advance') {
      const next = cursor()
      seen.push(keyAt(next))
      if (next === NONE) cursor = store.cursor()
    } else if (slot !== NONE) onEntry[name]?.(slot, argument)
    // A quarter of the deadlines have passed at this time.
    for (
      let found;
      (name === 'put' || (name === 'rewrite' && slot !== NONE)) &&
      (found = store.nextRemoval(start)) !== NONE;
    ) {
      const leaving = found < 0 ? unmark(found) : found
      seen.push([
        found < 0 ? 'expired' : 'evicted',
        retired.has(leaving) ? retired.get(leaving) : keyAt(leaving),
      ])
      retired.delete(leaving)
      store.remove(leaving)
    }
    const now = store.find(key, false)
    seen.push([store.size, store.added, now !== NONE && [store.deadlineAt(now), store.tagsAt(now)]])
  }

  seen.push(
    Array.from(store.slotsInPropertyOrder(), keyAt),
    names(store.prefixed('a')),
    names(store.tagged('x')),
  )
  seen.push(store.countAfter(start + 1), bounds.maxWeight < Infinity && store.weighAfter(start + 1))
  for (let slot; (slot = store.nextDue(start + 2)) !== NONE;) {
    if (slot === BUSY) continue
    seen.push(['due', retired.has(slot) ? retired.get(slot) : keyAt(slot)])
    store.remove(slot)
  }
  store.clear()
  return seen
}

test('random programs on a store', (t) => {
  const bounds = fc.record({
    max: fc.constantFrom(1, 6, Infinity),
    maxWeight: fc.constantFrom(9, Infinity),
    policy: fc.constantFrom('lru', 'fifo'),
  })
  holds(
    t,
    fc.property(bounds, program, (bounds, steps) => {
      assert.deepEqual(trace(portable, bounds, steps), trace(native, bounds, steps))
    }),
  )
})

function imported(engine, text) {
  try {
    const { pairs, deadlines } = engine.readImport(text)
    return { pairs, deadlines: Array.from(deadlines) }
  } catch (error) {
    // Each JSON parser words these its own way.
    return error instanceof SyntaxError ? 'SyntaxError' : `${error.name}: ${error.message}`
  }
}

const withExpire = (expire) => `{"k":{"value":1,"expire":${expire}}}`
const nested = (depth) => `{"k":{"value":${'['.repeat(depth)}${']'.repeat(depth)}}}`

test('chosen documents', (t) => {
  const whole =
    ' {"b" : {"v\\u0061lue":[1, {"x":"\\\\\\",:]}"}], "expire":5 } ,\r\n"1":{},"b":{"value":null,"value":2}}'
  const texts = [
    'NaN',
    ' 2e3 ',
    '+.5',
    '5.',
    '',
    '0x10',
    'inf',
    'Infinity',
    '1e999',
    'tomorrow',
    '😀'.repeat(300),
  ]
  const times = [
    '2031-02-03T04:05:06',
    '2031-02-03t04:05:06.789123',
    '2031-02-03 04:05:06',
    '2031-02-03 04:05',
    '2031-02-03T04:05',
    '20310203T040506.7',
    '2031-02-03',
    '2031-02-30T00:00:00',
    '2032-02-29T00:00:00',
    '2031-13-01T00:00:00',
    '2031-01-01T24:00:00',
    '2031-01-01T00:60:00',
    '2016-12-31T23:59:60',
    '0050-01-01T00:00:00',
    '+012345-01-01T00:00:00',
  ]
  const zones = ['', 'Z', 'z', '+01:30', '-0130', '+01', '+24:00', '+01:60', ' CET']
  const documents = [
    ...Array.from(whole, (_, cut) => whole.slice(0, whole.length - cut)),
    '',
    'null',
    ' [ ] ',
    '[{}]',
    '7',
    '"text"',
    '{}',
    '{} x',
    '{"a":7,"b"',
    '{"a":[]}',
    '{"a":null,"a":{}}',
    '{"__proto__":{"value":{"__proto__":1}}}',
    '{"\ud800":{"value":"\udc00"}}',
    `{"${'k'.repeat(300)}":0}`,
    ...['null', '0', '-1.5', '1e999', 'true', '[ 1 ]', '{}'].map(withExpire),
    ...[...texts, ...times.flatMap((time) => zones.map((zone) => time + zone))].map((text) =>
      withExpire(`"${text}"`),
    ),
    ...[2001, 1_000_000].map(nested),
  ]
  const differing = documents.filter(
    (text) => !isDeepStrictEqual(imported(portable, text), imported(native, text)),
  )
  t.deepEqual(differing, [])
  t.deepEqual(imported(portable, nested(2000)).deadlines, [Infinity])
})

test('an object too wide for V8', (t) => {
  const text = `{"a":{},"k":{"value":{${'"":0,'.repeat(8_000_000)}"":0}}}`
  const refusal = 'RangeError: the record for key "k" has an object of over 8000000 members'
  t.deepEqual([imported(portable, text), imported(native, text)], [refusal, refusal])
})

test('random documents, written and read', (t) => {
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string(), key.map(String))
  const deadline = fc.oneof(fc.constantFrom(0, Infinity), fc.double({ min: 1, max: 1e22, noNaN: true }))
  const records = fc.uniqueArray(fc.tuple(text, fc.option(fc.jsonValue(), { nil: undefined }), deadline), {
    selector: ([key]) => key,
  })
  const exported = (engine, records) => {
    const store = engine.openStore({ max: Infinity, maxWeight: Infinity, policy: 'auto' }, () => false)
    const slots = Uint32Array.from(records, ([key]) => store.put(key, Infinity, 0, false, true))
    records.forEach(([, , deadline], at) => store.setDeadline(slots[at], deadline))
    const document = store.startExport(slots)
    const batches = records.length > 2 ? [records.slice(0, 2), records.slice(2)] : [records]
    return batches
      .map((batch) => document.write(JSON.stringify(batch.map(([, value]) => ({ value })))))
      .join('')
  }
  holds(
    t,
    fc.property(records, (records) => {
      const document = exported(native, records)
      assert.equal(exported(portable, records), document)
      assert.deepEqual(imported(portable, document), imported(native, document))
    }),
  )
})
