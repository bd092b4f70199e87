import { addonFor } from '../engine/native-only.js'
import { node } from '../host/node.js'
import type * as Snapshots from '../snapshot/index.js'

/** Loaded on first use, by a `require` that bundlers do not follow, because it brings `fs` and `v8`. */
export function snapshots(method: 'save' | 'load'): typeof Snapshots {
  // This throws on the portable engine. The addon itself came through `node.load`.
  addonFor(`TtlCache's ${method}`)
  if (node!.process.versions.bun !== undefined) {
    throw new Error(
      `TtlCache's ${method} needs Node: a snapshot holds values in V8's format, which Bun lacks`,
    )
  }
  return node!.load!('../snapshot/index.js')
}
