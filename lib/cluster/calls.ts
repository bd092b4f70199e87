/** The addon's functions for `ClusterCache`, as `src/node/cluster` defines them. */

import { addonFor } from '../engine/native-only.js'
import { openMailbox } from '../off-heap/calls.js'
import type { EntryCalls, Payload } from '../off-heap/calls.js'
import type { Stats } from '../off-heap/off-heap-cache.js'
import type { Location } from './location.js'
import type { Reporter } from './reporter.js'

/** What `claim` answers in the mailbox's slot, if it has no value to give. */
export const enum Claim {
  Granted = -3,
  Busy = -4,
}

/** They throw through the handle's `Reporter`. A load's ticket goes in the mailbox's stamp. */
export interface ClusterEntryCalls extends EntryCalls {
  stats(): Stats
  /** The mailbox's stamp is the cursor. The array is empty at the end. */
  nextKeys(): string[]
  deleteByPrefix(prefix: string): number
  /** Names the key's present value. 0 if there is none. */
  stamp(key: string): number
  /** Gives the key's value, unless the mailbox's number is its stamp, or else tries for its lease. */
  claim(key: string, room: Buffer): Payload
  hasLease(key: string): void
  /** With `WriteFlag.IfLeased`, the key's value goes too. */
  release(key: string): void
}

interface HandleCalls {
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
  const entryCalls = handleCalls.connectCluster()
  openMailbox(entryCalls)
  Object.assign(native, { handleCalls, entryCalls })
}
