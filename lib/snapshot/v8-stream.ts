/** Several values in one run of V8's serializer, which costs far more to start than to use. */

import { DefaultDeserializer, DefaultSerializer, serialize } from 'node:v8'
import { messageOf } from '../checks/describe.js'
import { Unreadable } from './errors.js'
import { putTogether, takeApart } from './v8-wire.js'
import type { Item } from './v8-wire.js'

declare module 'v8' {
  interface DefaultDeserializer {
    _readHostObject(): ArrayBufferView
  }
}

/** A stream starts with 0xFF and this. V8 reads no newer version. */
const WIRE_VERSION = serialize(null)[1]!

export function writeStream(values: readonly unknown[]): Buffer {
  const serializer = new DefaultSerializer()
  serializer.writeHeader()
  for (const value of values) serializer.writeValue(value)
  const stream = serializer.releaseBuffer()

  // V8 writes some values that it cannot read: very deep ones, and WebAssembly modules.
  // Refusing them now keeps the previous file, and tells the program which key is at fault.
  try {
    const check = new DefaultDeserializer(stream)
    check.readHeader()
    for (let left = values.length; left > 0; left--) check.readValue()
  } catch (cause) {
    throw new Error('V8 cannot read it back, as when it is too deep or holds a WebAssembly module', { cause })
  }
  return stream
}

/** The stream's first `count` values, with an `Unreadable` for each that this Node cannot read. */
export function readStream(stream: Buffer, count: number): unknown[] {
  if (stream[1]! > WIRE_VERSION) {
    const reason = `it is in version ${stream[1]} of V8's format, and this Node.js reads up to ${WIRE_VERSION}`
    return Array(count).fill(new Unreadable(reason))
  }
  try {
    return readValues(stream, count)
  } catch (error) {
    const values = readByHalves(stream, takeApart(stream).slice(0, count))
    while (values.length < count) values.push(new Unreadable(messageOf(error)))
    return values
  }
}

/** Halves, so that good neighbours go on sharing their objects. */
function readByHalves(stream: Buffer, items: Item[]): unknown[] {
  if (items.length === 0) return []
  try {
    return readValues(putTogether(stream, items), items.length)
  } catch (error) {
    if (items.length === 1) return [new Unreadable(messageOf(error))]
    const half = items.length >> 1
    return [...readByHalves(stream, items.slice(0, half)), ...readByHalves(stream, items.slice(half))]
  }
}

function readValues(stream: Buffer, count: number): unknown[] {
  const reader = new StreamReader(stream)
  reader.readHeader()
  return Array.from({ length: count }, () => reader.readValue() as unknown)
}

class StreamReader extends DefaultDeserializer {
  /** Node's own gives a view of the stream, which would keep all of it alive and expose other entries. */
  override _readHostObject(): ArrayBufferView {
    const view = super._readHostObject()
    const bytes = view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength)
    if (Buffer.isBuffer(view)) return Buffer.from(bytes)
    return new (view.constructor as new (bytes: ArrayBufferLike) => ArrayBufferView)(bytes)
  }
}
