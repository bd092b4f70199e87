/** For `clone: false`, under which readers share one decoded value. */

const BYTES_PER_OBJECT = 56
const BYTES_PER_MEMBER = 24

/**
 * Freezes a newly decoded value at every depth, and returns roughly how many bytes of heap it takes.
 * If it holds anything but plain objects, arrays and primitives, it is left as it is and the result is 0:
 * a frozen Map, Date or Buffer can still be changed.
 */
export function freezeIfPlain(value: unknown): number {
  // A Set visits what is added during the loop, so cycles and any depth are safe.
  const objects = new Set<object>([[value]])
  let bytes = 0
  for (const object of objects) {
    if (!isPlain(object)) return 0
    bytes += BYTES_PER_OBJECT
    for (const member of Object.values(object) as unknown[]) {
      if (typeof member === 'function') return 0
      if (typeof member === 'object' && member !== null) objects.add(member)
      bytes += BYTES_PER_MEMBER + (typeof member === 'string' ? member.length : 0)
    }
  }
  for (const object of objects) Object.freeze(object)
  return bytes
}

/** Of any realm, since under Jest a serializer's results may be of another. */
function isPlain(object: object): boolean {
  const prototype = Object.getPrototypeOf(object) as object | null
  if (Array.isArray(object)) return Array.isArray(prototype)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}
