/** Values on their way to and from the addon. `src/node/values.rs` is the other side. */

import { isSharedArrayBuffer, isUint8Array } from 'node:util/types'
import * as codec from '../codec/index.js'
import { isLatin1 } from '../codec/writer.js'
import { Float, Int } from '../engine/mailbox.js'
import { Kind, mail } from './calls.js'
import type { Payload } from './calls.js'

/** For each call that gives a value. The addon copies bytes here if they fit, and then returns nothing. */
export const room = Buffer.allocUnsafeSlow(64 << 10)
const roomMemory = room.buffer

/** Returns the argument for `put`, and leaves the rest in the mailbox. Getters may run first. */
export function encode(value: unknown, key: string): Payload {
  if (typeof value === 'string') return post(isLatin1(value) ? Kind.Latin1 : Kind.Utf16, value.length, value)
  if (typeof value === 'number') return post(Kind.Number, value, undefined)
  if (ArrayBuffer.isView(value) && Buffer.isBuffer(value) && isUint8Array(value)) {
    // The addon may not read memory that another thread can be writing.
    return post(Kind.Buffer, 0, isSharedArrayBuffer(value.buffer) ? Buffer.from(value) : value)
  }
  const { bytes, length } = codec.encode(value, key)
  return post(Kind.Encoded, length, bytes)
}

/** The value that the last call gave. */
export function decode(payload: Payload, key: string): unknown {
  const kind = mail.ints[Int.Slot]
  const number = mail.floats[Float.Number]!
  if (kind === Kind.Number) return number
  if (kind === Kind.Encoded) return codec.decode((payload as Buffer | undefined) ?? room, number, key)
  return kind === Kind.Buffer && payload === undefined ? copyOfRoom(number) : payload
}

/** What the value would be if it were stored and read back. */
export function copyOf<V>(value: V, key: string): V {
  if (typeof value !== 'object' || value === null) return value
  const { bytes, length } = codec.encode(value, key)
  return codec.decode(bytes, length, key) as V
}

function copyOfRoom(length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length)
  // `room.copy` takes twice as long.
  bytes.set(new Uint8Array(roomMemory, 0, length))
  return bytes
}

function post(kind: Kind, number: number, payload: Payload): Payload {
  mail.ints[Int.Slot] = kind
  mail.floats[Float.Number] = number
  return payload
}
