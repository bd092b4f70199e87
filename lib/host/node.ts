/**
 * Node's part of the host. A browser bundle has `no-node.ts` instead.
 *
 * Nothing is imported, so that this file loads in any bundle: one made for no platform in
 * particular has no built-in modules, and one in ES module format has no `require`.
 */

import type { AsyncResource } from 'node:async_hooks'

export interface NodeHost {
  readonly process: NodeJS.Process
  readonly AsyncResource: typeof AsyncResource | undefined
  /** A `require` from this folder that bundlers do not follow. There is none inside a bundle. */
  readonly load: (<Exports>(id: string) => Exports) | undefined
  /** For Jest's jsdom environment, which has no global one. */
  textDecoder(): typeof TextDecoder | undefined
}

function asyncHooks(): { AsyncResource: typeof AsyncResource } | undefined {
  try {
    return require('node:async_hooks')
  } catch {
    return process.getBuiltinModule?.('node:async_hooks')
  }
}

function loader(): NodeHost['load'] {
  // Bundlers rewrite `module.require`, but hand over a bare object as `module`.
  const load: unknown = Reflect.get(module, 'require')
  return typeof load === 'function' ? load.bind(module) : undefined
}

function textDecoder(): typeof TextDecoder | undefined {
  return loader()?.<typeof globalThis>('node:util').TextDecoder
}

export const node: NodeHost | undefined =
  typeof process === 'object' && process.versions?.node !== undefined
    ? { process, AsyncResource: asyncHooks()?.AsyncResource, load: loader(), textDecoder }
    : undefined
