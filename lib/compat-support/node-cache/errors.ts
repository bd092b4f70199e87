/** node-cache's errors. Callers match on their names and messages, so both are the original's. */

const MESSAGES = {
  ECACHEFULL: 'Cache max keys amount exceeded',
  EKEYSTYPE: 'The keys argument has to be an array.',
  EKEYTYPE: 'The key argument has to be of type `string` or `number`.',
  ETTLTYPE: 'The ttl argument has to be a number.',
}

export function cacheError(code: keyof typeof MESSAGES, data: { type?: string } = {}): Error {
  const message = MESSAGES[code] + (data.type === undefined ? '' : ` Found: \`${data.type}\``)
  return Object.assign(new Error(), { name: code, errorcode: code, message, data })
}

export function isKey(key: unknown): key is string | number {
  return typeof key === 'string' || typeof key === 'number'
}

/** The key as it is stored: 2 and '2' are one key. */
export function keyText(key: unknown): string {
  if (typeof key === 'string') return key
  if (typeof key === 'number') return `${key}`
  throw cacheError('EKEYTYPE', { type: typeof key })
}
