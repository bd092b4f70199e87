import test from 'ava'
import original from 'memory-cache'
import { Cache } from 'memory-cache-rs'
import { fakeClock } from '../helpers/time.mjs'

const NOW = Date.UTC(2030, 0, 1)

test.beforeEach((t) => {
  t.context.cache = new Cache()
})

test("exportJson is byte for byte memory-cache's, and each reads the other's", (t) => {
  fakeClock(t, { now: NOW })
  const keys = ['', '"\\/\b\f\n\r\t\0\x1f\x7f', '\u2028', 'é名😀', '\ud800', '\udc00\ud800', 'toJSON', 7]
  const values = [undefined, () => {}, Symbol(), NaN, -0, 1e21, 5e-7, '\ud800}', [undefined], new Date(0)]
  values.push({ toJSON: (key) => key }, { toJSON: () => undefined }, Buffer.from('a'), new Map([[1, 2]]))
  const [ours, theirs] = [new Cache(), new original.Cache()]
  for (const cache of [ours, theirs]) {
    keys.forEach((key, index) => cache.put(key, index, 1000 + index / 3))
    values.forEach((value, index) => cache.put(`v${index}`, value))
  }
  t.is(ours.exportJson(), theirs.exportJson())

  const [ourCopy, theirCopy] = [new Cache(), new original.Cache()]
  t.is(ourCopy.importJson(theirs.exportJson()), theirCopy.importJson(ours.exportJson()))
  t.is(ourCopy.exportJson(), theirCopy.exportJson())
  for (const key of theirCopy.keys()) t.deepEqual(ourCopy.get(key), theirCopy.get(key))
})

test('an export is whole at sizes around its batches', (t) => {
  const [ours, theirs] = [new Cache(), new original.Cache()]
  for (let size = 1; size <= 2049; size++) {
    for (const cache of [ours, theirs]) cache.put(`k${size}`, size)
    if ((size + 1) % 1024 <= 2) t.is(ours.exportJson(), theirs.exportJson())
  }
})

test('Infinity never expires, also after export and import', (t) => {
  const clock = fakeClock(t)
  const [ours, theirs] = [new Cache(), new original.Cache()]
  for (const cache of [ours, theirs]) cache.put('key', 1, Infinity)
  const copies = [
    [ours, new Cache()],
    [theirs, new Cache()],
    [ours, new original.Cache()],
  ].map(([from, to]) => {
    to.importJson(from.exportJson())
    return to
  })
  clock.tick(1e12)
  for (const copy of copies) t.is(copy.get('key'), 1)
})

test('keys named as properties of Object round-trip', (t) => {
  const { cache } = t.context
  const keys = ['__proto__', 'hasOwnProperty', 'constructor']
  for (const key of keys) cache.put(key, { polluted: key })
  const copy = new Cache()
  t.is(copy.importJson(cache.exportJson()), 3)
  for (const key of keys) t.deepEqual(copy.get(key), { polluted: key })
  t.is({}.polluted, undefined)
})

test('a Buffer, or text, with or without a byte-order mark gives the same result', (t) => {
  const clean = '{"é名😀":{"value":"é名😀","expire":"NaN"}}'
  const utf16 = (text) => Buffer.from(text, 'utf16le')
  const forms = [clean, `\ufeff${clean}`].flatMap((text) => [
    text,
    Buffer.from(text),
    utf16(text),
    utf16(text).swap16(),
  ])
  for (const form of [...forms, JSON.stringify(JSON.parse(clean), null, '\t').replaceAll('\n', '\r\n')]) {
    const cache = new Cache()
    cache.importJson(form)
    t.is(cache.exportJson(), clean)
  }
})

test('lone surrogates in the text are kept', (t) => {
  const { cache } = t.context
  cache.importJson('{"\ud800":{"value":"\\\\\udc00"},"\ud801":{"value":"😀"}}')
  t.deepEqual([cache.get('\ud800'), cache.get('\ud801')], ['\\\udc00', '😀'])
})

