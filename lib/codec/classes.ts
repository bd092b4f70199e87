/** Finds the instances that a clone ruins although they have properties: those whose class has `toJSON`. */

import { inheritsToJson } from '../values/lost-class.js'
import { isBuiltIn } from './refusals.js'

const answers = new WeakMap<object, boolean>([[Buffer.prototype, false]])

/** False for the runtime's own classes, which a clone either keeps or refuses. */
export function losesToJson(object: object, prototype: object | null): boolean {
  if (prototype === Object.prototype || prototype === Array.prototype || prototype === null) return false
  let answer = answers.get(prototype)
  if (answer === undefined) answers.set(prototype, (answer = !isBuiltIn(prototype) && inheritsToJson(object)))
  return answer
}
