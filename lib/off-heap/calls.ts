/** The calls that the addon has for both `SharedCache` and `ClusterCache`. */

import { Int } from '../engine/mailbox.js'

/** What a value is, going either way in the mailbox's slot, or why there is none. */
export const enum Kind {
  NotANumber = -2,
  Absent,
  Latin1,
  Utf16,
  Buffer,
  Encoded,
  Number,
}

export const enum WriteFlag {
  None = 0,
  Sliding = 1,
  KeepTtl = 2,
  IfAbsent = 4,
  /** The write ends a load of a `ClusterCache`. */
  IfLeased = 8,
}

/** A number is `undefined` here, and in the mailbox. */
export type Payload = string | Buffer | undefined

/** These take and give their numbers through the mailbox. */
export interface EntryCalls {
  readonly mailbox: ArrayBuffer
  get(key: string, room: Buffer): Payload
  has(key: string): void
  /** Returns the reason if the write is refused. So does `increment`. */
  put(key: string, value: Payload): string | undefined
  increment(key: string): string | undefined
  remove(key: string): void
  take(key: string, room: Buffer): Payload
  touch(key: string): void
  remainingTtl(key: string): undefined
  size(): void
  clear(): void
}

/** Empty until `openMailbox`. Each field is written once, so that V8 takes it for a constant. */
export const mail = {} as { readonly ints: Int32Array; readonly floats: Float64Array }

export function openMailbox({ mailbox }: EntryCalls): void {
  if (!('ints' in mail))
    Object.assign(mail, { ints: new Int32Array(mailbox), floats: new Float64Array(mailbox) })
}

export function answeredYes(): boolean {
  return mail.ints[Int.Slot] === 1
}
