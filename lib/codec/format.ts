/**
 * The first byte of each encoded value. docs/contributing/value-format.md says what follows it.
 * These numbers are stored in files, so none may ever change its meaning.
 */
export const enum Tag {
  Undefined = 0x01,
  Null = 0x02,
  False = 0x03,
  True = 0x04,
  Integer = 0x05,
  NegativeInteger = 0x06,
  Double = 0x07,
  BigInt = 0x08,
  NegativeBigInt = 0x09,
  Latin1 = 0x0a,
  Utf16 = 0x0b,
  Absent = 0x0c,
  Reference = 0x0d,
  Object = 0x0e,
  ObjectWithEarlierKeys = 0x0f,
  Array = 0x10,
  ArrayWithKeys = 0x11,
  Date = 0x12,
  RegExp = 0x13,
  Map = 0x14,
  Set = 0x15,
  Error = 0x16,
  Boxed = 0x17,
  ArrayBuffer = 0x18,
  ResizableArrayBuffer = 0x19,
  View = 0x1a,
  BunObject = 0x1b,
  /** The decoder refuses these two. One starts a cluster entry's tags and stale window, which the addon reads. */
  Envelope = 0x1c,
  /** The other comes before the encoded text that a `serializer` made. */
  Serialized = 0x1d,
  /** Each of these three starts a range, in which the rest of the byte is a length or the number. */
  ShortArray = 0x20,
  SmallInteger = 0x40,
  ShortLatin1 = 0x80,
}

export const enum Limit {
  ShortArray = 0x1f,
  SmallInteger = 0x3f,
  ShortLatin1 = 0x7f,
  /** The largest size of a list of keys that its size byte can state. */
  SizedKeys = 0xff,
}

/** Stored by their index. */
export const ERROR_TYPES = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError]

/** Stored by their index. */
export const VIEW_NAMES = [
  'Buffer',
  'DataView',
  'Int8Array',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int16Array',
  'Uint16Array',
  'Int32Array',
  'Uint32Array',
  'Float32Array',
  'Float64Array',
  'BigInt64Array',
  'BigUint64Array',
  'Float16Array',
]
