/** Copies parsed JSON. It takes less than parsing again, since strings are shared. */

type Parsed = Record<string | number, unknown>

/** The members that are objects themselves, each as its name and then its own plan. */
type Plan = readonly (string | number | Plan)[]

/** For an object that holds no other, as most do. */
const FLAT: Plan = []

/** What parsed JSON and its plan take on the heap, beyond the length of its text. */
const BYTES_PER_OBJECT = 96
const BYTES_PER_MEMBER = 8

export class Copier {
  /** Roughly what it keeps on the heap. */
  bytes: number
  readonly #value: Parsed
  readonly #plan: Plan

  constructor(value: object, textLength: number) {
    this.bytes = textLength
    this.#value = value as Parsed
    this.#plan = this.#planOf(this.#value)
  }

  read(): unknown {
    return copy(this.#value, this.#plan)
  }

  #planOf(object: Parsed): Plan {
    const names = Array.isArray(object) ? undefined : Object.keys(object)
    const count = (names ?? (object as unknown as unknown[])).length
    this.bytes += BYTES_PER_OBJECT + BYTES_PER_MEMBER * count
    let plan: Plan[number][] | undefined
    for (let at = 0; at < count; at++) {
      const name = names === undefined ? at : names[at]!
      const member = object[name]
      if (typeof member === 'object' && member !== null)
        (plan ??= []).push(name, this.#planOf(member as Parsed))
    }
    // A pushed array has room to spare.
    return plan?.slice() ?? FLAT
  }
}

function copy(object: Parsed, plan: Plan): Parsed {
  const result = Array.isArray(object) ? (object.slice() as unknown as Parsed) : { ...object }
  for (let at = 0; at < plan.length; at += 2) {
    const name = plan[at] as string | number
    result[name] = copy(object[name] as Parsed, plan[at + 1] as Plan)
  }
  return result
}
