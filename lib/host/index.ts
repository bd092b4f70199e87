/** What the main entry point needs from its host, be that Node, a browser or an edge runtime. */

import { node } from './node.js'

/** Made on demand, since Node loads `TextDecoder` on first mention. Jest's jsdom environment has no global one. */
export function strictDecoder(encoding: string): { decode(bytes: Uint8Array): string } {
  const Decoder = globalThis.TextDecoder ?? node?.textDecoder()
  return new Decoder(encoding, { fatal: true })
}

/** For a host without async contexts. */
class NoResource {
  runInAsyncScope<Args extends unknown[], Result>(
    task: (...args: Args) => Result,
    self: unknown,
    ...args: Args
  ): Result {
    return task.apply(self, args)
  }
}

const Resource: new (type: string, options: object) => NoResource = node?.AsyncResource ?? NoResource

/** The defaults. Node's own object for them is slow to read. */
const RESOURCE_OPTIONS = { triggerAsyncId: undefined, requireManualDestroy: false }

/** Where a callback runs: the `AsyncLocalStorage` context in which this was made. */
export class Context extends Resource {
  constructor() {
    super('memory-cache-rs', RESOURCE_OPTIONS)
  }

  /** Jest takes every async resource for an open handle, unless this denies it. */
  hasRef(): boolean {
    return false
  }
}

export { raise } from './errors.js'
