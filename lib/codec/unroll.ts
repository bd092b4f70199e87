/**
 * Generates the loop over the properties of a common shape as straight code. V8 remembers one name and
 * type for each place in the code that handles a property, and at a place that sees many it has to search.
 *
 * The code depends only on how many keys there are. Their names reach it as arguments, never as source.
 */

import type { Decoder } from './decoder.js'
import type { Encoder } from './encoder.js'
import { Tag } from './format.js'

export type WriteMembers = (encoder: Encoder, object: object) => void

/** Reads nothing if objects inherit one of the keys, since an assignment could then reach a setter. */
export type ReadObject = (decoder: Decoder) => object | undefined

/** These functions recurse, so only this many run at once. Deeper objects are left to the loops. */
export const MAX_NESTING = 16

const MAX_KEYS = 64

/** For the life of the thread. With many more, each runs too seldom to be faster than the loops. */
const MAX_FUNCTIONS = 128

/** By their keys, since the tables of shapes forget. */
const writers = new Map<string, WriteMembers>()
const readers = new Map<string, ReadObject>()

let isForbidden = false

export function unrollWriter(keys: string[]): WriteMembers | undefined {
  return generate(writers, writerSource, keys)
}

export function unrollReader(keys: string[]): ReadObject | undefined {
  return generate(readers, readerSource, keys)
}

function writerSource(variables: string[]): string {
  const step = (variable: string) => `
    value = object[key = ${variable}]
    if (typeof value === 'string') encoder.string(value)
    else if (typeof value === 'number') encoder.number(value)
    else if (typeof value === 'boolean') encoder.byte(value ? ${Tag.True} : ${Tag.False})
    else encoder.finish(encoder.member(object, key, value))`
  return `return function writeMembers(encoder, object) {
    let key, value
    try {
      ${variables.map(step).join('')}
    } catch (error) {
      encoder.path.unshift(key)
      throw error
    }
  }`
}

/**
 * The object comes from a constructor. Copies of a template share no hidden class once they are frozen, and a
 * literal with computed keys is slow for good once a hidden class has changed under it.
 */
function readerSource(variables: string[]): string {
  const step = (variable: string) => `
    // At the end, byte() throws.
    tag = decoder.at < end ? bytes[decoder.at++] : decoder.byte()
    if (tag === ${Tag.Absent}) delete object[${variable}]
    else object[${variable}] =
      tag >= ${Tag.ShortLatin1} ? decoder.latin1(tag - ${Tag.ShortLatin1})
      : tag >= ${Tag.SmallInteger} ? tag - ${Tag.SmallInteger}
      : tag === ${Tag.Integer} ? decoder.count()
      : tag === ${Tag.Double} ? decoder.double()
      : tag === ${Tag.False} || tag === ${Tag.True} ? tag === ${Tag.True}
      : decoder.wholeValue(tag)`
  return `function Plain() {}
  Plain.prototype = Object.prototype
  return function readObject(decoder) {
    const { bytes, end } = decoder
    if (${variables.map((variable) => `${variable} in Object.prototype`).join(' || ')}) return undefined
    const object = decoder.register(new Plain())
    let tag
    ${variables.map(step).join('')}
    return object
  }`
}

function generate<Generated>(
  known: Map<string, Generated>,
  sourceOf: (variables: string[]) => string,
  keys: string[],
): Generated | undefined {
  if (isForbidden || keys.length > MAX_KEYS) return undefined
  const id = JSON.stringify(keys)
  const count = writers.size + readers.size
  if (known.has(id) || count === MAX_FUNCTIONS) return known.get(id)
  const variables = keys.map((_, at) => `key${at}`)
  // The count makes each source differ. With equal ones, shapes would share what V8 remembers.
  const source = `'use strict'; ${sourceOf(variables)} // ${count}`
  try {
    known.set(id, new Function(...variables, source)(...keys.map(interned)) as Generated)
  } catch (error) {
    // Anything else is a stack that was nearly full.
    isForbidden = !(error instanceof RangeError)
  }
  return known.get(id)
}

/** The runtime's one copy of a property's name, which it compares by address. */
function interned(key: string): string {
  return Object.keys({ [key]: null })[0]!
}
