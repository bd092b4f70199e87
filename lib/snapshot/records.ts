/** What a record holds, and its codes, as `docs/contributing/snapshot-format.md` specifies them. */

export interface Entry<K = unknown, V = unknown> {
  readonly key: K
  readonly value: V
  readonly deadline: number
  /** The lifetime that `touch` and a sliding read restart. */
  readonly ttl: number
  readonly sliding: boolean
  readonly tags: readonly string[]
}

/**
 * A file's first record names the Node that saved it. It has always been expired, so a reader that
 * knows nothing of it skips it, and the format needs no new version.
 */
export const WRITER_RECORD: Entry = {
  key: 'node',
  value: process.version,
  deadline: -Infinity,
  ttl: Infinity,
  sliding: false,
  tags: [],
}

export function isWriterRecord({ key, value, deadline }: Entry): boolean {
  return deadline === WRITER_RECORD.deadline && key === WRITER_RECORD.key && typeof value === 'string'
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
