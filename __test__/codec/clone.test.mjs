import test from 'ava'
import fc from 'fast-check'
import { createSecretKey } from 'node:crypto'
import * as namespace from 'node:os'
import { runInNewContext } from 'node:vm'
import { anything, assertClonedAlike, bytesOf, ourClone, outline, runtimeClone, valueOf } from './helpers.mjs'

/** Adds properties that lead from one object of the value to another, which makes cycles and shared parts. */
function link(value, links) {
  const objects = new Set([value])
  for (const object of objects) {
    const members =
      object instanceof Map || object instanceof Set ? [...object.values()] : Object.values(object)
    for (const member of members) if (typeof member === 'object' && member !== null) objects.add(member)
  }
  const list = [...objects]
  for (const [from, to] of links) list[from % list.length][`link${to % 3}`] = list[to % list.length]
  return value
}

test('any value comes back as its structured clone', (t) => {
  const links = fc.array(fc.tuple(fc.nat(), fc.nat()), { maxLength: 4 })
  const linked = fc.tuple(fc.array(anything), links).map(([values, pairs]) => link(values, pairs))
  const property = fc.property(fc.oneof(anything, linked), (value) => assertClonedAlike(() => value))
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 1500 }))
})

class Point {
  x = 1
  get inherited() {
    throw new Error('A clone does not read this')
  }
}
const withStack = (error) => Object.assign(error, { stack: 'the stack' })
const twice = (object) => [object, { object }]
const rows = (count) => Array.from({ length: count }, (_, id) => ({ id, [`field${id % 40}`]: [id] }))

const CLONED = {
  'numbers at the limits of each form': () =>
    [0, 63, 64, 127, 128, 2 ** 28, 2 ** 31 - 1, 2 ** 31, 2 ** 53, NaN, Infinity].flatMap((n) => [n, -n]),
  bigints: () => [0n, 15n, 16n, -255n, -256n, 7n ** 500n],
  'strings at the limits of each form': () =>
    [0, 1, 40, 41, 127, 128, 256, 257, 70_000].flatMap((n) => ['é'.repeat(n), `${'a'.repeat(n)}\ud800`]),
  'an own __proto__': () => JSON.parse('[{"__proto__":{"a":1}},{"__proto__":null}]'),
  'hidden and symbol keys': () => Object.defineProperty({ [Symbol('s')]: 1, a: 2 }, 'hidden', { value: 3 }),
  'a frozen object': () => Object.freeze({ a: Object.freeze([1]) }),
  'a hole and an extra property': () => Object.assign(Array(2), { 0: 'a', extra: 1 }),
  'a long array with a hole and an extra property': () => {
    const array = Object.assign(rows(100), { extra: 1 })
    delete array[50]
    return array
  },
  'the longest array': () => Object.assign([], { [2 ** 32 - 2]: 1, [2 ** 32 - 1]: 2 }),
  'the result of a match': () => /(?<b>b)/.exec('abc'),
  'many objects, each twice': () => rows(100).flatMap(twice),
  'rows whose keys nearly repeat': () =>
    [{ a: 1 }, { b: 2, a: 1 }, { a: 1, b: 2, c: 3 }, {}, Object.create({ a: 1, b: 2 })].flatMap((other) => [
      { a: 1, b: 2 },
      { a: 1, b: 2 },
      other,
    ]),
  'many keys': () => Object.fromEntries(rows(2000).map((row) => [`key${row.id}`, row])),
  'class instances': () => [new Point(), new (class {})(), new (class extends Array {})(2), new URL('a:b')],
  'subclasses that override their methods': () => [
    Object.assign(new Map([[1, 2]]), { entries: null, [Symbol.iterator]: null }),
    Object.assign(new Date(5), { getTime: null, valueOf: null }),
    Object.assign(Object(5), { valueOf: null }),
    new (class extends Set {})('ab'),
  ],
  'objects that pose as built-in ones': () => [
    ...[Map, Date, Error, Array, WeakRef].map(({ prototype }) =>
      Object.assign(Object.create(prototype), { a: 1 }),
    ),
    { [Symbol.toStringTag]: 'Map', a: 1 },
  ],
  'built-in objects that pose as plain ones': () =>
    [null, Object.prototype].flatMap((prototype) =>
      [new Map([[1, 2]]), new Date(1), [1], Object('a')].map((object) =>
        Object.setPrototypeOf(object, prototype),
      ),
    ),
  'objects of another realm': () => runInNewContext('[{ a: [1] }, {}, new Map([[1, /a/]]), new Date(1)]'),
  'regular expressions': () => [Object.assign(/a\/\n/dgimsuy, { lastIndex: 2 }), new RegExp('')],
  errors: () =>
    [
      new Error(),
      new RangeError('message', { cause: { a: 1 } }),
      new Error('', { cause: undefined }),
      new AggregateError([1], 'several'),
      Object.assign(new TypeError('renamed'), { name: 'URIError', code: 'dropped', message: 5 }),
    ].map(withStack),
  'binary data': () => [
    Buffer.from('abcdef').subarray(2, 4),
    new DataView(Uint8Array.of(1, 2, 3).buffer, 1),
    new BigInt64Array(new SharedArrayBuffer(8)),
    Uint8Array.of(1, 2).buffer,
    new ArrayBuffer(2, { maxByteLength: 9 }),
  ],
  'one built-in object in two places': () =>
    [Buffer.of(1), new Date(1), /a/, Object(1n), new ArrayBuffer(1), withStack(new Error())].flatMap(twice),
  'a getter that deletes and adds properties': () => ({
    get first() {
      delete this.second
      return (this.fourth = 4)
    },
    second: 2,
    third: 3,
  }),
  'a getter that adds to the Map around it': () => {
    const map = new Map()
    return map.set(1, Object.defineProperty({}, 'a', { enumerable: true, get: () => map.set(2, 2).size }))
  },
}

