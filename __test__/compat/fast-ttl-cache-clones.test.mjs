// `cloneLevel` against lodash, which the original uses.

import assert from 'node:assert/strict'
import test from 'ava'
import fc from 'fast-check'
import lodash from 'lodash'
import FastTTLCache from 'memory-cache-rs/compat/fast-ttl-cache'

class Box {
  constructor(content) {
    this.content = content
  }
}
class List extends Array {}
class Registry extends Map {}
class AssignedTag extends Box {}
AssignedTag.prototype[Symbol.toStringTag] = 'Decimal'
class ComputedTag extends Box {
  get [Symbol.toStringTag]() {
    return 'Computed'
  }
}

const SYMBOL = Symbol('key')
const bytes = () => Uint8Array.from({ length: 32 }, (_, at) => at).buffer
const VIEWS = [
  DataView,
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint32Array,
  Float64Array,
  BigInt64Array,
]

const LEAVES = [
  ...[undefined, null, NaN, -0, 1n, 'text', SYMBOL].map((primitive) => () => primitive),
  ...[false, 1, 'text', 1n, SYMBOL].map((primitive) => () => Object(primitive)),
  ...VIEWS.map((View) => () => new View(bytes(), 8, 2)),
  bytes,
  () => Buffer.from(bytes()),
  () => new SharedArrayBuffer(1),
  () => new Date(5),
  () => Object.assign(/a/giu, { lastIndex: 1 }),
  () => /(?<name>b)/.exec('abc'),
  () => () => {},
  () => new RangeError('kept'),
  () => Promise.resolve(),
  () => new WeakMap(),
]

const CONTAINERS = [
  (a, b) => [a, b],
  (a, b) => Object.assign(List.of(a), { 2: b, extra: a }),
  (a, b) => ({ a, [SYMBOL]: b, length: 1 }),
  (a, b) => Object.freeze({ a, again: a, b }),
  (a, b) => ({ ['__proto__']: a, constructor: b }),
  (a, b) => Object.assign(Object.create(null), { a, b }),
  (a, b) =>
    Object.defineProperties({}, { hidden: { value: a }, computed: { get: () => b, enumerable: true } }),
  (a, b) => new Map([[a, b]]),
  (a, b) => Object.assign(new Registry([[1, a]]), { b }),
  (a, b) => new Set([a, b]),
  (a, b) => Object.assign(new Date(5), { a, b }),
  ...[Box, AssignedTag, ComputedTag].map((Class) => (a) => new Class(a)),
  (a) => {
    const cycle = new Map([[1, a]])
    return cycle.set(2, { cycle }).set(3, cycle)
  },
  (a) => {
    const cycle = { a }
    return Object.assign(cycle, { cycle, inList: new Set([cycle]) })
  },
]

const { anyValue } = fc.letrec((tie) => ({
  anyValue: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(...LEAVES).map((make) => make()),
    {
      weight: 2,
      arbitrary: fc
        .tuple(fc.constantFrom(...CONTAINERS), tie('anyValue'), tie('anyValue'))
        .map(([make, a, b]) => make(a, b)),
    },
  ),
}))

/** The structure of a value, with each object numbered. One that is in `numbers` already is only its number. */
function outline(value, numbers) {
  if (Object(value) !== value) return value
  if (numbers.has(value)) return { sameAs: numbers.get(value) }
  numbers.set(value, numbers.size)
  const inner = (member) => outline(member, numbers)
  // A copied Buffer may come from any place in Node's pool.
  const sharesBytes = Buffer.isBuffer(value) && numbers.has(value.buffer)
  if (Buffer.isBuffer(value) && value.length === value.buffer.byteLength) inner(value.buffer)
  return {
    prototype: Object.getPrototypeOf(value),
    members: Reflect.ownKeys(value).map((key) => [key, inner(value[key])]),
    items: value instanceof Map || value instanceof Set ? [...value.entries()].flat().map(inner) : undefined,
    view: Buffer.isBuffer(value)
      ? sharesBytes
      : ArrayBuffer.isView(value) && [value.byteOffset, value.byteLength, inner(value.buffer)],
    content: value instanceof ArrayBuffer ? new Uint8Array(value).join() : primitiveOf(value),
  }
}

function primitiveOf(value) {
  if (value instanceof RegExp) return String(value)
  return [Date, Boolean, Number, String, Symbol].some((Class) => value instanceof Class)
    ? value.valueOf()
    : undefined
}

/** Equal for two copies only if they also share the same parts with the original. */
function outlineOfCopy(copy, original) {
  const numbers = new Map()
  outline(original, numbers)
  return outline(copy, numbers)
}

for (const [cloneLevel, name] of [
  [1, 'clone'],
  [2, 'cloneDeep'],
]) {
  test(`cloneLevel ${cloneLevel} copies and shares what lodash’s ${name} does`, (t) => {
    const cache = new FastTTLCache({ cloneLevel })
    const agrees = fc.property(anyValue, (value) => {
      cache.put('key', value)
      // lodash gives an empty object for what it cannot clone, which a deep copy shows by passing it on.
      const isKept = lodash.cloneDeep([value])[0] === value
      const expected = isKept ? value : lodash[name](value)
      assert.deepEqual(outlineOfCopy(cache.get('key'), value), outlineOfCopy(expected, value))
    })
    t.notThrows(() => fc.assert(agrees, { seed: 1, numRuns: 1000 }))
  })
}

test('an array with large ids as indexes keeps its holes', (t) => {
  const [cache, user] = [new FastTTLCache({ cloneLevel: 2 }), { name: 'Ada' }]
  cache.put('key', Object.assign([], { 4_000_000_000: user }))
  const copy = cache.get('key')
  t.deepEqual(Object.entries(copy), [['4000000000', user]])
  t.not(copy[4_000_000_000], user)
})
