/** `exportJson` and `importJson`. The engine writes and reads the document; values are handled here. */

import { describe } from '../describe.js'
import { NONE } from '../engine/engine.js'
import type { JsonImport } from '../engine/engine.js'
import { engine } from '../engine/index.js'
import { checkEntryCount, checkKeyLength } from '../table/limits.js'
import type { Table } from '../table/table.js'
import { MAX_JSON_LENGTH, jsonText } from './json-text.js'

type CacheTable = Table<string | symbol, unknown>

interface ImportLog {
  put(key: string, value: unknown, time: number | undefined): void
  skip(key: string): void
}

/** Few enough that a batch's garbage dies young. */
const RECORDS_PER_BATCH = 1024

/** How engines word the failures of `JSON.stringify` itself, as against those of a `toJSON`. */
const UNSERIALIZABLE = /circular|cyclic|BigInt|call stack|string length/i

export function exportJson(table: CacheTable): string {
  // Everything is read before the first `toJSON` runs, since that may change the cache.
  const slots = table.slotsInPropertyOrder()
  const batches: unknown[][] = [[]]
  for (const slot of slots) {
    if (batches.at(-1)!.push(table.valueAt(slot)) === RECORDS_PER_BATCH) batches.push([])
  }
  if (batches.length > 1 && batches.at(-1)!.length === 0) batches.pop()

  const document = table.store.startExport(slots)
  try {
    let length = 0
    const pieces = batches.map((values) => {
      const piece = document.write(stringifyRecords(table, values))
      length += piece.length
      if (length > MAX_JSON_LENGTH) {
        throw new RangeError(`Cannot export the cache: its JSON is over ${MAX_JSON_LENGTH} characters`)
      }
      return piece
    })
    return pieces.join('')
  } finally {
    document.end()
  }
}

function stringifyRecords(table: CacheTable, values: readonly unknown[]): string {
  try {
    return JSON.stringify(values.map((value) => ({ value })))
  } catch (error) {
    if (!isUnserializable(error)) throw error
    const culprit = values.find(failsToStringify)
    const slot = table.slotsInPropertyOrder().find((slot) => table.valueAt(slot) === culprit)
    const subject =
      culprit === undefined || slot === undefined ? 'the cache' : `key ${describe(table.keyAt(slot))}`
    const Kind = error.name === 'RangeError' ? RangeError : TypeError
    throw new Kind(`Cannot export ${subject}: ${error.message}`, { cause: error })
  }
}

function isUnserializable(error: unknown): error is Error {
  return error instanceof Error && UNSERIALIZABLE.test(error.message)
}

function failsToStringify(value: unknown): boolean {
  try {
    JSON.stringify({ value })
    return false
  } catch {
    return true
  }
}

export function importJson(table: CacheTable, json: unknown, skipDuplicates: boolean, log?: ImportLog): void {
  const { pairs, deadlines } = read(json)
  const keyOf = (record: number): string => pairs[record * 2] as string
  checkEntryCount(table.size + deadlines.length)
  for (let record = 0; record < deadlines.length; record++) checkKeyLength(keyOf(record))

  // Decided first, so that a key which the document repeats is not a duplicate of itself.
  const isSkipped = Uint8Array.from({ length: skipDuplicates ? deadlines.length : 0 }, (_, record) =>
    Number(table.locate(keyOf(record), false) !== NONE),
  )
  const now = Date.now()
  for (let record = 0; record < deadlines.length; record++) {
    const key = keyOf(record)
    const value = pairs[record * 2 + 1]
    const deadline = deadlines[record]!
    if (skipDuplicates && isSkipped[record]) {
      log?.skip(key)
    } else if (deadline <= now) {
      table.delete(key)
    } else {
      log?.put(key, value, deadline === Infinity ? undefined : deadline - now)
      const slot = table.set(key, value, Infinity)
      if (deadline !== Infinity) table.expireAt(slot, deadline)
    }
  }
}

function read(json: unknown): JsonImport {
  try {
    return engine.readImport(jsonText(json))
  } catch (error) {
    if (error instanceof Error) error.message = `Cannot import the JSON: ${error.message}`
    throw error
  }
}
