/** The addon's functions for `ClusterCache`, as `src/node/cluster` defines them. */

import { addonFor } from '../engine/native-only.js'
import { prepareCalls } from '../off-heap/calls.js'
import type { CommonCalls, EntryCalls } from '../off-heap/calls.js'
import type { Location } from './location.js'
import type { Reporter } from './reporter.js'

/** They throw through the handle's `Reporter`. */
export interface ClusterEntryCalls extends EntryCalls {
  largestEntry(): number
  /** `Float.Slice` goes either way. The array is empty at the end. */
  nextKeys(): string[]
}

interface HandleCalls extends CommonCalls {
  connectCluster(): ClusterEntryCalls
  openCluster(owner: object, reporter: Reporter, location: Location, maxBytes: number | undefined): number
  closeCluster(handle: number): void
  removeCluster(reporter: Reporter, location: Location): boolean
}

/** Empty until `connect`. V8 takes fields that are written once for constants, and calls straight through. */
export const native = {} as { readonly handleCalls: HandleCalls; readonly entryCalls: ClusterEntryCalls }

/** Not done on import, which must succeed where there is no addon. */
export function connect(): void {
  if ('handleCalls' in native) return
  const handleCalls = addonFor<HandleCalls>('ClusterCache')
  const entryCalls = prepareCalls(handleCalls.connectCluster(), handleCalls)
  Object.assign(native, { handleCalls, entryCalls })
}
