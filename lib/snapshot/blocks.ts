/** From batches of records to the bytes of a file and back, through `src/node/local/snapshot.rs`. */

import type { FileHandle } from 'node:fs/promises'
import { addonFor } from '../engine/native-only.js'
import { cannot } from './errors.js'

interface Calls {
  snapshotWriter(): object
  snapshotHeader(): Buffer
  snapshotBlock(writer: object, batch: Buffer): { bytes: Buffer; taken: number }
  snapshotEnd(writer: object): Buffer
  snapshotReader(fileSize: number): object
  snapshotWanted(reader: object): number | null
  /** A batch with good checksums, nothing yet, or the reason for a refusal. */
  snapshotFeed(reader: object, bytes: Buffer): Buffer | null | string
}

const calls = addonFor<Calls>('A snapshot')

/** An empty batch gives an empty piece, which is still a chance to pause. */
export function* toBlocks(batches: Iterable<Buffer>): Generator<Buffer> {
  const writer = calls.snapshotWriter()
  yield calls.snapshotHeader()
  for (let batch of batches) {
    if (batch.length === 0) yield batch
    while (batch.length > 0) {
      const { bytes, taken } = calls.snapshotBlock(writer, batch)
      batch = batch.subarray(taken)
      yield bytes
    }
  }
  yield calls.snapshotEnd(writer)
}

/** The file is known to be whole only when this has ended. */
export async function* readBatches(path: string, file: FileHandle, size: number): AsyncGenerator<Buffer> {
  const reader = calls.snapshotReader(size)
  let room = Buffer.alloc(0)
  for (let wanted; (wanted = calls.snapshotWanted(reader)) !== null;) {
    if (room.length < wanted) room = Buffer.alloc(wanted)
    const outcome = calls.snapshotFeed(reader, await fill(room.subarray(0, wanted), file))
    if (typeof outcome === 'string') throw cannot('load', path, outcome)
    if (outcome !== null) yield outcome
  }
}

/** Gives less than all of `room` only at the end of the file. */
async function fill(room: Buffer, file: FileHandle): Promise<Buffer> {
  let filled = 0
  while (filled < room.length) {
    const { bytesRead } = await file.read(room, filled, room.length - filled, null)
    if (bytesRead === 0) break
    filled += bytesRead
  }
  return room.subarray(0, filled)
}
