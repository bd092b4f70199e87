/** Chooses the engine, and loads only that one. */

import { describe } from '../checks/describe.js'
import { node } from '../host/node.js'
import type { Engine } from './engine.js'

const SETTING = 'MEMORY_CACHE_RS_ENGINE'

const native = (): Engine => (require('./native.js') as typeof import('./native.js')).native
const portable = (): Engine =>
  (require('./portable/index.js') as typeof import('./portable/index.js')).portable

/** `reason` says why the engine is not the native one. */
function choose(): { engine: Engine; reason?: string } {
  if (node === undefined) return { engine: portable(), reason: 'the addon runs only in Node and Bun.' }
  const wanted = node.process.env[SETTING] || undefined
  if (wanted === 'portable') return { engine: portable(), reason: `${SETTING} is set to portable.` }
  if (wanted !== undefined && wanted !== 'native') {
    throw new RangeError(`${SETTING} must be "native" or "portable", not ${describe(wanted)}`)
  }
  try {
    return { engine: native() }
  } catch (cause) {
    const reason = (cause as Error).message
    if (wanted === 'native') throw new Error(`memory-cache-rs cannot load its addon: ${reason}`, { cause })
    node.process.emitWarning?.(
      `memory-cache-rs cannot load its addon, and runs on its slower portable engine: ${reason}`,
      { code: 'MEMORY_CACHE_RS_PORTABLE' },
    )
    return { engine: portable(), reason }
  }
}

export const { engine, reason: whyPortable } = choose()
