const LONGEST = 200

/** A key or a wrong argument, for an error message. It runs none of the value's code. */
export function describe(value: unknown): string {
  if (typeof value === 'string') {
    return JSON.stringify(value.length > LONGEST ? `${value.slice(0, LONGEST)}…` : value)
  }
  if (typeof value === 'function') return 'a function'
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object'
  return typeof value === 'bigint' ? `${value}n` : String(value)
}

/** User code may throw anything. */
export function messageOf(error: unknown): string {
  const { message } = Object(error) as Error
  return typeof message === 'string' ? message : describe(error)
}
