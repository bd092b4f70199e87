import { describe } from '../../checks/describe.js'
import { takesMoreThan } from '../connection/bulk-limit.js'

/** Redis takes 512 MiB, and a string of V8 a little less. The rest is for a head and the command around it. */
export const MAX_VALUE_BYTES = 511 * 2 ** 20

export class TooLargeError extends RangeError {
  readonly code = 'REDIS_CACHE_TOO_LARGE'

  constructor(key: string) {
    super(`Cannot store the value for key ${describe(key)}: it takes more than ${MAX_VALUE_BYTES} bytes`)
  }
}

/** Redis would answer a larger value by closing the connection, which fails every other call too. */
export function checkSize(text: string, key: string): string {
  if (takesMoreThan(MAX_VALUE_BYTES, text)) throw new TooLargeError(key)
  return text
}
