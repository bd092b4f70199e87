/** The key that `object[key]` would use. */
export function toPropertyKey(key: unknown): string | symbol {
  if (typeof key === 'string' || typeof key === 'symbol') return key
  if (typeof key === 'number') return `${key}`
  // An object may convert to a symbol, which `String` refuses.
  return Reflect.ownKeys({ [key as PropertyKey]: undefined })[0]!
}
