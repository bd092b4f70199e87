/** Tells whether two handles lead to the same entries. */

/** From the registry, since each bundled entry point has a copy of this file. */
const PLACE = Symbol.for('memory-cache-rs.place')

let unnamed = 0

/** For the constructor of a handle. `place` is the same for all handles of a cache, and for no other. */
export function setPlace(cache: object, place: string): void {
  Object.defineProperty(cache, PLACE, { value: place })
}

const placesOfUnnamed = new WeakMap<object, string>()

/** A cache that has no handles is a place of its own. */
export function placeOf(cache: { [PLACE]?: string }): string {
  if (cache[PLACE] !== undefined) return cache[PLACE]
  if (!placesOfUnnamed.has(cache)) placesOfUnnamed.set(cache, `cache ${++unnamed}`)
  return placesOfUnnamed.get(cache)!
}
