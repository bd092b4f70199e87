import test from 'ava'
import fc from 'fast-check'
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { encode } from '../../dist/codec/index.js'
import { everyTag } from './every-tag.mjs'
import { anything, bytesOf } from './helpers.mjs'

function fitsExactly(value) {
  const expected = bytesOf(value)
  const { bytes, length } = encode(value, 'key', expected.length)
  return expected.equals(bytes.subarray(0, length)) && encode(value, 'key', length - 1) === undefined
}

test('a value fits a limit of its own size, and none below', (t) => {
  const shared = { text: 'x'.repeat(5000) }
  const values = [
    ...everyTag(),
    [shared, Array(100).fill(shared)],
    [2n ** 8000n - 1n],
    -(2n ** 8000n),
    Array.from({ length: 5000 }, (_, at) => (at % 2 ? -1 : 1) * 2 ** (at % 33)),
    Object.assign([], { [2 ** 32 - 2]: 1 }),
    Object.assign(Object.create(WeakRef.prototype), { shared }),
  ]
  for (const value of values) t.true(fitsExactly(value))
  fc.assert(fc.property(anything, fitsExactly), { seed: 1, numRuns: 500 })
})

test('what follows the limit is not read', (t) => {
  const value = {
    text: 'x'.repeat(30),
    more: 'x'.repeat(30),
    get last() {
      return t.fail('It ran')
    },
  }
  t.is(encode(value, 'key', 40), undefined)
})

/** Each takes tens of megabytes or more to encode, or to list. */
const LARGE = {
  'many references to a string': () => Array(2000).fill('x'.repeat(1e5)),
  'a string': () => ({ text: 'x'.repeat(2e8) }),
  'a key': () => new Map([['€'.repeat(1e8), 1]]),
  'a Buffer': () => [Buffer.alloc(2e8)],
  'a typed array': () => new Float64Array(2e7),
  'an ArrayBuffer': () => new ArrayBuffer(2e8),
  'a BigInt': () => [-(1n << 200_000_000n)],
  'a long array': () => Array(2e6).fill(0),
  'an array with fewer elements than the limit has bytes': () => Array(9e5).fill(0.5),
  'a long list of objects': () => Array.from({ length: 9e5 }, (_, id) => ({ id, name: 'The name of a row' })),
  'an array with holes': () => Array(4e6).fill(1, 2e6),
  'what the runtime is asked about': () =>
    Object.assign(Object.create(WeakRef.prototype), { list: [{ texts: Array(2000).fill('x'.repeat(1e5)) }] }),
}

test('a value far over the limit is given up with little memory', (t) => {
  const script = `
    const { encode } = require(process.argv[1])
    const values = [${Object.values(LARGE)}].map((make) => make())
    const peak = () => process.resourceUsage().maxRSS / 1024
    console.log(JSON.stringify(values.map((value) => {
      const before = peak()
      return encode(value, 'key', 1e6) === undefined && peak() - before < 20
    })))`
  const codec = fileURLToPath(new URL('../../dist/codec/index.js', import.meta.url))
  const results = JSON.parse(execFileSync(process.execPath, ['--max-semi-space-size=1', '-e', script, codec]))
  Object.keys(LARGE).forEach((name, at) => t.true(results[at], name))
})
