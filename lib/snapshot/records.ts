/** What a record holds, and its codes. See `docs/snapshot-format.md` and `src/snapshot/records.rs`. */

export interface Entry<K = unknown, V = unknown> {
  readonly key: K
  readonly value: V
  readonly deadline: number
  /** The lifetime that `touch` and a sliding read restart. */
  readonly ttl: number
  readonly sliding: boolean
  readonly tags: readonly string[]
}

export const enum Flag {
  Expires = 1,
  Slides = 2,
  Tagged = 4,
}

export const enum Kind {
  Undefined,
  Null,
  False,
  True,
  Number,
  Utf8,
  Utf16,
  BigInt,
  Buffer,
  V8First,
  V8Next,
}
