import { access, constants, open } from 'node:fs/promises'
import type { Stats } from 'node:fs'
import type { FileHandle } from 'node:fs/promises'
import { cannot } from './errors.js'

const lastTasks = new Map<string, Promise<unknown>>()

/** Runs the tasks of one path one after another, so that the last `save` called is the one that stays. */
export async function inOrder(path: string, task: () => Promise<void>): Promise<void> {
  const result = lastTasks.get(path)?.then(task, task) ?? task()
  lastTasks.set(path, result)
  try {
    await result
  } finally {
    if (lastTasks.get(path) === result) lastTasks.delete(path)
  }
}

/** A round trip through the thread pool. A test may have faked `setImmediate`, even that of `node:timers`. */
export function nextTurn(): Promise<void> {
  return access(process.execPath).catch(() => {})
}

export function checkIsRegular(action: 'save' | 'load', path: string, stats: Stats): void {
  if (stats.isDirectory()) throw Object.assign(cannot(action, path, 'it is a directory'), { code: 'EISDIR' })
  if (!stats.isFile()) throw cannot(action, path, 'it is not a regular file')
}

export async function withRegularFile(
  path: string,
  read: (file: FileHandle, size: number) => Promise<void>,
): Promise<void> {
  // Opening a FIFO would otherwise wait for a writer.
  const file = await open(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0))
  try {
    const stats = await file.stat()
    checkIsRegular('load', path, stats)
    await read(file, stats.size)
  } finally {
    await file.close()
  }
}
