/** The document of `exportJson` and `importJson`, by the rules and with the messages of `src/json`. */

import type { JsonExport, JsonImport } from '../engine.js'
import { abridged, blame, checkLimits, endOfString } from './json-limits.js'

const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i
const ZONE = /(?:[Zz]|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?)$/.source
const ISO_TIMES = [
  /^([+-]\d{4,6}|\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?/,
  // RFC 3339 allows other separators, with the seconds and the zone in full.
  /^(\d{4})-(\d\d)-(\d\d)[t ](\d\d):(\d\d):(\d\d)(?:\.(\d+))?(?=[Zz]|...:)/,
  /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)(?:\.(\d+))?/,
].map(({ source }) => new RegExp(source + ZONE))

export function startExport(keys: readonly string[], deadlines: readonly number[]): JsonExport {
  let written = 0
  return {
    write(records) {
      let piece = written === 0 ? '{' : ''
      for (const record of split(records)) {
        const deadline = deadlines[written]!
        // memory-cache writes `expire || 'NaN'`, so a deadline of zero too.
        const expire = deadline === Infinity || deadline === 0 ? '"NaN"' : deadline
        piece += `${written === 0 ? '' : ','}${JSON.stringify(keys[written++])}:`
        piece += `${record.slice(0, -1)}${record === '{}' ? '' : ','}"expire":${expire}}`
      }
      return written === keys.length ? `${piece}}` : piece
    },
    end() {},
  }
}

export function readImport(text: string): JsonImport {
  checkLimits(text)
  const document: unknown = JSON.parse(text)
  // memory-cache takes `null` and `[]` for an empty cache.
  if (typeof document !== 'object' || (Array.isArray(document) && document.length > 0)) {
    throw new TypeError('the document must be an object of records')
  }
  const pairs: unknown[] = []
  const deadlines: number[] = []
  // From the text, since the parsed object has reordered some keys and merged repeated ones.
  for (const [key, record] of members(text)) {
    if (!record.startsWith('{')) throw new TypeError(blame(key, 'must be an object with value and expire'))
    const fields = new Map(members(record).map(([name, field]) => [JSON.parse(name) as string, field]))
    const [value, expire = 'null'] = [fields.get('value'), fields.get('expire')]
    const deadline = deadlineOf(JSON.parse(expire))
    if (Number.isNaN(deadline)) {
      const wanted = 'epoch milliseconds, "NaN" or an ISO 8601 time with a zone'
      throw new TypeError(blame(key, `has the expire ${abridged(expire)}, which is not ${wanted}`))
    }
    pairs.push(JSON.parse(key), value && JSON.parse(value))
    deadlines.push(deadline)
  }
  return { pairs, deadlines }
}

/** `NaN` for what is not certainly a time. */
function deadlineOf(expire: unknown): number {
  // `null` is how memory-cache exports a TTL of `Infinity`.
  if (expire === null) return Infinity
  if (typeof expire !== 'string') return typeof expire === 'number' ? expire : NaN
  const text = expire.trim()
  if (text === 'NaN') return Infinity
  return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : isoTime(text)
}

/** `Date.parse` differs between hosts, and takes February 30 for a day in March. */
function isoTime(text: string): number {
  const match = ISO_TIMES.map((format) => format.exec(text)).find(Boolean)
  if (!match) return NaN
  const field = (at: number): number => Number(match[at] ?? 0)
  const [month, hour, minute, second] = [field(2) - 1, field(4), field(5), field(6)]
  const date = new Date(0)
  date.setUTCFullYear(field(1), month, field(3))
  if (date.getUTCMonth() !== month || hour > 23 || minute > 59 || second > 60) return NaN
  const offset = (match[8] === '-' ? -1 : 1) * (field(9) * 60 + field(10))
  return date.setUTCHours(hour, minute - offset, second, Number((match[7] ?? '').padEnd(3, '0').slice(0, 3)))
}

/** The name and the value of each member of a valid JSON object, both as JSON text. */
function members(object: string): [string, string][] {
  const parts = split(object)
  return Array.from({ length: parts.length / 2 }, (_, at) => [parts[2 * at]!, parts[2 * at + 1]!])
}

/** The outermost names and values in valid JSON, as text. */
function split(json: string): string[] {
  const parts: string[] = []
  let [start, depth] = [0, 0]
  for (let at = 0; at < json.length; at++) {
    const mark = json[at]
    const closes = mark === '}' || mark === ']'
    if (mark === '"') {
      at = endOfString(json, at)
    } else if (mark === '{' || mark === '[') {
      if (depth++ === 0) start = at + 1
    } else if (depth === 1 && (closes || mark === ',' || mark === ':')) {
      const part = json.slice(start, at).trim()
      if (part !== '') parts.push(part)
      start = at + 1
    }
    if (closes) depth--
  }
  return parts
}
