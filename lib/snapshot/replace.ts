/** Replacing a file so that a crash at any point leaves the old one or the new one. */

import { createHash, randomBytes } from 'node:crypto'
import type { Stats } from 'node:fs'
import { lstat, open, opendir, readlink, realpath, rename, stat, unlink } from 'node:fs/promises'
import type { FileHandle } from 'node:fs/promises'
import { hostname } from 'node:os'
import { basename, dirname, join, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { hasCode } from './errors.js'
import { checkIsRegular, nextTurn } from './files.js'

const HOST = createHash('sha256').update(hostname()).digest('hex').slice(0, 8)
const DRAFT_NAME = /^\.ttl-cache-(?<host>[0-9a-f]{8})-(?<pid>\d+)-[0-9a-f]{12}\.tmp$/

/** A draft that nobody has written to for this long is abandoned, whoever made it. */
const ABANDONED_AFTER = 60 * 60 * 1000

/** The file system or platform cannot do it, or not for this user. */
const UNAVAILABLE = ['EACCES', 'EINVAL', 'EISDIR', 'ENOSYS', 'ENOTSUP', 'EPERM']

/** How Windows refuses to replace a file that is open, be it in a reader, another writer or a virus scanner. */
const IN_USE = ['EACCES', 'EBUSY', 'EPERM']
/** The waits between tries, in milliseconds: about five seconds in all. */
const RETRY_DELAYS = [1, 2, 5, 10, 20, 50, ...Array<number>(49).fill(100)]

export async function replaceFile(path: string, pieces: Iterable<Buffer>): Promise<void> {
  const old = await stat(path).catch(ignoring('ENOENT'))
  if (old !== undefined) checkIsRegular('save', path, old)
  const target = await followLinks(path)
  const folder = dirname(target)
  const draft = join(folder, `.ttl-cache-${HOST}-${process.pid}-${randomBytes(6).toString('hex')}.tmp`)

  const file = await open(draft, 'wx', old === undefined ? 0o666 : 0o600)
  try {
    try {
      if (old !== undefined) await copyAccess(old, file)
      // First, because they may hold the room that this file needs. The time is the file system's own.
      await removeAbandonedDrafts(folder, (await file.stat()).mtimeMs).catch(() => {})
      for (const piece of pieces) await (piece.length > 0 ? file.writeFile(piece) : nextTurn())
      await file.sync()
    } finally {
      await file.close()
    }
    await renameWhenFree(draft, target)
  } catch (error) {
    await unlink(draft).catch(() => {})
    throw error
  }
  await syncFolder(folder).catch(ignoring(...UNAVAILABLE))
}

async function renameWhenFree(draft: string, target: string): Promise<void> {
  for (const delay of process.platform === 'win32' ? RETRY_DELAYS : []) {
    try {
      return await rename(draft, target)
    } catch (error) {
      if (!hasCode(error, ...IN_USE)) throw error
    }
    await sleep(delay)
  }
  await rename(draft, target)
}

function ignoring(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, ...codes)) throw error
  }
}

/** As `realpath`, but the file at the end need not exist. A loop of links has failed `stat` already. */
async function followLinks(path: string): Promise<string> {
  const folder = await realpath(dirname(path))
  const link = await readlink(path).catch(ignoring('ENOENT', 'EINVAL'))
  return link === undefined ? join(folder, basename(path)) : followLinks(resolve(folder, link))
}

async function copyAccess({ uid, gid, mode }: Stats, file: FileHandle): Promise<void> {
  await file
    .chown(uid, gid)
    .catch(() => file.chown(-1, gid))
    .catch(ignoring(...UNAVAILABLE))
  await file.chmod(mode & 0o777).catch(ignoring(...UNAVAILABLE))
}

/** Makes the rename durable. */
async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r')
  try {
    await folder.sync()
  } finally {
    await folder.close()
  }
}

/** A process that is killed while it saves leaves its draft behind. */
async function removeAbandonedDrafts(folder: string, now: number): Promise<void> {
  for await (const { name } of await opendir(folder, { bufferSize: 512 })) {
    const maker = DRAFT_NAME.exec(name)?.groups
    if (maker === undefined) continue
    const path = join(folder, name)
    try {
      const isOrphan = maker['host'] === HOST && hasEnded(Number(maker['pid']))
      if (isOrphan || now - (await lstat(path)).mtimeMs > ABANDONED_AFTER) await unlink(path)
    } catch {
      // It is gone already, or another user's.
    }
  }
}

function hasEnded(pid: number): boolean {
  try {
    // Signal 0 is not sent: it only asks whether the process exists.
    return !process.kill(pid, 0)
  } catch (error) {
    return hasCode(error, 'ESRCH')
  }
}
