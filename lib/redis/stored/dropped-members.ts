/** Warns that JSON leaves a function or a symbol out of a value. */

import { describe } from '../../checks/describe.js'
import { atMember } from '../../values/member-path.js'

/** Names may be made from data, so the warnings must end somewhere. */
const MAX_NAMES = 20

/** The names that need no more warnings. An array's items all have the empty one. */
const settled = new Set<string>()

/** Whether this is the first dropped member of its name in the process. */
export function isFirstDropped(holder: object, name: string): boolean {
  const { size } = settled
  return size < MAX_NAMES && settled.add(Array.isArray(holder) ? '' : name).size > size
}

export function warnOfDropped(member: unknown, path: readonly string[], key: string): void {
  const message =
    `memory-cache-rs cannot keep the ${typeof member} in the value for key ${describe(key)}${atMember(path)}, ` +
    'so reads lack it. Store plain data.'
  // Later, since a program may have replaced `emitWarning` with code that uses the cache.
  void Promise.resolve().then(() => process.emitWarning(message, { code: 'MEMORY_CACHE_RS_LOST_MEMBER' }))
}
