/** The options of the caches that keep values outside the heap. */

import { describe, messageOf } from '../checks/describe.js'
import { boolean, wrongType } from '../checks/options.js'
import type { Check } from '../checks/options.js'

/** Such as `JSON`, superjson or bson's `EJSON`. */
export interface Serializer {
  /** Makes the text that is stored. */
  stringify(value: unknown): string
  /** Makes a value of that text, for each read. */
  parse(text: string): unknown
}

export interface ValueOptions {
  /** In place of the cache's own encoding, which is the default. Numbers are stored without it, so that `increment` works. */
  serializer?: Serializer | undefined
  /** With `false`, reads of an unchanged entry share one deeply frozen object. The default is `true`. */
  clone?: boolean | undefined
}

const serializer: Check<Serializer> = (value, name) => {
  const { stringify, parse } = Object(value) as Partial<Serializer>
  if (typeof stringify === 'function' && typeof parse === 'function') return value as Serializer
  throw wrongType(name, 'an object with the methods stringify and parse', value)
}

export const VALUE_CHECKS = { serializer, clone: boolean }

export function serialize(serializer: Serializer, value: unknown, key: string): string {
  try {
    const text: unknown = serializer.stringify(value)
    if (typeof text !== 'string') throw wrongType('The result of serializer.stringify', 'a string', text)
    return text
  } catch (cause) {
    throw new TypeError(`Cannot serialize the value for key ${describe(key)}: ${messageOf(cause)}`, { cause })
  }
}

/** For text that a serializer wrote, which a handle without one cannot read. */
export function deserialize(serializer: Serializer | undefined, text: string, key: string): unknown {
  try {
    if (serializer === undefined)
      throw new Error('it was written with a serializer, and this handle has none')
    return serializer.parse(text)
  } catch (cause) {
    throw new Error(`Cannot read the value for key ${describe(key)}: ${messageOf(cause)}`, { cause })
  }
}
