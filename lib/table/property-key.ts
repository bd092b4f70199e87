import type { Store } from '../engine/engine.js'

/** The key that `object[key]` would use. */
export function toPropertyKey(key: unknown): string | symbol {
  if (typeof key === 'string' || typeof key === 'symbol') return key
  if (typeof key === 'number') return `${key}`
  // An object may convert to a symbol, which `String` refuses.
  return Reflect.ownKeys({ [key as PropertyKey]: undefined })[0]!
}

/** The keys that are strings or numbers, as `Object.keys` would give them. */
export function propertyNamesOf(store: Store): string[] {
  const slots = store.slotsInPropertyOrder()
  const names = Array<string>(slots.length)
  for (let at = 0; at < slots.length; at++) names[at] = `${store.keyAt(slots[at]!)}`
  return names
}
