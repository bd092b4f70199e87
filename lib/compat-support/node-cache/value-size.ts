interface Weights {
  objectValueSize?: number | undefined
  promiseValueSize?: number | undefined
  arrayValueSize?: number | undefined
}

/** What a value adds to node-cache's `vsize`: a rough guess at its bytes. */
export function valueSize(value: unknown, weights: Weights): number {
  if (typeof value === 'string') return value.length
  if (typeof value === 'number' || typeof value === 'boolean') return 8
  if (value === null || value === undefined) return 0
  if (Array.isArray(value)) return weights.arrayValueSize! * value.length
  if (typeof (value as { then?: unknown }).then === 'function') return weights.promiseValueSize!
  if (typeof value !== 'object') return 0
  if (ArrayBuffer.isView(value) && typeof Buffer === 'function' && Buffer.isBuffer(value)) return value.length
  return weights.objectValueSize! * Object.keys(value).length
}
