/** What a key holds: plain JSON, a head line and a payload, or a lease. Other programs and versions read these. */

import { randomUUID } from 'node:crypto'
import { describe } from '../../checks/describe.js'
import type { Tag } from './names.js'

/** No JSON text starts with either mark. */
export const LEASE_MARK = 'loading:'
export const HEAD_MARK = 'entry:'

const [LEASE_START, HEAD_START] = [LEASE_MARK.charCodeAt(0), HEAD_MARK.charCodeAt(0)]

/** A longer stale window is cut to this century, since the key's TTL must include it. */
export const LONGEST_WINDOW = 100 * 365 * 86_400_000

/** A tag, and the token that it had when the entry was made. */
export type Token = readonly [tag: Tag, token: string]

export interface Head {
  /** New with each write, and kept by `touch`. */
  readonly id?: string | undefined
  /** The lifetime that `touch` restarts. */
  readonly ttl?: number | undefined
  /** The entry is stale for this last part of the key's TTL. */
  readonly window?: number | undefined
  readonly tags?: readonly Token[] | undefined
  /** Those of the fetches that it has stood in for while stale. */
  readonly staleTags?: readonly Token[] | undefined
  /** The payload is a serializer's text: as it is, or as a JSON string if UTF-8 cannot hold it. */
  readonly serialized?: 'text' | 'quoted' | undefined
}

export interface Payload {
  readonly text: string
  readonly serialized?: Head['serialized']
}

export interface Entry {
  readonly head: Head
  /** With its line feed. Empty for plain JSON. */
  readonly headLine: string
  readonly payload: Buffer
}

/** A key as one read found it. It has an entry, a lease or neither. */
export interface Stored {
  /** Null for a missing key. */
  readonly bytes: Buffer | null
  /** The milliseconds until Redis removes the key. */
  readonly left: number
  readonly entry?: Entry
  readonly lease?: string
}

export const MISSING: Stored = { bytes: null, left: 0 }

const NO_HEAD: Head = {}

/** Redis answered, but with something that is no value. */
export class DecodeError extends Error {
  readonly code = 'REDIS_CACHE_UNREADABLE'

  constructor(key: string, cause: unknown) {
    super(`Cannot decode the value in Redis for key ${describe(key)}: ${(cause as Error).message}`, { cause })
  }
}

/** Whatever else the key holds passes for plain JSON, and fails when it is decoded. */
export function parse(bytes: Buffer, left: number): Stored {
  if (bytes[0] === LEASE_START && startsWith(bytes, LEASE_MARK)) return { bytes, left, lease: String(bytes) }
  const entry = bytes[0] === HEAD_START && startsWith(bytes, HEAD_MARK) ? splitHead(bytes) : undefined
  return { bytes, left, entry: entry ?? { head: NO_HEAD, headLine: '', payload: bytes } }
}

function startsWith(bytes: Buffer, mark: string): boolean {
  return bytes.toString('latin1', 0, mark.length) === mark
}

function splitHead(bytes: Buffer): Entry | undefined {
  const end = bytes.indexOf('\n') + 1
  const headLine = bytes.toString('utf8', 0, end)
  try {
    const head = JSON.parse(headLine.slice(HEAD_MARK.length)) as Head
    return tokensOf(head).every(Array.isArray) ? { head, headLine, payload: bytes.subarray(end) } : undefined
  } catch {
    return undefined
  }
}

/** Empty if the entry can be plain JSON. */
export function headLineOf(head: Head): string {
  return needsHead(head) ? `${HEAD_MARK}${JSON.stringify(head)}\n` : ''
}

export function textOf({ text, serialized }: Payload, head: Head): string {
  if (serialized === undefined && !needsHead(head)) return text
  return headLineOf({ id: newToken(), ...head, serialized }) + text
}

function needsHead({ window, tags, staleTags, serialized }: Head): boolean {
  return (window ?? tags ?? staleTags ?? serialized) !== undefined
}

export function tokensOf({ tags = [], staleTags }: Head): readonly Token[] {
  return staleTags === undefined ? tags : [...tags, ...staleTags]
}

/** The milliseconds until the entry's TTL ends. Less than zero once it is stale. */
export function liveFor({ entry, left }: Stored): number {
  return left - (entry?.head.window ?? 0)
}

/** A `touch` or more tags leave an entry the same. So does a write of the same plain JSON, which has no id. */
export function isSameEntry({ entry: a }: Stored, { entry: b }: Stored): boolean {
  return a !== undefined && b !== undefined && a.head.id === b.head.id && a.payload.equals(b.payload)
}

/** The start of a UUID has 60 random bits. */
export function newToken(): string {
  return randomUUID().slice(0, 18)
}

const HEARTBEAT_ID_LENGTH = 14

/** A lease is its mark and a UUID, which starts with its heartbeat's id. Version 8 marks a takeover. */
export function newLease(heartbeatId: string, isTakeover: boolean): string {
  return `${LEASE_MARK}${heartbeatId}${isTakeover ? '8' : '4'}${randomUUID().slice(HEARTBEAT_ID_LENGTH + 1)}`
}

export const newHeartbeatId = (): string => randomUUID().slice(0, HEARTBEAT_ID_LENGTH)

export const heartbeatIdOf = (lease: string): string =>
  lease.slice(LEASE_MARK.length, LEASE_MARK.length + HEARTBEAT_ID_LENGTH)

export const isTakeover = (lease: string): boolean => lease[LEASE_MARK.length + HEARTBEAT_ID_LENGTH] === '8'

/** Follows a lease in a side key once the old entry has been touched. */
export const TOUCHED_MARK = '+'

export function holdsLease({ lease: held }: Stored, lease: string): boolean {
  return held !== undefined && (held === lease || held === lease + TOUCHED_MARK)
}

/** Left in a side key by a load that stored the same plain JSON again, which nothing else would show. */
export const receiptOf = (lease: string): string => `stored:${lease}`
