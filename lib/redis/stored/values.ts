/** Values to payloads and back, under a handle's `serializer` and `clone`. */

import { isUtf8 } from 'node:buffer'
import { freezeIfPlain } from '../../values/freeze.js'
import { deserialize, serialize } from '../../values/serializer.js'
import type { Serializer, ValueOptions } from '../../values/serializer.js'
import { DecodeError } from './format.js'
import type { Entry, Payload } from './format.js'
import { copy, toJson } from './json.js'

/** What parsed JSON takes on the heap, beyond the length of its text. */
const BYTES_PER_OBJECT = 56
const BYTES_PER_MEMBER = 8

/** A value that any number of callers can read, none of whom can change it for another. */
export interface Decoded {
  readonly read: () => unknown
  /** Roughly what it keeps on the heap. */
  readonly bytes: number
}

export class Values {
  readonly #serializer: Serializer | undefined
  readonly #clones: boolean

  constructor({ serializer, clone = true }: ValueOptions) {
    this.#serializer = serializer
    this.#clones = clone
  }

  encode(value: unknown, key: string): Payload {
    if (this.#serializer === undefined || Number.isFinite(value)) return { text: toJson(value, key) }
    const text = serialize(this.#serializer, value, key)
    return text.isWellFormed()
      ? { text, serialized: 'text' }
      : { text: JSON.stringify(text), serialized: 'quoted' }
  }

  /** For one caller. */
  parse(payload: Payload, key: string): unknown {
    const { text, serialized } = payload
    if (serialized === 'text') return deserialize(this.#serializer, text, key)
    let value: unknown
    try {
      // Other programs may start their JSON with a byte order mark.
      value = JSON.parse(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text)
    } catch (cause) {
      throw new DecodeError(key, cause)
    }
    return serialized === undefined ? value : deserialize(this.#serializer, value as string, key)
  }

  decode(payload: Payload, key: string): Decoded {
    const value = this.parse(payload, key)
    const { length } = payload.text
    if (Object(value) !== value) return readerOf(value, length)
    const frozenBytes = this.#clones ? 0 : freezeIfPlain(value)
    if (frozenBytes > 0) return readerOf(value, Math.max(frozenBytes, length))
    if (payload.serialized === undefined) return copierOf(value, length + overheadOf(value))
    // Only the serializer can copy its values.
    return { read: () => this.parse(payload, key), bytes: length }
  }
}

export function payloadOf({ head, payload }: Entry, key: string): Payload {
  if (!isUtf8(payload)) throw new DecodeError(key, new Error('it is not UTF-8'))
  return { text: payload.toString(), serialized: head.serialized }
}

// Functions of their own, so that these closures do not keep the payload alive.
const readerOf = (value: unknown, bytes: number): Decoded => ({ read: () => value, bytes })
const copierOf = (value: unknown, bytes: number): Decoded => ({ read: () => copy(value), bytes })

function overheadOf(value: unknown): number {
  let bytes = 0
  for (const objects = [value]; objects.length > 0;) {
    const object = objects.pop()
    if (typeof object !== 'object' || object === null) continue
    const members: unknown[] = Array.isArray(object) ? object : Object.values(object)
    bytes += BYTES_PER_OBJECT + BYTES_PER_MEMBER * members.length
    for (const member of members) if (typeof member === 'object') objects.push(member)
  }
  return bytes
}
