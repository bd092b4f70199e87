/** Values as bytes, for the caches that keep them off the heap. The results are a structured clone's. */

import { describe } from '../checks/describe.js'
import { cloneError } from '../ttl-cache/clone.js'
import { Decoder } from './decoder.js'
import { Encoder } from './encoder.js'

/** The value is the first `length` of `bytes`, until the next call of `encode`. */
export interface Encoded {
  readonly bytes: Buffer
  readonly length: number
}

/** Each is absent while in use, since a getter may use a cache, and after an error, which leaves it midway. */
let idleEncoder: Encoder | undefined
let idleDecoder: Decoder | undefined

/** Runs the value's getters. `key` is for errors. */
export function encode(value: unknown, key: string): Encoded {
  const encoder = idleEncoder ?? new Encoder()
  idleEncoder = undefined
  try {
    const encoded = encoder.encode(value)
    idleEncoder = encoder
    return encoded
  } catch (cause) {
    throw cloneError(key, cause)
  }
}

/**
 * Reads the first `length` of `bytes`, but for those before `start`. The value shares no memory with them.
 * Throws if they are damaged.
 */
export function decode(bytes: Buffer, length: number, key: string, start = 0): unknown {
  const decoder = idleDecoder ?? new Decoder()
  idleDecoder = undefined
  try {
    const value = decoder.decode(bytes, start, length)
    idleDecoder = decoder
    return value
  } catch (cause) {
    throw new Error(`Cannot read the value for key ${describe(key)}: ${(cause as Error).message}`, { cause })
  }
}
