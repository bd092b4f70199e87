/** For `clone: false`, under which readers share one decoded value. */

const BYTES_PER_OBJECT = 56
const BYTES_PER_MEMBER = 24

/** Each new name may bring a hidden class. */
const BYTES_PER_NAME = 120

/** V8 leaves room for the holes before an index, unless there are more than this in a row. */
const MAX_HOLES = 1024
const BYTES_PER_HOLE = 12

const INDEX = /^\d{1,10}$/

/**
 * Freezes a newly decoded value at every depth, and returns roughly how many bytes of heap it takes.
 * If it holds anything but plain objects, arrays and primitives, it is left as it is and the result is 0:
 * a frozen Map, Date or Buffer can still be changed.
 */
export function freezeIfPlain(value: unknown): number {
  // A Set visits what is added during the loop, so cycles and any depth are safe.
  const objects = new Set<object>([[value]])
  const names = new Set<string>()
  let bytes = 0
  for (const object of objects) {
    if (!isPlain(object)) return 0
    const members: unknown[] = Object.values(object)
    const isList = Array.isArray(object) && object.length === members.length
    bytes += BYTES_PER_OBJECT + (isList ? 0 : bytesOfKeys(object, names))
    for (const member of members) {
      if (typeof member === 'function') return 0
      if (typeof member === 'object' && member !== null) objects.add(member)
      bytes += BYTES_PER_MEMBER + bytesOfContents(member)
    }
  }
  for (const object of objects) Object.freeze(object)
  return bytes
}

/** A name counts only if it is not yet among `names`, to which it is added. */
function bytesOfKeys(object: object, names: Set<string>): number {
  let [bytes, lastIndex] = [0, 0]
  for (const key of Object.keys(object)) {
    const index = INDEX.test(key) ? Number(key) : -1
    if (index >= lastIndex) {
      bytes += BYTES_PER_HOLE * Math.min(index - lastIndex, MAX_HOLES)
      lastIndex = index
    } else if (names.size < names.add(key).size) {
      bytes += BYTES_PER_NAME + bytesOfContents(key)
    }
  }
  return bytes
}

/** A character takes two bytes, or one and perhaps one more in the text that it was cut from. */
function bytesOfContents(value: unknown): number {
  if (typeof value === 'string') return 2 * value.length
  return typeof value === 'bigint' ? value.toString(16).length : 0
}

/** Of any realm, since under Jest a serializer's results may be of another. */
function isPlain(object: object): boolean {
  const prototype = Object.getPrototypeOf(object) as object | null
  if (Array.isArray(object)) return Array.isArray(prototype)
  return prototype === null || Object.getPrototypeOf(prototype) === null
}
