/** Several values in one run of V8's serializer, which costs far more to start than to use. */

import { DefaultDeserializer, DefaultSerializer, serialize } from 'node:v8'

declare module 'v8' {
  interface DefaultDeserializer {
    _readHostObject(): ArrayBufferView
  }
}

/** A stream starts with 0xFF and this. V8 reads every older version, and no newer one. */
const WIRE_VERSION = serialize(null)[1]!

export function writeStream(values: readonly unknown[]): Buffer {
  const serializer = new DefaultSerializer()
  serializer.writeHeader()
  for (const value of values) serializer.writeValue(value)
  const stream = serializer.releaseBuffer()

  // V8 writes some values that it cannot read: very deep ones, and WebAssembly modules.
  // One of them would spoil the whole file, in place of a good one.
  try {
    const check = new DefaultDeserializer(stream)
    check.readHeader()
    for (let left = values.length; left > 0; left--) check.readValue()
  } catch (cause) {
    throw new Error('V8 cannot read it back, as when it is too deep or holds a WebAssembly module', { cause })
  }
  return stream
}

export class StreamReader extends DefaultDeserializer {
  constructor(stream: Buffer) {
    super(stream)
    if (stream[1]! > WIRE_VERSION) {
      throw new Error(
        `a newer Node.js saved it, in version ${stream[1]} of V8's format; ` +
          `Node.js ${process.version} reads up to version ${WIRE_VERSION}`,
      )
    }
    this.readHeader()
  }

  /** Node's own gives a view of the stream, which would keep all of it alive and expose other entries. */
  override _readHostObject(): ArrayBufferView {
    const view = super._readHostObject()
    const bytes = view.buffer.slice(view.byteOffset, view.byteOffset + view.byteLength)
    if (Buffer.isBuffer(view)) return Buffer.from(bytes)
    return new (view.constructor as new (bytes: ArrayBufferLike) => ArrayBufferView)(bytes)
  }
}