for (const [name, make] of Object.entries(CLONED)) {
  test(`cloned alike: ${name}`, (t) => t.notThrows(() => assertClonedAlike(make)))
}

function detached() {
  const buffer = new ArrayBuffer(1)
  structuredClone(buffer, { transfer: [buffer] })
  return buffer
}

test('what a structured clone refuses is refused, at any depth and with properties of its own', (t) => {
  const trap = () => t.fail('A trap ran')
  const revoked = Proxy.revocable([], {})
  revoked.revoke()
  const objects = [
    () => {},
    Object(Symbol('s')),
    new WeakMap(),
    new (class extends WeakSet {})(),
    new WeakRef(t),
    Promise.resolve(),
    [].values(),
    new Map().keys(),
    (function* () {})(),
    (function () {
      return arguments
    })(1),
    new Intl.Collator(),
    new SharedArrayBuffer(1),
    detached(),
    createSecretKey('secret', 'utf8'),
    new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0)),
  ]
  const check = (value) => {
    for (const holder of [value, { a: [value] }, new Map([[value, 1]])]) {
      t.throws(() => runtimeClone(holder), { any: true })
      t.throws(() => bytesOf(holder), { instanceOf: TypeError, message: /^Cannot clone .* key "key"/ })
    }
  }
  const proxies = [{ a: 1 }, [1]].map((target) => new Proxy(target, { ownKeys: trap, getPrototypeOf: trap }))
  const disguised = Object.setPrototypeOf(new WeakMap(), Object.prototype)
  for (const value of [Symbol('s'), disguised, namespace, revoked.proxy, ...proxies, ...objects]) check(value)
  for (const object of objects) if (!Object.hasOwn(object, 'length')) check(Object.assign(object, { a: 1 }))
})

test('getters run once and depth first, and may encode other values', (t) => {
  const run = (clone) => {
    const log = []
    const logged = (object, key, value) =>
      Object.defineProperty(object, key, { enumerable: true, get: () => (log.push(clone([key])), value) })
    const inner = [
      {},
      new Point(),
      Object.create(null),
      Object.create(Error.prototype),
      { [Symbol.toStringTag]: 'T' },
    ]
    const members = inner.map((object, at) => logged(object, `inner${at}`, at))
    const value = logged(logged({ before: 'text' }, 'first', members), 'second', logged([1], 0, new Date(1)))
    return [clone(value), log]
  }
  t.deepEqual(run(ourClone), run(runtimeClone))
})

test('inherited setters and read-only properties do not get in the way', (t) => {
  Object.defineProperty(Object.prototype, 'trapped', {
    set() {
      t.fail('It ran')
    },
    configurable: true,
  })
  Object.defineProperty(Object.prototype, 'fixed', { value: 0, configurable: true })
  const copies = [1, 2, 3].map(() => ourClone({ trapped: 1, fixed: 2 }))
  delete Object.prototype.trapped
  delete Object.prototype.fixed
  for (const copy of copies) t.deepEqual(copy, { trapped: 1, fixed: 2 })
})

test('what Object.prototype has gained is not taken for part of a property descriptor', (t) => {
  const hidden = { get: () => 'hidden' }
  const error = Object.defineProperties(new Error(), { message: hidden, cause: hidden })
  const value = [Object.assign([1], { extra: 2 }), new Error('outer', { cause: 3 }), error]
  for (const name of ['get', 'set', 'value']) {
    let copy
    // oxlint-disable-next-line no-extend-native
    Object.prototype[name] = 'inherited'
    try {
      copy = ourClone(value)
    } finally {
      delete Object.prototype[name]
    }
    t.deepEqual(outline(copy), outline(runtimeClone(value)), name)
  }
})

test('a key that every object inherits is not taken for that of a row', (t) => {
  // oxlint-disable-next-line no-extend-native
  Object.prototype.b = 'inherited'
  const copy = ourClone([{ a: 1, b: 2 }, { a: 1, b: 2 }, { a: 1 }])
  delete Object.prototype.b
  t.deepEqual(copy[2], { a: 1 })
})

test('an error can be its own cause', (t) => {
  const error = new Error('loop', { cause: null })
  error.cause = error
  const copy = ourClone(error)
  t.is(copy.cause, copy)
})

test('nesting is accepted as far as the runtime clones it, and a RangeError well beyond', (t) => {
  const nest = (wrap, depth) => Array.from({ length: depth }).reduce(wrap, 1)
  const endless = () => Object.defineProperty({}, 'next', { enumerable: true, get: endless })
  for (const wrap of [(inner) => [inner], (inner) => ({ inner }), (inner) => new Set([inner])]) {
    const bytes = bytesOf(nest(wrap, 3500))
    t.deepEqual(bytesOf(valueOf(bytes)), bytes)
    t.throws(() => runtimeClone(nest(wrap, 10_000)), { instanceOf: RangeError })
    t.throws(() => bytesOf(nest(wrap, 10_000)), { instanceOf: RangeError, message: /key "key"/ })
  }
  t.throws(() => bytesOf(endless()), { instanceOf: RangeError })
})
