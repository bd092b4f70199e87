import test from 'ava'
import { appendFileSync, readFileSync, truncateSync, writeFileSync } from 'node:fs'
import { serialize } from 'node:v8'
import { gzipSync } from 'node:zlib'
import { TtlCache } from 'memory-cache-rs'
import { fakeClock } from '../helpers/time.mjs'
import { loaded, range, scratch, watched } from './helpers.mjs'

const FIXTURE = new URL('../fixtures/version-1.snapshot', import.meta.url)

// A second writer, made from docs/snapshot-format.md alone.

const u32 = (number) => Buffer.from(Uint32Array.of(number).buffer)
const f64 = (number) => Buffer.from(Float64Array.of(number).buffer)
const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)))
const crc32 = (data) => gzipSync(data).subarray(-8, -4)
const sealed = (...fields) => bytes(...fields, crc32(bytes(...fields)))
const sized = (kind, body) => bytes([kind], u32(Buffer.byteLength(body)), body)

function fileOf(batches, version = 1) {
  const file = [sealed([0x89], 'TTL\r\n\x1a\n', u32(version))]
  const chained = []
  for (const [kind, payload] of [...batches.map((batch) => [1, batch]), [3, []]]) {
    chained.push(u32(kind), u32(payload.length), payload)
    file.push(sealed(u32(kind), u32(payload.length), crc32(bytes(...chained))), payload)
  }
  return bytes(...file)
}

/** Loads `contents` into a cache that must stay as it was, and returns the message. */
async function refusal(t, file, contents) {
  if (contents !== undefined) writeFileSync(file, contents)
  const { cache, removed } = watched({ max: 1 })
  const { message } = await t.throwsAsync(cache.set('mine', 1).load(file), { instanceOf: Error })
  t.deepEqual([[...cache], removed], [[['mine', 1]], []])
  t.true(message.startsWith(`Cannot load ${file}: `), message)
  return message
}

test('the version 1 fixture loads', async (t) => {
  const clock = fakeClock(t, { now: Date.UTC(2030, 0, 1) })
  const cache = await loaded(FIXTURE)
  t.deepEqual(
    [...cache],
    [
      ['text', 'héllo'],
      ['session', { user: 7, roles: ['admin'] }],
      ['page', Buffer.from('<p>')],
      ['\ud800', '\udc00'],
      [1.5, -0],
      [-255n, 2n ** 64n],
      [true, false],
      [null, undefined],
      ['date', new Date(0)],
      ['map', new Map([['bytes', Uint8Array.of(1, 2)]])],
    ],
  )
  clock.tick(1000)
  const timed = ['text', 'session', 'page']
  cache.getMany(timed)
  t.deepEqual(
    timed.map((key) => cache.remainingTtl(key)),
    [Infinity, 60_000, 4000],
  )
  t.deepEqual([cache.deleteByTag('user:7'), cache.deleteByTag('site')], [1, 1])
})

test('save writes the documented bytes', async (t) => {
  fakeClock(t, { now: 1000 })
  const { file } = scratch(t)
  await new TtlCache()
    .set('é', -255n, { ttl: 50, sliding: true, tags: ['t'] })
    .set(2, [true])
    .save(file)
  const first = bytes([7], f64(1050), f64(50), u32(1), sized(5, 't'), sized(5, 'é'), sized(7, '-ff'))
  t.deepEqual(readFileSync(file), fileOf([bytes(first, [0, 4], f64(2), sized(9, serialize([true])))]))
})

test('of two records for one key, the later wins', async (t) => {
  const { file } = scratch(t)
  writeFileSync(file, fileOf([bytes([0, 1, 2]), bytes([0, 1, 3])]))
  t.deepEqual([...(await loaded(file))], [[null, true]])
})

test('every truncation is refused', async (t) => {
  const { file } = scratch(t)
  const whole = readFileSync(FIXTURE)
  for (let size = 0; size < whole.length; size++) {
    t.regex(await refusal(t, file, whole.subarray(0, size)), new RegExp(`truncated after ${size} bytes`))
  }
})

test('every flipped bit is refused', async (t) => {
  const { file } = scratch(t)
  await new TtlCache().set('a', { b: 1 }, { ttl: 1e9 }).save(file)
  const whole = readFileSync(file)
  for (let bit = 0; bit < whole.length * 8; bit++) {
    const flipped = Buffer.from(whole)
    flipped[bit >> 3] ^= 1 << (bit & 7)
    t.regex(await refusal(t, file, flipped), /damaged/)
  }
})

test('damage at the end of a long file changes nothing', async (t) => {
  const { file } = scratch(t)
  await new TtlCache().setMany(range(5000, (at) => [at, at])).save(file)
  const whole = readFileSync(file)
  t.regex(await refusal(t, file, whole.subarray(0, -16)), /truncated/)
  t.regex(await refusal(t, file, bytes(whole, '\n')), /data follows its end/)
})

test('a newer version is refused as such', async (t) => {
  t.regex(await refusal(t, scratch(t).file, fileOf([], 2)), /version 2, newer than the supported version 1/)
})

test("a value from a newer V8 is refused as such, and so is one that V8 can't read", async (t) => {
  const { file } = scratch(t)
  const holding = (stream) => fileOf([bytes([0, 1, 1]), bytes([0], sized(5, 'k'), sized(9, stream))])
  const newer = serialize({})
  newer[1]++
  t.regex(await refusal(t, file, holding(newer)), /key "k" is unreadable: a newer Node\.js saved it/)
  t.regex(await refusal(t, file, holding(serialize({ a: 1 }).subarray(0, -1))), /key "k" is unreadable/)
})

test('a foreign file is refused from its first bytes, however large', async (t) => {
  const { file } = scratch(t)
  t.regex(await refusal(t, file, '{"a":{"value":1}}'), /not a snapshot/)
  // Sparse, and more than `readFile` would take.
  truncateSync(file, 2 ** 33)
  t.regex(await refusal(t, file), /not a snapshot/)
})

test('a length that the file does not justify is refused, though its checksum is good', async (t) => {
  const { file } = scratch(t)
  writeFileSync(file, fileOf([]).subarray(0, 16))
  appendFileSync(file, sealed(u32(1), u32(2 ** 32 - 1), u32(0)))
  t.regex(await refusal(t, file), /wrong kind or length/)
  t.regex(await refusal(t, file, fileOf([bytes([0, 1, 8], u32(2 ** 32 - 1))])), /cut short/)
  t.regex(await refusal(t, file, fileOf([bytes([4], u32(2 ** 32 - 1))])), /cut short/)
})