test('expire may be a number, numeric text, "NaN" or ISO 8601 with a zone', (t) => {
  fakeClock(t, { now: NOW })
  const expireAfterImport = (expire) => {
    const cache = new Cache()
    cache.importJson(JSON.stringify({ key: { value: 1, expire } }))
    return JSON.parse(cache.exportJson()).key?.expire
  }
  for (const expire of [
    NOW + 1500,
    `${NOW + 1500}`,
    '2030-01-01T00:00:01.5Z',
    '2030-01-01T05:30:01.500+05:30',
  ]) {
    t.is(expireAfterImport(expire), NOW + 1500)
  }
  for (const expire of ['NaN', null, undefined]) t.is(expireAfterImport(expire), 'NaN')
  for (const expire of [NOW, 0, -1, '2029-12-31T23:59:59Z']) t.is(expireAfterImport(expire), undefined)
})

test('a bad record is an error naming its key, and nothing changes', (t) => {
  const { cache } = t.context
  cache.put('first', 'old')
  const before = cache.exportJson()
  const expires = [
    'tomorrow',
    '',
    '2030-01-01',
    '2030-01-01T00:00:00',
    '2030-02-30T00:00:00Z',
    '1/2/2030',
    true,
    [],
    {},
  ]
  for (const bad of [null, 1, 'text', [], ...expires.map((expire) => ({ value: 1, expire }))]) {
    const json = JSON.stringify({
      first: { value: 'new', expire: 'NaN' },
      'the culprit': bad,
      last: { value: 1 },
    })
    t.throws(() => cache.importJson(json), { instanceOf: TypeError, message: /"the culprit"/ })
  }
  t.is(cache.exportJson(), before)
})

test('malformed or truncated JSON is a SyntaxError, and nothing changes', (t) => {
  const { cache } = t.context
  const whole = '{"a":{"value":[1,"x"],"expire":"NaN"},"b":{"value":null,"expire":9e15}}'
  const truncations = Array.from(whole, (_, end) => whole.slice(0, end))
  const malformed = [
    undefined,
    {},
    `${whole}x`,
    "{'a':{}}",
    '{"a":{},}',
    '{"a":{"value":01}}',
    '{"\n":{}}',
    '{"\\x":{}}',
  ]
  for (const json of [...truncations, ...malformed, Buffer.from('{"\xe9":{}}', 'latin1')]) {
    t.throws(() => cache.importJson(json), { instanceOf: SyntaxError, message: /^Cannot import/ })
  }
  t.is(cache.size(), 0)
})

test('JSON that is no export is a TypeError, except for the empty forms that memory-cache takes', (t) => {
  const { cache } = t.context
  for (const json of ['1', '"{}"', 'true', '[1]'])
    t.throws(() => cache.importJson(json), { instanceOf: TypeError })
  for (const json of ['{}', '[]', 'null', null]) t.is(cache.importJson(json), 0)
})

test('a key repeated in the document takes its last record, also when skipping duplicates', (t) => {
  const { cache } = t.context
  cache.importJson('{"a":{"value":1},"b":{"value":2},"a":{"value":3}}', { skipDuplicates: true })
  t.deepEqual([cache.keys(), cache.get('a')], [['a', 'b'], 3])
})

test('a value that JSON cannot hold is a TypeError naming its key, and nothing changes', (t) => {
  const { cache } = t.context
  const circular = {}
  circular.self = circular
  cache.put('good', 1)
  for (const [value, cause] of [
    [circular, /circular/],
    [1n, /BigInt/],
  ]) {
    cache.put('bad', value)
    t.regex(t.throws(cache.exportJson, { instanceOf: TypeError, message: /key "bad"/ }).message, cause)
    t.deepEqual([cache.get('good'), cache.get('bad')], [1, value])
  }
})

test('what toJSON throws comes through, and what it changes does not affect the export', (t) => {
  const { cache } = t.context
  const error = new Error('from toJSON')
  cache.put('a', {
    toJSON: () => {
      throw error
    },
  })
  t.throws(cache.exportJson, { is: error })

  cache.put('a', { toJSON: () => cache.clear() ?? cache.put('c', 1) })
  cache.put('b', 2)
  t.is(cache.exportJson(), '{"a":{"value":1,"expire":"NaN"},"b":{"value":2,"expire":"NaN"}}')
  t.deepEqual(cache.keys(), ['c'])
})
