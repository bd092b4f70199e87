/**
 * Node's part of the host. A browser bundle has `no-node.ts` instead.
 *
 * Nothing is imported, so that this file loads in any bundle: one made for no platform in
 * particular has no built-in modules, and one in ES module format has no `require`.
 */

import type { AsyncResource } from 'node:async_hooks'
import type * as DiagnosticsChannel from 'node:diagnostics_channel'

/** The copy of the package that is on disk. */
export interface Installed {
  /** Its `dist/host`. */
  readonly folder: string
  /** A `require` from that folder, which bundlers do not follow. */
  readonly load: <Exports>(id: string) => Exports
}

export type Permission = { name: 'env'; variable: string } | { name: 'ffi' | 'read'; path?: string }

export interface NodeHost {
  readonly process: NodeJS.Process
  readonly AsyncResource: typeof AsyncResource | undefined
  /** Throws inside a bundle that has no such copy in reach. */
  installed(): Installed
  /** As `installed().load`. List each file that it loads in `traced.ts`. */
  load<Exports>(id: string): Exports
  /** False if Deno would refuse, or stop to ask the user. */
  isPermitted(permission: Permission): boolean
  /** For Jest's jsdom environment, which has no global one. */
  textDecoder(): typeof TextDecoder | undefined
  diagnosticsChannel(): Partial<typeof DiagnosticsChannel> | undefined
}

declare const Deno: { permissions: { querySync?(permission: Permission): { state: string } } } | undefined

function asyncHooks(): { AsyncResource: typeof AsyncResource } | undefined {
  try {
    return require('node:async_hooks')
  } catch {
    return process.getBuiltinModule?.('node:async_hooks')
  }
}

function diagnosticsChannel(): Partial<typeof DiagnosticsChannel> | undefined {
  try {
    return require('node:diagnostics_channel')
  } catch {
    return process.getBuiltinModule?.('node:diagnostics_channel')
  }
}

let found: Installed | undefined

function installed(): Installed {
  // Bundlers rewrite `module.require`, but hand over a bare object as `module`.
  const load: unknown = Reflect.get(module, 'require')
  return (found ??=
    typeof load === 'function'
      ? { folder: __dirname, load: load.bind(module) }
      : (require('./from-bundle.js') as typeof import('./from-bundle.js')).findInstalled(isPermitted))
}

function load<Exports>(id: string): Exports {
  return installed().load(id)
}

/** Never called. Tools that deploy only the files in use follow this `require` to those that `load` needs. */
export function tracedFiles(): unknown {
  return require('#traced')
}

function isPermitted(permission: Permission): boolean {
  return typeof Deno === 'undefined' || Deno.permissions.querySync?.(permission).state === 'granted'
}

function textDecoder(): typeof TextDecoder | undefined {
  return load<typeof globalThis>('node:util').TextDecoder
}

export const node: NodeHost | undefined =
  typeof process === 'object' && process.versions?.node !== undefined
    ? {
        process,
        AsyncResource: asyncHooks()?.AsyncResource,
        installed,
        load,
        isPermitted,
        textDecoder,
        diagnosticsChannel,
      }
    : undefined
