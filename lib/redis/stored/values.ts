/** Values to payloads and back, under a handle's `serializer` and `clone`. */

import { isUtf8 } from 'node:buffer'
import { freezeIfPlain } from '../../values/freeze.js'
import { deserialize, serialize } from '../../values/serializer.js'
import type { Serializer, ValueOptions } from '../../values/serializer.js'
import { Copier } from './copier.js'
import { DecodeError } from './format.js'
import type { Entry, Payload } from './format.js'
import { toJson } from './json.js'
import { checkSize } from './size-limit.js'

/** A value that any number of callers can read, none of whom can change it for another. */
export interface Decoded {
  read(): unknown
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
    const text = checkSize(serialize(this.#serializer, value, key), key)
    return text.isWellFormed()
      ? { text, serialized: 'text' }
      : { text: toJson(text, key), serialized: 'quoted' }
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
    if (Object(value) !== value) return new Shared(value, length)
    const frozenBytes = this.#clones ? 0 : freezeIfPlain(value)
    if (frozenBytes > 0) return new Shared(value, Math.max(frozenBytes, length))
    if (payload.serialized === undefined) return new Copier(value as object, length)
    // Only the serializer can copy its values.
    return { read: () => this.parse(payload, key), bytes: length }
  }
}

export function payloadOf({ head, payload }: Entry, key: string): Payload {
  if (!isUtf8(payload)) throw new DecodeError(key, new Error('it is not UTF-8'))
  return { text: payload.toString(), serialized: head.serialized }
}

class Shared implements Decoded {
  readonly bytes: number
  readonly #value: unknown

  constructor(value: unknown, bytes: number) {
    this.bytes = bytes
    this.#value = value
  }

  read(): unknown {
    return this.#value
  }
}
