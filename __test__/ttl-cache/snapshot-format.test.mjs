import test from 'ava'
import fc from 'fast-check'
import { appendFileSync, readFileSync, truncateSync, writeFileSync } from 'node:fs'
import { DefaultSerializer, deserialize, serialize } from 'node:v8'
import { gzipSync } from 'node:zlib'
import { TtlCache } from 'memory-cache-rs'
import { fakeClock } from '../helpers/time.mjs'
import { loaded, range, scratch, watched } from './helpers.mjs'

const FIXTURE = new URL('../fixtures/version-1.snapshot', import.meta.url)

// A second writer, made from docs/contributing/snapshot-format.md alone.

const u32 = (number) => Buffer.from(Uint32Array.of(number).buffer)
const f64 = (number) => Buffer.from(Float64Array.of(number).buffer)
const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)))
const crc32 = (data) => gzipSync(data).subarray(-8, -4)
const sealed = (...fields) => bytes(...fields, crc32(bytes(...fields)))
const sized = (kind, body) => bytes([kind], u32(Buffer.byteLength(body)), body)

const writerRecord = (version) =>
  bytes([1], f64(-Infinity), f64(Infinity), sized(5, 'node'), sized(5, version))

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
  t.deepEqual(
    readFileSync(file),
    fileOf([bytes(writerRecord(process.version), first, [0, 4], f64(2), sized(9, serialize([true])))]),
  )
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

/** Loads `batches`, and gives the entries and the messages of the warnings. */
async function loadWarning(t, batches) {
  const { file } = scratch(t)
  writeFileSync(file, fileOf(batches))
  const [{ emitWarning }, warnings] = [process, []]
  process.emitWarning = (message, { code }) => warnings.push(`${code} ${message}`)
  const cache = await loaded(file).finally(() => (process.emitWarning = emitWarning))
  return { entries: [...cache], warnings }
}

/** Records with the keys 0, 1, 2… whose values share a stream, after `edit` has had its bytes as Latin-1. */
function sharing(values, edit = (text) => text) {
  const serializer = new DefaultSerializer()
  serializer.writeHeader()
  for (const value of values) serializer.writeValue(value)
  const stream = Buffer.from(edit(serializer.releaseBuffer().toString('latin1')), 'latin1')
  return bytes(...values.map((_, at) => bytes([0, 4], f64(at), at === 0 ? sized(9, stream) : [10])))
}

/** No V8 accepts the pattern that this leaves in place of `/bad/`. */
const spoil = (text) => text.replaceAll('\x03bad', '\x03(((')

