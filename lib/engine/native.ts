/** The engine on the Rust store. */

import { addon } from './addon.js'
import { MAX_ENTRIES } from './engine.js'
import type { Engine, JsonImport } from './engine.js'
import { MirroredStore } from './mirrored-store.js'
import { now } from './native-store.js'

export { mirroring } from './mirrored-store.js'

const timeOfFind = new Float64Array(addon.timeOfFind())

/** An escape, or a surrogate without its partner. */
const ESCAPE_OR_LONE_SURROGATE = /\\.|[\ud800-\udfff]/gsu

function readImport(text: string): JsonImport {
  // On its way to Rust, as UTF-8, a lone surrogate would become U+FFFD.
  const wellFormed = text.isWellFormed()
    ? text
    : text.replace(ESCAPE_OR_LONE_SURROGATE, (match) =>
        match.startsWith('\\') ? match : `\\u${match.charCodeAt(0).toString(16)}`,
      )
  const read = addon.readImport(wellFormed)
  if ('error' in read) throw new globalThis[read.error](read.message)
  const pairs = JSON.parse(read.pairs) as unknown[]
  for (const record of read.valueless) pairs[record * 2 + 1] = undefined
  return { pairs, deadlines: read.deadlines }
}

export const native: Engine = {
  name: 'native',
  maxEntries: MAX_ENTRIES,
  timerIsLasting: true,
  now,
  timeOfFind: () => timeOfFind[0]!,
  openStore: (bounds, wake) => new MirroredStore(bounds, wake),
  readImport,
}
