import type { Command } from './adapter.js'

export interface ConnectionListener {
  /** Null: any key may have changed (a flush, a new connection, a moved slot, a new primary, tracking is back). */
  onInvalidate(name: Buffer | null): void
  /** A link can be used. What is sent within this call goes before the commands that have waited for it. */
  onUp?(): void
  /** A link was lost or could not be made, so announcements may have been lost. It had this `trustedUntil`. */
  onDown(error: Error, trustedUntil: number): void
  /** Redis refuses to announce changes. */
  onUntracked(error: Error): void
}

export interface Primary {
  /** The names that `SCAN` finds with these options, a page at a time. A name may come twice. */
  scan(options: Command): AsyncIterable<Buffer[]>
}

/** One primary, or a cluster of them. `Connection` describes the members. */
export interface Topology {
  readonly isUp: boolean
  isTracking(name: Buffer): boolean
  trustedUntil(): number
  open(): Promise<void>
  start(): void
  send(command: Command, name: Buffer): Promise<unknown>
  read(command: Command, name: Buffer): Promise<unknown>
  sync(name: Buffer): Promise<unknown>
  primaries(): Promise<Primary[]>
  /** `reason` is the error of later commands. */
  close(reason: Error): Promise<void>
}
