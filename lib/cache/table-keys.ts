import { toPropertyKey } from '../table/property-key.js'

/** `String` gives a key that is not a symbol its name as a property. */
export type TableKey = string | number | symbol

/** Whole numbers of this many digits are exact, and are written without an exponent. */
const MAX_DIGITS = 15
const NUMBERS_END = 10 ** MAX_DIGITS
const ZERO = 48

/**
 * Keys compare as properties do, so `7` and `'7'` are one key. The table gets the number for both,
 * since making the string would take longer than the rest of a hit.
 */
export class TableKeys {
  /** Until then, a string that spells a number is absent as it is, and need not be read. */
  #hasNumbers = false

  toWrite(key: unknown): TableKey {
    const tableKey = toTableKey(key)
    if (typeof tableKey === 'number' && this.#hasNumbers === false) this.#hasNumbers = true
    return tableKey
  }

  toFind(key: unknown): TableKey {
    return typeof key === 'string' && this.#hasNumbers === false ? key : toTableKey(key)
  }
}

function toTableKey(key: unknown): TableKey {
  if (typeof key === 'string') return key.length <= MAX_DIGITS ? fromText(key) : key
  return typeof key === 'number' && key >>> 0 === key ? key : fromOther(key)
}

function fromText(text: string): TableKey {
  let number = 0
  for (let at = 0; at < text.length; at++) {
    const digit = text.charCodeAt(at) - ZERO
    if (digit < 0 || digit > 9 || (number === 0 && at > 0)) return text
    number = number * 10 + digit
  }
  return text.length === 0 ? text : number
}

function fromOther(key: unknown): TableKey {
  if (typeof key === 'number' && Number.isInteger(key) && key >= 0 && key < NUMBERS_END) return key
  const property = toPropertyKey(key)
  return typeof property === 'symbol' ? property : toTableKey(property)
}
