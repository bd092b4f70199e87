import { describe } from '../checks/describe.js'

/** `where` names the member of the value that could not be cloned. */
export function cloneError(key: unknown, cause: unknown, where = ''): Error {
  const { name, message } = Object(cause) as Error
  const Kind = name === 'RangeError' ? RangeError : TypeError
  return new Kind(`Cannot clone the value for key ${describe(key)}: ${message}${where}`, { cause })
}
