import test from 'ava'
import fc from 'fast-check'
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { decode } from '../../dist/codec/index.js'
import { bytesOf, outline, valueOf } from './helpers.mjs'
import { everyTag } from './every-tag.mjs'

const STORED = Buffer.from(
  readFileSync(new URL('../fixtures/values-1.hex', import.meta.url), 'utf8').trim(),
  'hex',
)
const UNREADABLE = { message: /^Cannot read the value for key "key": / }

test('stored bytes keep their meaning', (t) => {
  t.deepEqual(outline(valueOf(STORED)), outline(everyTag()))
})

test('the bytes depend on the value alone, and not on what was encoded before', (t) => {
  t.deepEqual([bytesOf(everyTag()), bytesOf(everyTag())], [STORED, STORED])
})

test('another process reads and writes the same bytes, with code generation forbidden', (t) => {
  const script = `
    const { decode, encode } = require(process.argv[1])
    const stored = Buffer.from(process.argv[2], 'hex')
    const rows = encode(Array.from({ length: 11_000 }, (_, id) => ({ id })))
    require('node:assert').equal(decode(rows.bytes, rows.length).at(-1).id, 10_999)
    for (let round = 0; round < 100; round++) var { bytes, length } = encode(decode(stored, stored.length))
    process.stdout.write(bytes.subarray(0, length))`
  const codec = fileURLToPath(new URL('../../dist/codec/index.js', import.meta.url))
  const flags = ['--disallow-code-generation-from-strings', '-e', script, codec, STORED.toString('hex')]
  t.deepEqual(execFileSync(process.execPath, flags), STORED)
})

test('a result shares no memory with the bytes', (t) => {
  const bytes = Buffer.from(STORED)
  const value = valueOf(bytes)
  bytes.fill(0)
  t.deepEqual(outline(value), outline(everyTag()))
})

test('bytes that end too soon or too late are an error, whatever lies after them', (t) => {
  for (let length = 0; length < STORED.length; length++)
    t.throws(() => decode(STORED, length, 'key'), UNREADABLE)
  t.throws(() => valueOf(Buffer.concat([STORED, Buffer.of(1)])), UNREADABLE)
})

test('changed bytes give a value or an error, and spoil no later read', (t) => {
  const changes = fc.array(fc.tuple(fc.nat(STORED.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 })
  const property = fc.property(changes, (list) => {
    const bytes = Buffer.from(STORED)
    for (const [at, byte] of list) bytes[at] = byte
    try {
      valueOf(bytes)
    } catch (error) {
      return UNREADABLE.message.test(error.message)
    }
    return true
  })
  fc.assert(property, { seed: 1, numRuns: 5000 })
  t.deepEqual(outline(valueOf(STORED)), outline(everyTag()))
  t.is({}.id, undefined)
})

test('a few bytes cannot ask for much memory', (t) => {
  const MILLIONS = [0x80, 0x80, 0x80, 0x0c]
  for (const tag of [0x08, 0x0a, 0x0b, 0x10, 0x14, 0x15, 0x18]) {
    t.throws(() => valueOf(Buffer.of(tag, ...MILLIONS, 1)), UNREADABLE)
  }
  const nestedArraysOf16383 = Buffer.alloc(30_000, Buffer.of(0x10, 0xff, 0x7f))
  t.throws(() => valueOf(nestedArraysOf16383), { message: /more members than bytes/ })

  const before = process.memoryUsage().heapUsed
  const holes = valueOf(Buffer.of(0x11, ...MILLIONS, 0x0e, 1, 0))
  t.true(process.memoryUsage().heapUsed - before < holes.length)
})

test('reading takes no stack, however deep the value', (t) => {
  let value = valueOf(Buffer.concat([Buffer.alloc(100_000, 0x21), Buffer.of(0x02)]))
  let depth = 0
  for (; value !== null; depth++) [value] = value
  t.is(depth, 100_000)
})

test('an object in the format of Bun is an error that says so', (t) => {
  t.throws(() => valueOf(Buffer.of(0x1b, 1, 0)), { message: /key "key": .* only Bun can read/ })
})

test('a value can be read from behind a header, which is itself no value', (t) => {
  const bytes = Buffer.concat([Buffer.of(0x1c, 0xff, 0xff), STORED])
  t.deepEqual(outline(decode(bytes, bytes.length, 'key', 3)), outline(everyTag()))
  for (const start of [0, bytes.length, bytes.length + 1])
    t.throws(() => decode(bytes, bytes.length, 'key', start), UNREADABLE)
})