test('a value that V8 cannot read costs its entry alone, with a warning that names both versions', async (t) => {
  const common = { in: 'both' }
  const values = [{ first: 1 }, { common, pattern: /bad/, more: [{}] }, { common }, [common, common]]
  const { entries, warnings } = await loadWarning(t, [writerRecord('v99.1.2'), sharing(values, spoil)])
  t.deepEqual(entries, [...values.entries()].toSpliced(1, 1))
  t.is(entries[2][1][0], entries[2][1][1])
  t.is(warnings.length, 1)
  t.regex(warnings[0], /^MEMORY_CACHE_RS_SKIPPED_ENTRIES .* 1 entry of .*cache\.snapshot.*: key 1 \(/)
  t.true(warnings[0].includes(`saved by Node.js v99.1.2, that Node.js ${process.version} cannot`))
})

test('whichever values of a stream are unreadable, the others come back', async (t) => {
  const kinds = { withBigInt: true, withMap: true, withSet: true, withDate: true, withBoxedValues: true }
  const anything = fc.anything({ ...kinds, maxDepth: 2, withSparseArray: true, withTypedArray: true })
  const holders = fc.array(fc.record({ value: anything, isBad: fc.boolean(), sharesWith: fc.nat() }), {
    minLength: 1,
  })
  const property = fc.asyncProperty(holders, async (list) => {
    const values = list.map(({ value, isBad, sharesWith }) => [
      value,
      isBad && /bad/,
      list[sharesWith % list.length].value,
    ])
    const { entries } = await loadWarning(t, [sharing(values, spoil)])
    t.deepEqual(
      entries,
      [...deserialize(serialize(values)).entries()].filter(([at]) => !list[at].isBad),
    )
  })
  await fc.assert(property, { seed: 1, numRuns: 100 })
})

test('a value too deep for this stack costs its entry alone', async (t) => {
  const deep = `${'A\x01'.repeat(50_000)}0${'$\x00\x01'.repeat(50_000)}`
  const batch = sharing([{}, 'deep', { last: 1 }], (text) => text.replace('"\x04deep', () => deep))
  t.deepEqual((await loadWarning(t, [batch])).entries, [
    [0, {}],
    [2, { last: 1 }],
  ])
})

test('a stream of a newer V8, or one cut short, costs only its own entries', async (t) => {
  const newer = sharing(
    range(12, () => ({})),
    (text) => `\xff\x7f${text.slice(2)}`,
  )
  const cut = sharing([{ kept: 1 }, { a: 1 }], (text) => text.slice(0, -1))
  const { entries, warnings } = await loadWarning(t, [newer, cut, bytes([0, 1, 3])])
  t.deepEqual(entries, [
    [0, { kept: 1 }],
    [null, true],
  ])
  t.regex(
    warnings[0],
    /13 entries .* does not record.* key 0 \(it is in version 127 of V8's format.* and 3 more$/,
  )
})

test('an unreadable value that has expired is worth no warning', async (t) => {
  const batch = bytes([1], f64(1), f64(1), [1], sized(9, Buffer.of(0xff, 0x7f, 0)))
  t.deepEqual(await loadWarning(t, [batch]), { entries: [], warnings: [] })
})

test('good checksums do not excuse a bad record', async (t) => {
  const { file } = scratch(t)
  const withValue = (value) => bytes([0, 3], value)
  const withLifetime = (deadline, ttl) => bytes([1], f64(deadline), f64(ttl), [3, 1])
  for (const [batch, fault] of [
    [[8, 3, 1], 'a record has unknown flags'],
    [[0, 3], 'a record is cut short'],
    [withLifetime(NaN, 5), 'a record has an impossible lifetime'],
    [withLifetime(1e12, 0), 'a record has an impossible lifetime'],
    [withLifetime(1e12, NaN), 'a record has an impossible lifetime'],
    [[4, 1, 0, 0, 0, 1, 3, 1], 'a tag is not a string'],
    [[0, 8, 0, 0, 0, 0, 1], 'a key is not a primitive'],
    [withValue([11]), 'an item has an unknown kind'],
    [withValue([10]), 'a value belongs to no V8 stream'],
    [withValue(sized(5, Buffer.of(0xff))), 'a string is not UTF-8'],
    [withValue(sized(6, 'a')), 'a string is not UTF-16'],
    [withValue(sized(7, '-')), 'a bigint is not hexadecimal'],
    [withValue(sized(9, 'abc')), "a value lacks V8's header"],
  ]) {
    t.true((await refusal(t, file, fileOf([batch]))).endsWith(`the snapshot is damaged: ${fault}`), fault)
  }
})

test('any bytes under good checksums load, or are refused as damage', async (t) => {
  const whole = bytes([7], f64(1e15), f64(5), u32(1), sized(5, 't'), sized(7, 'f'), sized(6, 'ab'))
  const good = bytes(
    whole,
    sharing([new Map([[1, 'é']]), Object.assign(Error('x', { cause: [1] }), { stack: '' })]),
  )
  const edits = fc.array(fc.tuple(fc.nat(good.length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 })
  const property = fc.asyncProperty(edits, async (list) => {
    const batch = Buffer.from(good)
    for (const [at, byte] of list) batch[at] = byte
    await loadWarning(t, [batch]).catch(({ message }) => t.regex(message, /the snapshot is damaged/))
  })
  await fc.assert(property, { seed: 1, numRuns: 300 })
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
