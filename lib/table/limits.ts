import { MAX_KEY_LENGTH } from '../engine/engine.js'
import { engine } from '../engine/index.js'

const MAX_BATCH = 2 ** 24

/** Lower, so that an endless iterable is refused before its items fill the heap. */
const MAX_ITERATED_BATCH = 2 ** 22

/** A copy of `items`, which user code cannot change while the batch runs. */
export function batchOf<T>(items: Iterable<T>): T[] {
  const isArray = Array.isArray(items)
  const limit = isArray ? MAX_BATCH : MAX_ITERATED_BATCH
  const refuse = (): never => {
    throw new RangeError(`A batch can have at most ${limit} items${isArray ? '' : ', unless it is an array'}`)
  }
  if (isArray) return items.length > limit ? refuse() : [...items]
  const batch: T[] = []
  for (const item of items) if (batch.push(item) > limit) refuse()
  return batch
}

// A batch makes these two checks first, so that the store does not refuse it halfway through.

export function checkKeyLength(key: unknown): void {
  if (typeof key === 'string' && key.length > MAX_KEY_LENGTH) refuseKey(key)
}

/** It does not quote the key: reading any of a string built by `repeat` or `+` makes V8 allocate all of it. */
function refuseKey({ length }: string): never {
  throw new RangeError(`A key can be at most ${MAX_KEY_LENGTH} characters long, not ${length}`)
}

export function checkEntryCount(count: number): void {
  if (count > engine.maxEntries) throw new RangeError(`A cache can hold at most ${engine.maxEntries} entries`)
}
