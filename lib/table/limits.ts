import { describe } from '../describe.js'
import { MAX_KEY_LENGTH } from '../engine/engine.js'
import { engine } from '../engine/index.js'

/** A batch checks these first, so that the store does not refuse it halfway through. */

export function checkKeyLength(key: unknown): void {
  if (typeof key === 'string' && key.length > MAX_KEY_LENGTH) {
    throw new RangeError(`A key can be at most ${MAX_KEY_LENGTH} characters long: ${describe(key)}`)
  }
}

export function checkEntryCount(count: number): void {
  if (count > engine.maxEntries) throw new RangeError(`A cache can hold at most ${engine.maxEntries} entries`)
}
