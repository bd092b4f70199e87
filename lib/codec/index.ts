/** Values as bytes, for the caches that keep them off the heap. The results are a structured clone's. */

import { describe } from '../checks/describe.js'
import { cloneError } from '../ttl-cache/clone.js'
import { Decoder } from './decoder.js'
import { Encoder } from './encoder.js'

const REUSED_BYTES = 64 << 10

/** The value is the first `length` of `bytes`, until the next call of `encode`. */
export interface Encoded {
  readonly bytes: Buffer
  readonly length: number
}

/** Absent while in use, since a getter may encode another value. */
let idleBytes: Buffer | undefined

/** Runs the value's getters. `key` is for errors. */
export function encode(value: unknown, key: string): Encoded {
  const bytes = idleBytes ?? Buffer.allocUnsafeSlow(REUSED_BYTES)
  idleBytes = undefined
  try {
    const encoder = new Encoder(bytes)
    encoder.whole(value)
    return encoder
  } catch (cause) {
    throw cloneError(key, cause)
  } finally {
    idleBytes = bytes
  }
}

/** Reads the first `length` of `bytes`, and keeps no view of them. Throws if they are damaged. */
export function decode(bytes: Buffer, length: number, key: string): unknown {
  try {
    return new Decoder(bytes, length).whole()
  } catch (cause) {
    throw new Error(`Cannot read the value for key ${describe(key)}: ${(cause as Error).message}`, { cause })
  }
}
