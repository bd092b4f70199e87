import type { Command } from './adapter.js'

export interface ConnectionListener {
  /** Null: any key may have changed (a flush, a new connection, a moved slot, a new primary, tracking is back). */
  onInvalidate(name: Buffer | null): void
  /** A connection was lost or could not be made, so announcements may have been lost. */
  onDown(error: Error): void
  /** Redis refuses to announce changes. */
  onUntracked(error: Error): void
}

export interface Primary {
  send(command: Command): Promise<unknown>
}

/** One primary, or a cluster of them. `Connection` describes the members. */
export interface Topology {
  readonly isUp: boolean
  isTracking(name: Buffer): boolean
  open(): Promise<void>
  start(): void
  send(command: Command, name: Buffer): Promise<unknown>
  sync(name: Buffer): Promise<unknown>
  primaries(): Promise<Primary[]>
  /** `reason` is the error of later commands. */
  close(reason: Error): Promise<void>
}
