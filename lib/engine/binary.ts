/** Finds the addon and loads it: the package's own build if it has one, else a platform package. */

import { node } from '../host/node.js'
import type { Fault } from './load-faults.js'

type Fs = typeof import('node:fs')

const ELF_MAGIC = 0x7f454c46
const ELF_64_BIT_LITTLE_ENDIAN = 0x0201

/** Throws an error that gives the cause and the cure. */
export function loadBinary(): unknown {
  const { folder, load } = node!.installed()
  const { join } = load<typeof import('node:path')>('node:path')
  const root = join(folder, '..', '..')
  const faults: Fault[] = []

  const own = join(root, 'memory-cache-rs.node')
  try {
    checkIsPermitted(own)
    if (load<Fs>('node:fs').existsSync(own)) return open(own)
  } catch (error) {
    faults.push({ file: own, error })
  }

  const { resolve } = load<typeof import('node:module')>('node:module').createRequire(own)
  const packages: string[] = []
  for (const platform of platforms(node!.process)) {
    const name = `@memory-cache-rs/addon-${platform}`
    packages.push(name)
    let file = name
    try {
      const manifest = resolve(`${name}/package.json`)
      file = join(manifest, '..', `memory-cache-rs.${platform}.node`)
      const { version } = load<{ version: string }>(manifest)
      if (version === PACKAGE_VERSION) return open(file)
      faults.push({ file, name, error: { code: 'OTHER_VERSION', message: version } })
    } catch (error) {
      const isAbsent = (error as { code?: unknown }).code === 'MODULE_NOT_FOUND'
      if (!isAbsent) faults.push({ file, name, error })
    }
  }
  const { explain } = require('./load-faults.js') as typeof import('./load-faults.js')
  throw explain(faults, { root, packages, version: PACKAGE_VERSION })
}

/**
 * As napi-rs names them. No cheap test tells musl from glibc everywhere, so Linux tries both.
 * musl's is first because glibc always refuses it, while musl may load a glibc binary that then fails.
 */
function platforms({ platform, arch }: NodeJS.Process): string[] {
  if (platform === 'linux') return [`linux-${arch}-musl`, `linux-${arch}-gnu`]
  return [platform === 'win32' ? `win32-${arch}-msvc` : `${platform}-${arch}`]
}

function checkIsPermitted(path: string): void {
  if (!node!.isPermitted({ name: 'read', path }) || !node!.isPermitted({ name: 'ffi', path })) {
    throw Object.assign(new Error(path), { code: 'DENO_PERMISSION' })
  }
}

function open(file: string): unknown {
  checkIsPermitted(file)
  if (isCutShort(file)) throw Object.assign(new Error(file), { code: 'CUT_SHORT' })
  return node!.load(file)
}

/** Linux maps a library without checking its length, and kills the process that reads past the end. */
function isCutShort(file: string): boolean {
  const { openSync, readSync, closeSync } = node!.load<Fs>('node:fs')
  const header = new DataView(new ArrayBuffer(64))
  const descriptor = openSync(file, 'r')
  try {
    readSync(descriptor, header, 0, 64, 0)
    if (header.getUint32(0) !== ELF_MAGIC || header.getUint16(4) !== ELF_64_BIT_LITTLE_ENDIAN) return false
    // The table of sections comes last: its offset, then the size and number of its rows.
    const end = header.getUint32(0x28, true) + header.getUint16(0x3a, true) * header.getUint16(0x3c, true)
    return end > 0 && readSync(descriptor, header, 0, 1, end - 1) === 0
  } finally {
    closeSync(descriptor)
  }
}
