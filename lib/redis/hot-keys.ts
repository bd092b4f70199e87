/**
 * Local hits never reach Redis, so its eviction would take the hottest keys for the idlest. This tells it of
 * them in rounds: each copy that is hit is listed once, and the next round begins when the list has been sent.
 */

import { setTimeout } from '../loading/real-time.js'
import { inBackground, isNoConnection } from './connection/index.js'
import type { Connection } from './connection/index.js'
import type { Names } from './stored/names.js'

/** Redis's clock for eviction counts whole seconds. */
const PAUSE = 2000
const BATCH = 2000

export class HotKeys {
  round = 0
  readonly #connection: Pick<Connection, 'send'>
  readonly #names: Names
  readonly #listed = new Set<string>()
  #isScheduled = false
  /** An ACL may deny `TOUCH`, and a Cluster refuses it for keys of several slots. */
  #mayTouch = true

  constructor(connection: Pick<Connection, 'send'>, names: Names) {
    this.#connection = connection
    this.#names = names
  }

  /** Gives the round in which Redis hears of the keys. With none, it is for a key that Redis has just read. */
  add(...keys: string[]): number {
    for (const key of keys) this.#listed.add(key)
    if (!this.#isScheduled) inBackground(() => setTimeout(() => this.#sendBatch(), PAUSE).unref())
    this.#isScheduled = true
    return this.round
  }

  #sendBatch(): void {
    const names: Buffer[] = []
    for (const key of this.#listed) {
      this.#listed.delete(key)
      if (names.push(this.#names.nameOf(key)) === BATCH) break
    }
    this.#isScheduled = false
    if (this.#listed.size > 0) this.add()
    else this.round++
    if (names.length > 0) void this.#touch(names)
  }

  /** Neither command changes a TTL, or counts as a change of the key. */
  async #touch(names: Buffer[]): Promise<void> {
    const connection = this.#connection
    if (this.#mayTouch) {
      await connection
        .send(['TOUCH', ...names], names[0]!)
        .catch((error) => (this.#mayTouch = isNoConnection(error)))
    }
    if (this.#mayTouch) return
    for (const name of names) connection.send(['GETRANGE', name, '0', '0'], name).catch(() => {})
  }
}
