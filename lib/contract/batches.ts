/** The arguments of `getMany` and `setMany`, as copies that user code cannot change while the batch runs. */

import { wrongType } from '../checks/options.js'
import { batchOf } from '../table/limits.js'

export function listOf<T>(items: Iterable<T>, name: string): T[] {
  if (typeof items === 'string' || typeof items?.[Symbol.iterator] !== 'function') {
    throw wrongType(name, 'an array or another iterable', items)
  }
  return batchOf(items)
}

/** Has `prepare` check or encode every entry, so that a refusal comes before any write. */
export function prepareEntries<K, V, T>(
  entries: Iterable<readonly [K, V]>,
  prepare: (key: K, value: V) => T,
): T[] {
  return listOf(entries, 'entries').map((entry) => {
    if (!Array.isArray(entry)) throw wrongType('Each of entries', 'a [key, value] pair', entry)
    return prepare(entry[0], entry[1])
  })
}
