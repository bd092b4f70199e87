import { oneOf } from '../checks/options.js'

/** Checks the `policy` option of a cache that has bounds. */
export const policy = oneOf('auto', 'lru', 'fifo')
