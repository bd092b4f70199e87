import { cloneError } from '../values/clone-error.js'

export function clone<V>(value: V, key: unknown): V {
  // `structuredClone` would make a Buffer a plain Uint8Array, and copy the whole pool behind it.
  if (typeof Buffer === 'function' && Buffer.isBuffer(value)) return Buffer.from(value) as V
  if (typeof value !== 'function' && (typeof value !== 'object' || value === null)) return value
  try {
    return structuredClone(value)
  } catch (cause) {
    throw cloneError(key, cause)
  }
}
