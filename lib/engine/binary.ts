/** Finds the addon and loads it: the package's own build if it has one, else the platform package. */

import { node } from '../host/node.js'
import type { NodeHost } from '../host/node.js'

type Load = NonNullable<NodeHost['load']>
type Fs = typeof import('node:fs')

interface Manifest {
  readonly version: string
}

const NAME = 'memory-cache-rs'
const ELF_MAGIC = '\x7fELF'

/** Throws an error that gives the cause and the cure. */
export function loadBinary(): unknown {
  if (node?.load === undefined) {
    throw new Error(
      'it is inside a bundle, which cannot hold the addon. Mark the package as external in the ' +
        "bundler's settings, by the name that your code imports, and deploy it in node_modules.",
    )
  }
  const { load, process } = node
  const { join, dirname } = load<typeof import('node:path')>('node:path')
  const fs = load<Fs>('node:fs')
  const faults: string[] = []

  const local = join(__dirname, '..', '..', `${NAME}.node`)
  try {
    if (fs.existsSync(local)) return open(local, fs, load)
  } catch (error) {
    faults.push(firstLine(error))
  }

  const { version } = load<Manifest>('../../package.json')
  const platform = platformOf(process, fs)
  const name = `${NAME}-${platform}`
  try {
    const { createRequire } = load<typeof import('node:module')>('node:module')
    const manifest = createRequire(__filename).resolve(`${name}/package.json`)
    const found = load<Manifest>(manifest).version
    if (found !== version) throw new Error(`${name} is version ${found}, not ${version}`)
    return open(join(dirname(manifest), `${NAME}.${platform}.node`), fs, load)
  } catch (error) {
    const isAbsent = (error as { code?: unknown }).code === 'MODULE_NOT_FOUND'
    faults.push(isAbsent ? `${name} is not installed` : firstLine(error))
  }
  throw new Error(
    `${faults.join('; ')}. Reinstall on this machine, with optional dependencies, to get ` +
      `${name}@${version}; where there is none, install from the git repository, which builds with Rust.`,
  )
}

function open(file: string, fs: Fs, load: Load): unknown {
  if (isCutShort(file, fs)) throw new Error(`${file} is cut short`)
  return load(file)
}

/** Linux maps a library without checking its length, and kills the process that reads past the end. */
function isCutShort(file: string, fs: Fs): boolean {
  const head = headOf(file, fs)
  const isElf64 = head.toString('latin1', 0, 4) === ELF_MAGIC && head[4] === 2 && head[5] === 1
  // The table of sections comes last: its offset, then the size and number of its rows.
  const end = head.readUIntLE(0x28, 6) + head.readUInt16LE(0x3a) * head.readUInt16LE(0x3c)
  return isElf64 && fs.statSync(file).size < end
}

/** As napi-rs names it. */
function platformOf({ platform, arch, execPath }: NodeJS.Process, fs: Fs): string {
  if (platform === 'win32') return `${platform}-${arch}-msvc`
  if (platform !== 'linux') return `${platform}-${arch}`
  return `${platform}-${arch}-${usesMusl(execPath, fs) ? 'musl' : 'gnu'}`
}

/** An executable names its dynamic loader near its start. `process.report` takes many milliseconds to tell. */
function usesMusl(executable: string, fs: Fs): boolean {
  try {
    return headOf(executable, fs).includes('/ld-musl-')
  } catch {
    return false
  }
}

function headOf(file: string, fs: Fs): Buffer {
  const head = Buffer.alloc(4096)
  const descriptor = fs.openSync(file, 'r')
  try {
    fs.readSync(descriptor, head)
  } finally {
    fs.closeSync(descriptor)
  }
  return head
}

function firstLine(error: unknown): string {
  return (error as Error).message.split('\n', 1)[0]!.replace(/\.$/, '')
}
