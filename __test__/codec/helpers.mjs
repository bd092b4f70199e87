import fc from 'fast-check'
import assert from 'node:assert'
import { types } from 'node:util'
import { deserialize, serialize } from 'node:v8'
import { decode, encode } from '../../dist/codec/index.js'

const text = fc.oneof(
  fc.string(),
  fc.string({ unit: 'binary', maxLength: 300, size: 'max' }),
  fc.string({ unit: fc.constantFrom('a', 'é', '\0', '\xff'), maxLength: 300, size: 'max' }),
  fc.constantFrom('__proto__', 'constructor', 'toString', '0', '7', '4294967295', '\ud800', 'a\udc00'),
)

export const anything = fc.anything({
  key: text,
  values: [
    text,
    fc.boolean(),
    fc.double(),
    fc.integer(),
    fc.maxSafeInteger(),
    fc.constantFrom(null, undefined),
  ],
  maxDepth: 4,
  withBigInt: true,
  withBoxedValues: true,
  withDate: true,
  withMap: true,
  withNullPrototype: true,
  withSet: true,
  withSparseArray: true,
  withTypedArray: true,
})

export function bytesOf(value) {
  const { bytes, length } = encode(value, 'key')
  return Buffer.from(bytes.subarray(0, length))
}

export const valueOf = (bytes) => decode(bytes, bytes.length, 'key')
export const ourClone = (value) => valueOf(bytesOf(value))

/** A structured clone in which a Buffer stays a Buffer. */
export const runtimeClone = (value) => deserialize(serialize(value))

/** Unlike a deep comparison, this sees the order of keys, their attributes, and which objects are one. */
export function outline(value, seen = new Map()) {
  if (typeof value !== 'object' || value === null) return value
  if (seen.has(value)) return { sameAs: seen.get(value) }
  seen.set(value, seen.size)
  const properties = Reflect.ownKeys(ArrayBuffer.isView(value) ? {} : value).map((key) => {
    const { enumerable, writable, configurable } = Object.getOwnPropertyDescriptor(value, key)
    return [key, enumerable, writable, configurable, outline(value[key], seen)]
  })
  const contents = contentsOf(value).map((item) => outline(item, seen))
  return { type: Object.getPrototypeOf(value).constructor.name, properties, contents }
}

function contentsOf(object) {
  if (types.isMap(object)) return [...object].flat()
  if (types.isSet(object)) return [...object]
  if (types.isRegExp(object)) return [object.source, object.flags]
  if (types.isDate(object) || types.isBoxedPrimitive(object)) return [object.valueOf()]
  if (types.isArrayBuffer(object)) return [object.resizable, object.maxByteLength, ...new Uint8Array(object)]
  if (ArrayBuffer.isView(object))
    return [...new Uint8Array(object.buffer, object.byteOffset, object.byteLength)]
  return []
}

/** `make` gives a new value for each side, since its getters may change it. */
export function assertClonedAlike(make) {
  assert.deepStrictEqual(outline(ourClone(make())), outline(runtimeClone(make())))
}
