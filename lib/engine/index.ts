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
  if (node === undefined) return { engine: portable(), reason: 'the addon runs only in Node, Bun and Deno.' }
  const wanted = node.isPermitted({ name: 'env', variable: SETTING }) ? node.process.env[SETTING] : undefined
  if (wanted === 'portable') return { engine: portable(), reason: `${SETTING} is set to portable.` }
  if (wanted && wanted !== 'native') {
    throw new RangeError(`${SETTING} must be "native" or "portable", not ${describe(wanted)}`)
  }
  try {
    return { engine: native() }
  } catch (cause) {
    const { fallBack } = require('./fallback.js') as typeof import('./fallback.js')
    return { reason: fallBack(cause, node.process, wanted === 'native'), engine: portable() }
  }
}

export const { engine, reason: whyPortable } = choose()
