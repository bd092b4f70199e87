/** `save` and `load`. This folder needs Node and the addon, so nothing imports it before the first call. */

import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { wrongType } from '../checks/options.js'
import { timeUntil } from '../host/time-until.js'
import { readBatches, toBlocks } from './blocks.js'
import { decode } from './decode.js'
import { encode } from './encode.js'
import { Unreadable } from './errors.js'
import { inOrder, nextTurn, withRegularFile } from './files.js'
import { isWriterRecord } from './records.js'
import type { Entry } from './records.js'
import { replaceFile } from './replace.js'
import { Skipped } from './skipped.js'

/** `entries` is read a little on each turn of the event loop. An `undefined` counts as work done. */
export async function save(path: unknown, entries: Iterable<Entry | undefined>): Promise<void> {
  const file = absolute(path)
  await inOrder(file, () => replaceFile(file, toBlocks(encode(entries))))
}

/** Where `load` puts a file's live entries, a batch on each turn of the event loop. */
export interface Destination<T> {
  /** Nothing is read before this has settled. */
  readonly ready: Promise<unknown>
  /** Called for every entry before any is stored. If it throws, none is. */
  prepare(entry: Entry): T
  /** `remaining` includes this batch. */
  store(batch: T[], remaining: number): void
}

export async function load<T>(path: unknown, destination: Destination<T>): Promise<void> {
  const file = absolute(path)
  await inOrder(file, async () => {
    await destination.ready
    const batches: T[][] = []
    const skipped = new Skipped()
    let remaining = 0
    await withRegularFile(file, async (handle, size) => {
      for await (const batch of readBatches(file, handle, size)) {
        const prepared: T[] = []
        for (const entry of decode(batch, file)) {
          if (isWriterRecord(entry)) skipped.savedBy = entry.value as string
          else if (timeUntil(entry.deadline) === 0) continue
          else if (entry.value instanceof Unreadable) skipped.add(entry.key, entry.value)
          else prepared.push(destination.prepare(entry))
        }
        remaining += prepared.length
        batches.push(prepared)
      }
    })
    skipped.warn(file)
    // Taken off the list, so that what the cache does not keep can be collected.
    batches.reverse()
    for (let batch = batches.pop(); batch !== undefined; batch = batches.pop()) {
      destination.store(batch, remaining)
      remaining -= batch.length
      if (remaining > 0) await nextTurn()
    }
  })
}

/** Resolved at the call, because the working directory may change before the work starts. */
function absolute(path: unknown): string {
  if (path instanceof URL) return fileURLToPath(path)
  if (typeof path !== 'string' || path === '') throw wrongType('path', 'a file name or a file: URL', path)
  return resolve(path)
}
