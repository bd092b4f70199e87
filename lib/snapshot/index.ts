/** `save` and `load`. This folder needs Node and the addon, so nothing imports it before the first call. */

import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { wrongType } from '../checks/options.js'
import { readBatches, toBlocks } from './blocks.js'
import { decode } from './decode.js'
import { encode } from './encode.js'
import { inOrder, nextTurn, withRegularFile } from './files.js'
import type { Entry } from './records.js'
import { replaceFile } from './replace.js'

/** `entries` is read a little on each turn of the event loop. An `undefined` counts as work done. */
export async function save(path: unknown, entries: Iterable<Entry | undefined>): Promise<void> {
  const file = absolute(path)
  await inOrder(file, () => replaceFile(file, toBlocks(encode(entries))))
}

/** Calls `prepare` for every live entry and then, if all went well, `store`. Each turn takes one batch. */
export async function load<T>(
  path: unknown,
  prepare: (entry: Entry) => T,
  store: (batch: T[], remaining: number) => void,
): Promise<void> {
  const file = absolute(path)
  await inOrder(file, async () => {
    const batches: T[][] = []
    let remaining = 0
    await withRegularFile(file, async (handle, size) => {
      for await (const batch of readBatches(file, handle, size)) {
        const now = Date.now()
        const entries = decode(batch, file).filter(({ deadline }) => deadline > now)
        remaining += entries.length
        batches.push(entries.map(prepare))
      }
    })
    // Taken off the list, so that what the cache does not keep can be collected.
    batches.reverse()
    for (let batch = batches.pop(); batch !== undefined; batch = batches.pop()) {
      store(batch, remaining)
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
