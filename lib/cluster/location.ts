/** From a cache's name to the path of its file. */

import { createHash } from 'node:crypto'
import { statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { string } from '../checks/options.js'
import type { Check } from '../checks/options.js'

const FORMAT_VERSION = 1
const SHARED_MEMORY = '/dev/shm'

export interface Location {
  readonly path: string
  readonly isInDefaultFolder: boolean
}

export const directory: Check<string> = (value, name) => {
  const path = string(value, name)
  if (path === '' || path.includes('\0')) throw new RangeError(`${name} must be a path, with no NUL in it`)
  return path
}

export function locate(name: string, directory: string | undefined): Location {
  const folder = resolve(directory ?? defaultFolder())
  return { path: join(folder, fileNameOf(name)), isInDefaultFolder: directory === undefined }
}

/** The hash keeps any two names apart, on any file system. The rest is for whoever lists the folder. */
function fileNameOf(name: string): string {
  const readable = name.slice(0, 40).replace(/\W/g, '_')
  const hash = createHash('sha256').update(name, 'utf16le').digest('hex').slice(0, 32)
  return `${readable || '_'}-${hash}.v${FORMAT_VERSION}`
}

function defaultFolder(): string {
  const hasSharedMemory = process.platform === 'linux' && statSync(SHARED_MEMORY, { throwIfNoEntry: false })
  // Windows has no user ids, and gives each user a temporary folder.
  const user = process.geteuid === undefined ? '' : `-${process.geteuid()}`
  return join(hasSharedMemory ? SHARED_MEMORY : tmpdir(), `memory-cache-rs${user}`)
}
