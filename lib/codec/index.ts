/** Values as bytes, for the caches that keep them off the heap. The results are a structured clone's. */

import { describe } from '../checks/describe.js'
import { cloneError } from '../values/clone-error.js'
import { atMember } from '../values/member-path.js'
import { Decoder } from './decoder.js'
import { Encoder } from './encoder.js'
import { OVER_LIMIT } from './writer.js'

/** The value is the first `length` of `bytes`, until the next call of `encode`. */
export interface Encoded {
  readonly bytes: Buffer
  readonly length: number
}

/** Each is absent while in use, since a getter may use a cache, and after an error, which leaves it midway. */
let idleEncoder: Encoder | undefined
let idleDecoder: Decoder | undefined

/** Runs the value's getters. `key` is for errors and warnings. */
export function encode(value: unknown, key: string): Encoded
/** Gives up, with `undefined`, as soon as the value is known to take more than `limit` bytes. */
export function encode(value: unknown, key: string, limit: number): Encoded | undefined
export function encode(value: unknown, key: string, limit = Infinity): Encoded | undefined {
  const encoder = idleEncoder ?? new Encoder()
  idleEncoder = undefined
  try {
    const encoded = encoder.encode(value, key, limit)
    idleEncoder = encoder
    return encoded
  } catch (cause) {
    if (cause === OVER_LIMIT) return undefined
    throw cloneError(key, cause, atMember(encoder.path))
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
