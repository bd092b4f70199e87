/** What a Redis key holds: a value as JSON, or a lease. Other programs and versions read both, so neither may change. */

import { randomUUID } from 'node:crypto'
import { types } from 'node:util'
import { describe } from '../checks/describe.js'

/** No JSON text starts so. */
export const LEASE_MARK = 'loading:'

const utf8 = new TextDecoder('utf-8', { fatal: true })

/** Redis answered, but with something that is no value. */
export class DecodeError extends Error {
  constructor(key: string, cause: unknown) {
    super(`Cannot decode the value in Redis for key ${describe(key)}: ${(cause as Error).message}`, { cause })
  }
}

export interface Content {
  /** Absent for a missing key. */
  readonly bytes?: Buffer
  /** Absent for a lease too. */
  readonly value?: unknown
}

export function newLease(): string {
  return LEASE_MARK + randomUUID()
}

export function decode(bytes: Buffer, key: string): Content {
  try {
    const text = utf8.decode(bytes)
    return text.startsWith(LEASE_MARK) ? { bytes } : { bytes, value: JSON.parse(text) }
  } catch (cause) {
    throw new DecodeError(key, cause)
  }
}

export function encode(value: unknown, key: string): string {
  try {
    const text = JSON.stringify(value, refuseLosses) as string | undefined
    if (text === undefined) throw new TypeError(`JSON cannot hold ${describe(value)}`)
    return text
  } catch (cause) {
    const { message } = Object(cause) as Error
    throw new TypeError(`Cannot store the value for key ${describe(key)}: ${message}`, { cause })
  }
}

/** Stops at what `JSON.stringify` would silently turn into something else. */
function refuseLosses(this: Record<string, unknown>, name: string, value: unknown): unknown {
  if (typeof value === 'number' && !Number.isFinite(value)) throw new TypeError(`JSON cannot hold ${value}`)
  if (typeof value !== 'object' || value === null) return value
  if (types.isMap(value) || types.isSet(value)) throw new TypeError('JSON cannot hold a Map or a Set')
  if (types.isPromise(value)) throw new TypeError('JSON cannot hold a promise')
  // By now a Buffer has been through its `toJSON`.
  if (ArrayBuffer.isView(this[name]) || types.isAnyArrayBuffer(value)) {
    throw new TypeError('JSON cannot hold binary data')
  }
  return value
}

/** Copies a decoded value. It takes less than parsing again, since strings are shared. */
export function copy(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (Array.isArray(value)) return value.map(copy)
  const result: Record<string, unknown> = { ...value }
  for (const name in result) {
    const member = result[name]
    if (typeof member === 'object' && Object.hasOwn(result, name)) result[name] = copy(member)
  }
  return result
}
