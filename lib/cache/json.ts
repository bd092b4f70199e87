/** `exportJson` and `importJson`. The engine writes and reads the document; values are handled here. */

import { describe } from '../checks/describe.js'
import { NONE } from '../engine/engine.js'
import type { JsonImport } from '../engine/engine.js'
import { engine } from '../engine/index.js'
import { checkEntryCount, checkKeyLength } from '../table/limits.js'
import type { Table } from '../table/table.js'
import { MAX_JSON_LENGTH, jsonText } from './json-text.js'
import type { TableKey, TableKeys } from './table-keys.js'

type CacheTable = Table<TableKey, unknown>

interface ImportLog {
  put(key: string, value: unknown, time: number | undefined): void
  skip(key: string): void
}

/** Few enough that a batch's garbage dies young. */
const RECORDS_PER_BATCH = 1024
const BATCH_LENGTH = 1_000_000

/** How engines word the failures of `JSON.stringify` itself, as against those of a `toJSON`. */
const UNSERIALIZABLE = /circular|cyclic|BigInt|call stack|string length/i

export function exportJson(table: CacheTable): string {
  // Everything is read before the first `toJSON` runs, since that may change the cache.
  const slots = table.slotsInPropertyOrder()
  const values: unknown[] = []
  for (const slot of slots) values.push(table.valueAt(slot))

  const document = table.store.startExport(slots)
  try {
    const pieces: string[] = []
    let [written, length, records] = [0, 0, 1]
    do {
      const piece = document.write(stringifyRecords(table, values.slice(written, (written += records))))
      pieces.push(piece)
      length += piece.length
      if (length > MAX_JSON_LENGTH) {
        throw new RangeError(`Cannot export the cache: its JSON is over ${MAX_JSON_LENGTH} characters`)
      }
      // `JSON.stringify` goes on to the end of a result that is too long, so large values go a few at a time.
      records = Math.min(2 * records, RECORDS_PER_BATCH, Math.ceil((records * BATCH_LENGTH) / piece.length))
    } while (written < values.length)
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
      culprit === undefined || slot === undefined ? 'the cache' : `key ${describe(String(table.keyAt(slot)))}`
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

export function importJson(
  table: CacheTable,
  keys: TableKeys,
  json: unknown,
  skipDuplicates: boolean,
  log?: ImportLog,
): void {
  const { pairs, deadlines } = read(json)
  const keyOf = (record: number): string => pairs[record * 2] as string
  checkEntryCount(table.size + deadlines.length)
  for (let record = 0; record < deadlines.length; record++) checkKeyLength(keyOf(record))

  // Decided first, so that a key which the document repeats is not a duplicate of itself.
  const isSkipped = Uint8Array.from({ length: skipDuplicates ? deadlines.length : 0 }, (_, record) =>
    Number(table.locate(keys.toFind(keyOf(record)), false) !== NONE),
  )
  let now: number | undefined
  for (let record = 0; record < deadlines.length; record++) {
    const key = keyOf(record)
    const value = pairs[record * 2 + 1]
    const deadline = deadlines[record]!
    if (skipDuplicates && isSkipped[record]) {
      log?.skip(key)
    } else if (deadline !== Infinity && deadline <= (now ??= Date.now())) {
      table.delete(keys.toFind(key))
    } else {
      log?.put(key, value, deadline === Infinity ? undefined : deadline - now!)
      const slot = table.set(keys.toWrite(key), value, Infinity)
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
