/** Values on their way to and from the addon. `src/node/off_heap/values.rs` is the other side. */

import { isSharedArrayBuffer, isUint8Array } from 'node:util/types'
import { Tag } from '../codec/format.js'
import * as codec from '../codec/index.js'
import { isLatin1 } from '../codec/writer.js'
import { Float, Int } from '../engine/mailbox.js'
import { deserialize, serialize } from '../values/serializer.js'
import type { Serializer } from '../values/serializer.js'
import { Kind, mail } from './calls.js'
import type { Payload } from './calls.js'

/** For each call that gives a value. The addon copies bytes here if they fit, and then returns nothing. */
export const room = Buffer.allocUnsafeSlow(64 << 10)
const roomMemory = room.buffer

export const TOO_LARGE = Symbol('too large')

/**
 * Returns the argument for `put`, and leaves the rest in the mailbox. Getters may run first.
 * It gives up on a value as soon as that is known to take more than `limit` bytes.
 */
export function encode(
  value: unknown,
  key: string,
  limit: number,
  serializer: Serializer | undefined,
): Payload | typeof TOO_LARGE {
  if (typeof value === 'number') return post(Kind.Number, value, undefined)
  if (serializer !== undefined) return encodeSerialized(serialize(serializer, value, key), key, limit)
  if (typeof value === 'string') {
    if (value.length > limit) return TOO_LARGE
    return post(isLatin1(value) ? Kind.Latin1 : Kind.Utf16, value.length, value)
  }
  if (ArrayBuffer.isView(value) && Buffer.isBuffer(value) && isUint8Array(value)) {
    if (value.length > limit) return TOO_LARGE
    // The addon may not read memory that another thread can be writing.
    return post(Kind.Buffer, 0, isSharedArrayBuffer(value.buffer) ? Buffer.from(value) : value)
  }
  const encoded = codec.encode(value, key, limit)
  return encoded === undefined ? TOO_LARGE : post(Kind.Encoded, encoded.length, encoded.bytes)
}

/** The value that the last call gave. */
export function decode(payload: Payload, key: string, serializer: Serializer | undefined): unknown {
  const kind = mail.ints[Int.Code]
  if (kind === Kind.Number) return mail.floats[Float.Number]
  const length = mail.floats[Float.Length]!
  if (kind === Kind.Encoded)
    return decodeBytes((payload as Buffer | undefined) ?? room, length, key, serializer)
  return kind === Kind.Buffer && payload === undefined ? copyOfRoom(length) : payload
}

/** An encoded value that outlasts later calls. */
export class Kept {
  readonly #kind: Kind
  readonly #number: number
  readonly #payload: Payload

  /** `payload` is what `encode` or the addon has just given. */
  constructor(payload: Payload) {
    const kind = mail.ints[Int.Code] as Kind
    const number = mail.floats[cellFor(kind)]!
    this.#kind = kind
    this.#number = number
    if (kind !== Kind.Buffer && kind !== Kind.Encoded) this.#payload = payload
    else if (payload === undefined) this.#payload = copyOfRoom(number)
    else
      this.#payload = Buffer.from((payload as Buffer).subarray(0, kind === Kind.Encoded ? number : undefined))
  }

  /** As `encode` did. */
  post(): Payload {
    return post(this.#kind, this.#number, this.#payload)
  }

  /** A new copy of the value. */
  decode(key: string, serializer: Serializer | undefined): unknown {
    return this.#kind === Kind.Buffer
      ? Buffer.from(this.#payload as Buffer)
      : decode(this.post(), key, serializer)
  }
}

/** A tag that the codec refuses, and then the encoded text. So no reader takes the text for the value. */
function encodeSerialized(text: string, key: string, limit: number): Payload | typeof TOO_LARGE {
  const encoded = codec.encode(text, key, limit)
  if (encoded === undefined) return TOO_LARGE
  const bytes = Buffer.allocUnsafe(1 + encoded.length)
  bytes[0] = Tag.Serialized
  encoded.bytes.copy(bytes, 1, 0, encoded.length)
  return post(Kind.Encoded, bytes.length, bytes)
}

function decodeBytes(
  bytes: Buffer,
  length: number,
  key: string,
  serializer: Serializer | undefined,
): unknown {
  if (bytes[0] !== Tag.Serialized) return codec.decode(bytes, length, key)
  return deserialize(serializer, codec.decode(bytes, length, key, 1) as string, key)
}

function copyOfRoom(length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length)
  // `room.copy` takes twice as long.
  bytes.set(new Uint8Array(roomMemory, 0, length))
  return bytes
}

function post(kind: Kind, number: number, payload: Payload): Payload {
  mail.ints[Int.Code] = kind
  mail.floats[cellFor(kind)] = number
  return payload
}

/** Where the number itself goes, or else the length of the value. */
function cellFor(kind: Kind): Float {
  return kind === Kind.Number ? Float.Number : Float.Length
}
