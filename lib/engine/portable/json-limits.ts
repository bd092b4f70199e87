/** What JSON can hold, but V8 cannot make. The limits and their reasons are those of `src/json/limits.rs`. */

const MAX_NESTING = 2000
const MAX_ITEMS = 100_000_000
const MAX_MEMBERS = 8_000_000

/** The document and a record. */
const LEVELS_AROUND_A_VALUE = 2

const LONGEST_QUOTE = 200

/** Runs before `JSON.parse`, which ends the process on some of these, so `json` may be malformed. */
export function checkLimits(json: string): void {
  const open: { isArray: boolean; length: number }[] = []
  let key: string | undefined
  const refuse = (fault: string): never => {
    throw new RangeError(key === undefined || open.length === 1 ? `it ${fault}` : blame(key, fault))
  }
  for (let at = 0; at < json.length; at++) {
    const mark = json[at]
    if (mark === '"') {
      const start = at
      at = endOfString(json, start)
      if (open.length === 1) key = json.slice(start, at + 1)
    } else if (mark === '{' || mark === '[') {
      const depth = open.push({ isArray: mark === '[', length: 1 }) - LEVELS_AROUND_A_VALUE
      if (depth > MAX_NESTING) refuse(`nests deeper than ${MAX_NESTING} levels`)
    } else if (mark === '}' || mark === ']') {
      open.pop()
    } else if (mark === ',' && open.length > 0) {
      const inner = open[open.length - 1]!
      if (++inner.length <= (inner.isArray ? MAX_ITEMS : MAX_MEMBERS)) continue
      refuse(
        inner.isArray
          ? `has an array of over ${MAX_ITEMS} items`
          : `has an object of over ${MAX_MEMBERS} members`,
      )
    }
  }
}

/** The position of the quote that closes the one at `at`. */
export function endOfString(json: string, at: number): number {
  while (++at < json.length && json[at] !== '"') if (json[at] === '\\') at++
  return at
}

/** `key` is JSON text. */
export function blame(key: string, fault: string): string {
  return `the record for key ${abridged(key)} ${fault}`
}

export function abridged(text: string): string {
  const start = Array.from(text.slice(0, 2 * LONGEST_QUOTE))
    .slice(0, LONGEST_QUOTE)
    .join('')
  return start.length < text.length ? `${start}…` : text
}
