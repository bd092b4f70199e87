'use strict'

// `save FILE` saves every kind of cloneable value that this Node can make, each between two plain neighbours.
// `load FILE` prints the kinds that did not come back as this Node makes them.

const { inspect } = require('node:util')
const { TtlCache } = require('memory-cache')

const withStack = (error) => Object.assign(error, { stack: 'a stack' })
const error = (options, Kind = Error) => withStack(new Kind('日本', options))
const shared = { inEveryNeighbour: true }

function holdingItself(make) {
  const holder = {}
  return Object.assign(holder, { value: make(holder) })
}

const VIEWS = [
  'Int8',
  'Uint8',
  'Uint8Clamped',
  'Int16',
  'Uint16',
  'Int32',
  'Uint32',
  'Float32',
  'Float64',
  'Float16',
]
const ERRORS = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError]

const KINDS = {
  primitives: () => [undefined, null, true, false, 0, -0, -1, 2 ** 31, 1.5, NaN, 0n, -(2n ** 70n)],
  strings: () => ['', 'é', '日本', 'odd', '\ud800', 'long'.repeat(100)],
  boxed: () => [true, false, 1.5, 'é', '日本', -5n].map(Object),
  object: () => ({ a: { b: {} }, 7: 'index', '': null }),
  denseArray: () => Object.assign([1, [2]], { extra: 3 }),
  sparseArray: () => Object.assign([], { 5: 1, 100_000: 2 }),
  cycle: () => holdingItself((holder) => [holder]),
  manyReferences: () => Array.from({ length: 200 }, () => ({})).flatMap((object) => [object, object]),
  Date: () => [new Date(5), new Date(NaN)],
  Map: () => new Map([[{}, new Map([[1, 2]])]]),
  Set: () => new Set([1, new Set()]),
  RegExp: () => [/é/dgimsuy, /(?<name>日)/, RegExp('[a--b]', 'v')],
  regExpModifier: () => RegExp('(?i:a)'),
  regExpRepeatedName: () => RegExp('(?<a>x)|(?<a>y)'),
  ArrayBuffer: () => Uint8Array.of(1, 2).buffer,
  resizableArrayBuffer: () => new ArrayBuffer(2, { maxByteLength: 300 }),
  Buffer: () => [Buffer.from('abc')],
  DataView: () => new DataView(Uint8Array.of(1, 2).buffer),
  bigArrays: () => [BigInt64Array.of(-1n), BigUint64Array.of(1n)],
  ...Object.fromEntries(VIEWS.map((name) => [`${name}Array`, () => globalThis[`${name}Array`].of(1, 2)])),
  errors: () => ERRORS.map((Kind) => error({}, Kind)),
  errorsWithCause: () => ERRORS.map((Kind) => error({ cause: '日' }, Kind)),
  chainOfCauses: () => error({ cause: error({ cause: { deep: [error({ cause: undefined }), shared] } }) }),
  causeInACycle: () => holdingItself((cause) => error({ cause })),
  errorThatCausedItself: () => ((it) => Object.assign(it, { cause: it }))(error({ cause: 0 })),
}

const show = (value) => inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null })

/** `undefined` where this Node cannot make or clone it. */
function valueOf(kind) {
  try {
    const value = { value: KINDS[kind](), shared }
    structuredClone(value)
    return value
  } catch {
    return undefined
  }
}

async function save(file) {
  const cache = new TtlCache()
  for (const kind in KINDS) {
    const value = valueOf(kind)
    if (value !== undefined) cache.set(kind, value).set(`after ${kind}`, { kind, shared })
  }
  await cache.save(file)
}

async function load(file) {
  const cache = new TtlCache()
  await cache.load(file)
  const saved = Object.keys(KINDS).filter((kind) => cache.has(`after ${kind}`))
  const isSame = (key, value) => show(cache.get(key)) === show(value)
  console.log(
    JSON.stringify({
      notSaved: Object.keys(KINDS).filter((kind) => !saved.includes(kind)),
      skipped: saved.filter((kind) => !cache.has(kind)),
      changed: saved.filter(
        (kind) =>
          !isSame(`after ${kind}`, { kind, shared }) || (cache.has(kind) && !isSame(kind, valueOf(kind))),
      ),
    }),
  )
}

void { save, load }[process.argv[2]](process.argv[3])
