import type { Adapter, Command } from './adapter.js'
import { inBackground } from './background.js'
import { adapterFor } from './client-option.js'
import type { RedisClient } from './client-type.js'
import { Cluster } from './cluster.js'
import { closedError } from './errors.js'
import { SinglePrimary } from './single-primary.js'
import type { ConnectionListener, Primary, Topology } from './topology.js'

/**
 * The cache's own way to Redis, whatever the client and the topology.
 *
 * After a read that was sent while `isTracking(name)`, the next change of that key, by anyone, this
 * connection included, leads to `onInvalidate` or `onDown`. Announcements may travel on another socket
 * than replies, so one can come before the reply to an earlier read, or after the reply to a later
 * command. `sync` waits for them.
 *
 * Every failure has a code. A command waits, within the timeout, for the first attempt to connect, and for
 * the first to replace a socket that has closed. While the connection is down after that, it fails at once.
 */
export class Connection {
  /** The client's own. Callers put it in names: `send` adds nothing. */
  readonly keyPrefix: Buffer
  /** The same for clients whose options name the same servers and database. It has no credentials. */
  readonly address: string
  readonly #adapter: Adapter
  readonly #topology: Topology
  #closed: Error | undefined
  /** While `open` runs, its caller is the one to hear of failures. */
  #isOpening = false

  /** `prefix` is what the cache puts between `keyPrefix` and its keys. `onUntracked` is called once at most. */
  constructor(client: RedisClient, timeout: number, listener: ConnectionListener, prefix: string) {
    const adapter = (this.#adapter = adapterFor(client)!)
    this.address = adapter.address
    this.keyPrefix = Buffer.from(adapter.keyPrefix ?? '')
    const settings = { timeout, prefix: Buffer.concat([this.keyPrefix, Buffer.from(prefix)]) }
    let wasUntracked = false
    const filtered: ConnectionListener = {
      onInvalidate: (name) => listener.onInvalidate(name),
      onUp: () => listener.onUp?.(),
      onDown: (error, trustedUntil) => {
        if (!this.#isOpening && !this.#closed) listener.onDown(error, trustedUntil)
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

  /**
   * The time, by `engine.now`, from which a link's silence will have lasted too long. Timers end such a link,
   * but not while the process is frozen. If the time has passed, this call makes the link ping.
   */
  trustedUntil(): number {
    return this.#topology.trustedUntil()
  }

  /** Rejects if the first connection fails, and then leaves nothing running. */
  async open(): Promise<void> {
    if (this.#adapter.isClosed) throw new TypeError('client must be connected: await client.connect() first')
    this.#isOpening = true
    await inBackground(() => this.#topology.open())
    this.#isOpening = false
  }

  /** Connects in the background, and retries until closed. */
  start(): void {
    inBackground(() => this.#topology.start())
  }

  /**
   * Sends to the primary that owns `name`. Commands for one key run in the order sent, and at most once.
   * A reply is a Buffer, a number, null, or an array of these, and an error has Redis's message.
   */
  send(command: Command, name: Buffer): Promise<unknown> {
    return this.#closed ? Promise.reject(this.#closed) : this.#topology.send(command, name)
  }

  /** As `send`, for a command that changes nothing. If its socket closes, it is asked again on the next. */
  read(command: Command, name: Buffer): Promise<unknown> {
    return this.#closed ? Promise.reject(this.#closed) : this.#topology.read(command, name)
  }

  /** Resolves once every change of `name` that Redis has made by now has been announced. Fails as `read` does. */
  sync(name: Buffer): Promise<unknown> {
    return this.#closed ? Promise.reject(this.#closed) : this.#topology.sync(name)
  }

  /** For scans, which name no key. */
  primaries(): Promise<Primary[]> {
    return this.#closed ? Promise.reject(this.#closed) : this.#topology.primaries()
  }

  /** Waits for the commands already sent. */
  close(): Promise<void> {
    return this.#topology.close((this.#closed = closedError()))
  }
}
