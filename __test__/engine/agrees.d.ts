// Compares the addon's hand-written types with those that napi-derive generates. The hand-written
// ones may say more: a union of strings for a string, or the members of what Rust calls an object.

import type * as Generated from './generated.js'

/** `T` with only what Rust can tell. Any object or handle that it does not describe becomes `Opaque`. */
type Plain<T, Opaque> = 0 extends 1 & T
  ? Opaque
  : T extends string
    ? string
    : T extends number
      ? number
      : T extends boolean
        ? boolean
        : T extends null | undefined | void | ArrayBuffer | ArrayBufferView
          ? T
          : T extends readonly (infer Item)[]
            ? Plain<Item, Opaque>[]
            : keyof T extends ''
              ? Opaque
              : Members<T, Opaque>

type Members<T, Opaque> = { -readonly [Key in keyof T]: Plain<T[Key], Opaque> }

/** Rust takes the arguments that TypeScript gives, and TypeScript expects the results that Rust gives. */
type Agrees<Ours, Theirs> = [Ours, Theirs] extends [
  (...given: infer Given) => infer Expected,
  (...taken: infer Taken) => infer Result,
]
  ? [Members<Given, object>, Plain<Result, never>] extends [Members<Taken, object>, Plain<Expected, object>]
    ? true
    : false
  : false

/** The names of the functions in `Calls` that the addon lacks, or has with other types. */
export type Disagreeing<Calls> = {
  [Name in keyof Calls]: Name extends keyof typeof Generated
    ? Agrees<Calls[Name], (typeof Generated)[Name]> extends true
      ? never
      : Name
    : Name
}[keyof Calls]
