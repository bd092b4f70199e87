/**
 * A hash of a string's length and of a few of its characters. Their positions are learnt, for each
 * length, from strings that had the same hash. So a long string costs no more than a short one,
 * even if it was made a moment ago, and V8's own hash would have to read it to its end.
 */

/** For each length. With more, a call of the addon is as quick. */
const MAX_POSITIONS = 8

/** One key or lookup in this many may collide before another position is worth its cost. */
export const KEYS_PER_COLLISION = 10

/** About this many pairs choose a position. */
const PAIRS_READ = 32

const MAX_LENGTH = 2048

/** For a key that is neither an integer nor a string of up to `MAX_LENGTH` characters. */
export const UNHASHED = 0

/** So that a hash is a small integer in every build of V8. */
export const HASH_BITS = 30

/** 2^32 divided by the golden ratio, which spreads a run of numbers evenly over the high bits. */
const SPREAD = 0x9e3779b1 | 0

const { imul } = Math

/** Two strings of one length. */
type Pair = readonly [string, string]

/** A list, which V8 walks in fewer steps than an array. */
interface Positions {
  readonly at: number
  readonly rest: Positions | undefined
  readonly count: number
}

/** By length. */
export type Samples = (Positions | undefined)[]

export function noSamples(): Samples {
  return Array<undefined>(1).fill(undefined)
}

export function hashOf(key: unknown, samples: Samples): number {
  return typeof key === 'string' ? hashOfText(key, samples) : hashOfOther(key)
}

function hashOfText(text: string, samples: Samples): number {
  let bits = text.length
  if (bits > MAX_LENGTH) return UNHASHED
  for (let list = samples[bits]; list !== undefined; list = list.rest) {
    bits = (imul(bits, 109) + text.charCodeAt(list.at)) | 0
  }
  return spread(bits)
}

function hashOfOther(key: unknown): number {
  if (typeof key === 'number' && (key | 0) === key) return spread(key)
  return Number.isInteger(key) ? spread((key as number) ^ ((key as number) / 2 ** 31)) : UNHASHED
}

/** Never `UNHASHED`. */
function spread(bits: number): number {
  return (imul(bits, SPREAD) >>> (32 - HASH_BITS)) | 1
}

export function canLearn(samples: Samples, length: number): boolean {
  return samples[length]?.count !== MAX_POSITIONS
}

/** Adds positions for `texts`, which have one length, until few of them collide. */
export function learnToSeparate(samples: Samples, length: number, texts: readonly string[]): void {
  while (canLearn(samples, length)) {
    const byHash = new Map<number, string>()
    const pairs: Pair[] = []
    for (const text of texts) {
      const hash = hashOfText(text, samples)
      const other = byHash.get(hash)
      if (other === undefined) byHash.set(hash, text)
      else pairs.push([text, other])
    }
    if (pairs.length * KEYS_PER_COLLISION <= texts.length) return
    learn(samples, length, pairs)
  }
}

/** Adds the position that tells the most pairs apart. */
export function learn(samples: Samples, length: number, pairs: readonly Pair[]): void {
  const votes = Array<number>(length).fill(0)
  for (let index = 0; index < pairs.length; index += Math.ceil(pairs.length / PAIRS_READ)) {
    const [a, b] = pairs[index]!
    for (let at = 0; at < length; at++) if (a.charCodeAt(at) !== b.charCodeAt(at)) votes[at]!++
  }
  // An array with a long gap would become a dictionary.
  while (samples.length <= length) samples.push(undefined)
  const rest = samples[length]
  samples[length] = { at: votes.lastIndexOf(Math.max(...votes)), rest, count: (rest?.count ?? 0) + 1 }
}
