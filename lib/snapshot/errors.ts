import { inspect } from 'node:util'
import { describe } from '../checks/describe.js'

export function cannot(action: 'save' | 'load', path: string, reason: string, options?: ErrorOptions): Error {
  return new Error(`Cannot ${action} ${path}: ${reason}`, options)
}

/** In place of a value that this Node cannot decode. */
export class Unreadable {
  readonly reason: string

  constructor(reason: string) {
    this.reason = reason
  }
}

/** As `describe`, but it shows enough of an object to find it by. */
export function describeKey(key: unknown): string {
  if (Object(key) !== key) return describe(key)
  return inspect(key, { depth: 0, breakLength: Infinity, maxArrayLength: 5, customInspect: false }).slice(
    0,
    200,
  )
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return codes.includes((error as NodeJS.ErrnoException).code ?? '')
}
