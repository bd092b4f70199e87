/** Says where in a value a member is, for errors. */

import { describe } from '../checks/describe.js'

/** A property's name, an index, or a method of a Map or a Set as it is shown, such as `get("a")`. */
export type Step = string | number | { readonly call: string }

/** Of a longer path, only the two ends are shown. */
const MAX_STEPS = 20

const IDENTIFIER = /^[\p{ID_Start}_$][\p{ID_Continue}$]{0,99}$/u
const INDEX = /^(0|[1-9]\d{0,9})$/

/** The end of an error's message, such as ` (at rows[2].price)`. Empty for the value itself. */
export function atMember(steps: readonly Step[]): string {
  if (steps.length === 0) return ''
  const half = MAX_STEPS / 2
  const parts = steps.length > MAX_STEPS ? [steps.slice(0, half), steps.slice(-half)] : [steps]
  const path = parts.map((part) => part.map(textOf).join('')).join('…')
  return ` (at ${path.replace(/^\./, '')})`
}

function textOf(step: Step): string {
  if (typeof step === 'object') return `.${step.call}`
  if (typeof step === 'number' || INDEX.test(step)) return `[${step}]`
  return IDENTIFIER.test(step) ? `.${step}` : `[${describe(step)}]`
}
