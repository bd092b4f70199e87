/**
 * A bundle cannot hold the addon, so it borrows that of the installed package: the one that a
 * `require` in the bundle's own file would find, if it is the version that was bundled.
 * The working directory is never searched, since it may be anyone's.
 */

import type { Installed, NodeHost } from './node.js'

const OWN_NAME = 'memory-cache-rs'
const NAMES = [OWN_NAME, 'memory-cache']

const KEEP_EXTERNAL =
  "Mark the package as external in the bundler's settings (in Next.js, serverExternalPackages), " +
  'by the name that your code imports, and deploy it in node_modules.'

/** Throws an error that gives the cause and the cure. */
export function findInstalled(isPermitted: NodeHost['isPermitted']): Installed {
  if (!isPermitted({ name: 'read' })) {
    throw refusal('and Deno does not let it look for the addon. Run with --allow-read and --allow-ffi.')
  }
  const createRequire = moduleApi()?.createRequire
  const bundle = bundleFile()
  if (createRequire === undefined || bundle === undefined) {
    throw refusal(`which cannot load files. ${KEEP_EXTERNAL}`)
  }

  let otherVersion: string | undefined
  for (const name of NAMES) {
    const manifest = readManifest(createRequire, bundle, name)
    if (manifest?.name !== OWN_NAME) continue
    if (manifest.version === PACKAGE_VERSION) {
      const { join } = manifest.load('node:path') as typeof import('node:path')
      const folder = join(manifest.file, '..', 'dist', 'host')
      return { folder, load: createRequire(join(folder, 'node.js')) }
    }
    otherVersion = manifest.version
  }
  throw refusal(
    otherVersion === undefined
      ? `and no installed copy can be resolved from ${bundle}. ${KEEP_EXTERNAL}`
      : `made from version ${PACKAGE_VERSION}, and version ${otherVersion} is installed. Bundle it again.`,
  )
}

function refusal(detail: string): Error {
  return Object.assign(new Error(`it is inside a bundle, ${detail}`), { code: 'MEMORY_CACHE_RS_NO_ADDON' })
}

function moduleApi(): typeof import('node:module') | undefined {
  try {
    return process.getBuiltinModule?.('node:module') ?? require('node:module')
  } catch {
    return undefined
  }
}

function readManifest(createRequire: (file: string) => NodeJS.Require, bundle: string, name: string) {
  try {
    const load = createRequire(bundle)
    const file = load.resolve(`${name}/package.json`)
    return { ...(load(file) as { name: string; version: string }), file, load }
  } catch {
    return undefined
  }
}

/** Taken from the stack, because bundlers drop `__filename` or make one up. */
function bundleFile(): string | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error
  try {
    Object.assign(Error, { prepareStackTrace: (_: Error, sites: unknown) => sites, stackTraceLimit: 10 })
    try {
      const files = (new Error().stack as unknown as NodeJS.CallSite[]).map(
        (site) => site.getFileName() ?? '',
      )
      // Code that a development build passes to `eval` has no file, but its caller has.
      return files.find((file) => /^(file:|\/|\\\\|[a-z]:[\\/])/i.test(file))
    } finally {
      Object.assign(Error, { prepareStackTrace, stackTraceLimit })
    }
  } catch {
    // `Error` is frozen, or the runtime has no call sites.
    return undefined
  }
}
