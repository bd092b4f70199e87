/** For `clone: false`, under which readers share one decoded value. */

/**
 * Freezes a newly decoded value at every depth, and returns true. If it holds anything but plain objects,
 * arrays and primitives, it is left as it is: a frozen Map, Date or Buffer can still be changed.
 */
export function freezeIfPlain(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'function'
  // A Set visits what is added during the loop, so cycles and any depth are safe.
  const objects = new Set<object>([value])
  for (const object of objects) {
    if (!isPlain(object)) return false
    for (const member of Object.values(object) as unknown[]) {
      if (typeof member === 'function') return false
      if (typeof member === 'object' && member !== null) objects.add(member)
    }
  }
  for (const object of objects) Object.freeze(object)
  return true
}

/** Of any realm, since under Jest a serializer's results may be of another. */
function isPlain(object: object): boolean {
  const prototype = Object.getPrototypeOf(object) as object | null
  if (Array.isArray(object)) return Array.isArray(prototype)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}
