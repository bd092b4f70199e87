import type { Adapter, Command } from './adapter.js'
import { adapterFor } from './client-option.js'
import type { RedisClient } from './client-type.js'
import { Cluster } from './cluster.js'
import { CLOSED } from './errors.js'
import { SinglePrimary } from './single-primary.js'
import type { ConnectionListener, Primary, Topology } from './topology.js'

/**
 * The cache's own way to Redis, whatever the client and the topology.
 *
 * After a read that was sent while `isTracking(name)`, the next change of that key, by anyone, this
 * connection included, leads to `onInvalidate` or `onDown`. Announcements may travel on another socket
 * than replies, so one can come before the reply to an earlier read, or after the reply to a later
 * command. `sync` waits for them.
 */
export class Connection {
  /** The client's own. Callers put it in names: `send` adds nothing. */
  readonly keyPrefix: Buffer
  readonly #adapter: Adapter
  readonly #topology: Topology
  #closed: Error | undefined
  /** While `open` runs, its caller is the one to hear of failures. */
  #isOpening = false

  /** `prefix` is what the cache puts between `keyPrefix` and its keys. `onUntracked` is called once at most. */
  constructor(client: RedisClient, timeout: number, listener: ConnectionListener, prefix: string) {
    const adapter = (this.#adapter = adapterFor(client)!)
    this.keyPrefix = Buffer.from(adapter.keyPrefix ?? '')
    const settings = { timeout, prefix: Buffer.concat([this.keyPrefix, Buffer.from(prefix)]) }
    let wasUntracked = false
    const filtered: ConnectionListener = {
      onInvalidate: (name) => listener.onInvalidate(name),
      onDown: (error) => {
        if (!this.#isOpening && !this.#closed) listener.onDown(error)
      },
      onUntracked: (error) => {
        if (wasUntracked) return
        wasUntracked = true
        listener.onUntracked(error)
      },
    }
    this.#topology =
      'discover' in adapter
        ? new Cluster(adapter.discover, settings, filtered)
        : new SinglePrimary(adapter.server, settings, filtered)
  }

  /** In a cluster, whether every primary is. The keys of those that are work all the same. */
  get isUp(): boolean {
    return !this.#closed && this.#topology.isUp
  }

  /** Whether a read of this key, sent now, will have the key's next change announced. */
  isTracking(name: Buffer): boolean {
    return !this.#closed && this.#topology.isTracking(name)
  }

  /** Rejects if the first connection fails, and then leaves nothing running. */
  async open(): Promise<void> {
    if (this.#adapter.isClosed) throw new TypeError('client must be connected: await client.connect() first')
    this.#isOpening = true
    await this.#topology.open()
    this.#isOpening = false
  }

  /** Connects in the background, and retries until closed. */
  start(): void {
    this.#topology.start()
  }

  /**
   * Sends to the primary that owns `name`. Commands for one key run in the order sent, and at most once.
   * A reply is a Buffer, a number, null, or an array of these, and an error has Redis's message.
   * While down it fails at once, but it waits for the first attempt of `start`, within the timeout.
   */
  send(command: Command, name: Buffer): Promise<unknown> {
    return this.#closed ? Promise.reject(this.#closed) : this.#topology.send(command, name)
  }

  /** Resolves once every change of `name` that Redis has made by now has been announced. Fails as `send` does. */
  sync(name: Buffer): Promise<unknown> {
    return this.#closed ? Promise.reject(this.#closed) : this.#topology.sync(name)
  }

  /** For commands that name no key, such as `SCAN`. */
  primaries(): Promise<Primary[]> {
    return this.#closed ? Promise.reject(this.#closed) : this.#topology.primaries()
  }

  /** Waits for the commands already sent. */
  close(): Promise<void> {
    return this.#topology.close((this.#closed = new Error(CLOSED)))
  }
}
