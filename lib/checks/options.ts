/** Checks for options and arguments. Each failure is a `TypeError` or `RangeError` that names the culprit. */

import { describe } from './describe.js'

export type Check<T> = (value: unknown, name: string) => T

export type Checked<Checks> = {
  [Name in keyof Checks]?: Checks[Name] extends Check<infer T> ? T : never
}

export function wrongType(name: string, wanted: string, value: unknown): TypeError {
  return new TypeError(`${name} must be ${wanted}, not ${describe(value)}`)
}

export function numberThat(wanted: string, isInRange: (value: number) => boolean): Check<number> {
  return (value, name) => {
    if (typeof value !== 'number') throw wrongType(name, wanted, value)
    if (!isInRange(value)) throw new RangeError(`${name} must be ${wanted}, not ${value}`)
    return value
  }
}

export const positive = numberThat('a positive number', (value) => value > 0)

export const zeroOrMore = numberThat('a number, zero or more', (value) => value >= 0)

export const count = numberThat('a positive integer', (value) => value > 0 && Math.floor(value) === value)

export const boolean: Check<boolean> = (value, name) => {
  if (typeof value !== 'boolean') throw wrongType(name, 'true or false', value)
  return value
}

export const string: Check<string> = (value, name) => {
  if (typeof value !== 'string') throw wrongType(name, 'a string', value)
  return value
}

export const callable: Check<unknown> = (value, name) => {
  if (typeof value !== 'function') throw wrongType(name, 'a function', value)
  return value
}

export function oneOf<const T extends string>(...choices: T[]): Check<T> {
  return (value, name) => {
    if (choices.includes(string(value, name) as T)) return value as T
    throw new RangeError(`${name} must be one of ${choices.map(describe).join(', ')}, not ${describe(value)}`)
  }
}

/** A checked copy of `options`, in which `undefined` counts as absent. An unknown option is an error. */
export function checkOptions<Checks extends Record<string, Check<unknown>>>(
  options: unknown,
  checks: Checks,
): Checked<Checks> {
  const checked: Record<string, unknown> = {}
  if (options === undefined) return checked as Checked<Checks>
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw wrongType('options', 'an object', options)
  }
  for (const name in options) {
    if (!Object.hasOwn(checks, name)) {
      throw new TypeError(
        `Unknown option ${describe(name)}; the options are ${Object.keys(checks).join(', ')}`,
      )
    }
    const value = (options as Record<string, unknown>)[name]
    if (value !== undefined) checked[name] = checks[name]!(value, name)
  }
  return checked as Checked<Checks>
}
