/** Says why the addon did not load, and what would cure it. Loaded only when that happens. */

import { node } from '../host/node.js'

/** A binary that is there, but did not load. */
export interface Fault {
  readonly file: string
  /** Of its platform package. The package's own build has none. */
  readonly name?: string
  readonly error: unknown
}

export interface Search {
  /** The package's folder. */
  readonly root: string
  /** The platform packages that were looked for. */
  readonly packages: readonly string[]
  readonly version: string
}

const BUILD_HERE = 'install from the git repository, which builds the addon with Rust'

/** How each of the two C libraries reports a binary that was linked against the other. */
const OTHER_LIBC = /ld-linux|libc\.so:|libc\.musl|Error relocating/
const MISSING_LIBRARY =
  /^(?:Error loading shared library )?(lib[\w+.-]+): (?:cannot open shared|No such file)/

/** The first bytes of a library for Linux, macOS and Windows, in hexadecimal. */
const LIBRARY = /^(7f454c46|cffaedfe|4d5a)/

export function explain(faults: readonly Fault[], search: Search): Error {
  // With the packages for both C libraries installed, one of them is bound to fail.
  const telling = faults.filter(({ name, error }) => name === undefined || !OTHER_LIBC.test(messageOf(error)))
  const sentences = (telling.length > 0 ? telling : faults).map((fault) => explainFault(fault, search))
  const message = faults.length > 0 ? [...new Set(sentences)].join(' Also, ') : explainAbsence(search)
  return Object.assign(new Error(message), { code: 'MEMORY_CACHE_RS_NO_ADDON' })
}

function explainAbsence({ root, packages, version }: Search): string {
  const { optionalDependencies } = node!.load<{ optionalDependencies?: object }>('../../package.json')
  // Only a release has platform packages. Any other copy carries its own build.
  if (optionalDependencies === undefined) {
    return (
      `memory-cache-rs.node is missing from ${root}. ` +
      'In a checkout, run `npm run build`; in a deployment, copy that file with the rest of the package.'
    )
  }
  const published = packages.filter((name) => Object.hasOwn(optionalDependencies, name))
  if (published.length === 0) {
    const { platform, arch } = node!.process
    return `no binary is published for ${platform}-${arch}. To get one, ${BUILD_HERE}.`
  }
  const [name, forMusl] = published.toSorted().map((name) => `${name}@${version}`)
  return (
    `${name}${forMusl === undefined ? '' : ` (on musl, ${forMusl})`} is not installed. Install on this ` +
    'platform with optional dependencies; if the lock file lacks that package, add it by name.'
  )
}

function explainFault({ file, name, error }: Fault, { version }: Search): string {
  const message = messageOf(error)
  switch ((error as { code?: unknown }).code) {
    case 'OTHER_VERSION':
      return `${name} is version ${message}, not ${version}. Install ${name}@${version}.`
    case 'DENO_PERMISSION':
      return 'Deno does not permit it. Run with --allow-read and --allow-ffi.'
    case 'ERR_DLOPEN_DISABLED':
      return 'permission' in node!.process
        ? "Node's permission model forbids addons. Run with --allow-addons."
        : 'addons are disabled in this process. Run without --no-addons.'
    case 'ERR_ACCESS_DENIED':
      return `Node's permission model forbids reading ${file}. Add it to --allow-fs-read, and run with --allow-addons.`
    case 'EACCES':
    case 'EPERM':
      return `this user may not read ${file}. Change its permissions.`
    case 'EMFILE':
    case 'ENFILE':
      return `too many files are open to read ${file}. Close some, or raise the limit.`
    case 'ENOENT':
      return `${file} is missing. Deploy it with the rest of ${name}, or reinstall that.`
    case 'CUT_SHORT':
      return `${file} is cut short. Reinstall the package, or build it again.`
  }

  const said = `${file} does not load (${message})`
  const glibc = /GLIBC_([\d.]+)' not found/.exec(message)?.[1]
  if (glibc !== undefined) {
    return `${file} needs glibc ${glibc}, which is newer than this system's. Upgrade it, or ${BUILD_HERE}.`
  }
  if (
    /failed to map segment|Operation not permitted|Permission denied|code signature|policy/i.test(message)
  ) {
    return `${said}. The system forbids running it: check for a noexec mount or a security policy.`
  }
  if (/Dynamic loading not supported/.test(message)) {
    return 'this Node is linked statically, and can load no addon. Use one that is linked dynamically.'
  }
  const library = OTHER_LIBC.test(message) ? undefined : MISSING_LIBRARY.exec(message)?.[1]
  if (library !== undefined) return `${file} needs ${library}. Install the system package that has it.`
  if (!isLibrary(file)) return `${said}: it is damaged. Reinstall the package, or build it again.`
  return name === undefined
    ? `${said}: it was built for another platform. Pack the package on this one, or ${BUILD_HERE}.`
    : `${said}: it is for another platform. Install on this one, instead of copying node_modules.`
}

function isLibrary(file: string): boolean {
  try {
    const bytes = node!.load<typeof import('node:fs')>('node:fs').readFileSync(file)
    return bytes.length >= 64 && LIBRARY.test(bytes.toString('hex', 0, 4))
  } catch {
    return false
  }
}

/** Its first line, without the full stop. Windows ends lines with a carriage return too. */
function messageOf(error: unknown): string {
  return (error as Error).message.split(/[\r\n]/, 1)[0]!.replace(/\.$/, '')
}
