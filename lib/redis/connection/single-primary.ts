import type { Command, Server } from './adapter.js'
import { mayConcernTrackingOnly, notYetConnected } from './errors.js'
import { Link } from './link.js'
import type { LinkHistory, LinkSettings } from './link.js'
import type { ConnectionListener, Primary, Topology } from './topology.js'
import { Backoff, ConnectWait } from './waiting.js'

/** Many servers that refuse tracking always will, so they are asked ever more rarely. */
const FIRST_TRACKING_RETRY = 1000
const LONGEST_TRACKING_RETRY = 60_000

/** Keeps a link to one primary, by opening a new one whenever one ends. In between, commands fail at once. */
export class SinglePrimary implements Topology {
  /** Why the link cannot be used. */
  failure: Error | undefined = notYetConnected()
  /** Resolves when the first attempt of `start` has succeeded or failed. */
  firstAttempt: Promise<void> | undefined
  readonly #server: Server
  readonly #settings: LinkSettings
  readonly #listener: ConnectionListener
  readonly #history: LinkHistory = {}
  readonly #connectWait: ConnectWait
  readonly #reconnection = new Backoff()
  readonly #primarySearch = new Backoff()
  readonly #trackingSearch = new Backoff(FIRST_TRACKING_RETRY, LONGEST_TRACKING_RETRY)
  /** Links that look for a better server than the one in use. */
  readonly #trials = new Map<Backoff, Link>()
  #link: Link | undefined
  #isClosed = false

  constructor(server: Server, settings: LinkSettings, listener: ConnectionListener) {
    this.#server = server
    this.#settings = settings
    this.#listener = listener
    this.#connectWait = new ConnectWait(settings.timeout)
  }

  get isUp(): boolean {
    return this.failure === undefined
  }

  isTracking(): boolean {
    return this.isUp && this.#link!.isTracked
  }

  async open(): Promise<void> {
    const refusal = await this.#openLink(true).catch((error: Error) => {
      const cause = error.cause as Error | undefined
      if (cause === undefined || !mayConcernTrackingOnly(cause)) throw error
      return this.#openLink(false).then(() => cause)
    })
    // It may have ended while this was waiting to resume.
    this.#link!.throwIfEnded()
    this.failure = undefined
    this.#reconnection.reset()
    // Any key may have changed while no link was tracking it.
    this.#listener.onInvalidate(null)
    if (refusal === undefined) return
    this.#searchForTracking()
    const message = `Redis refuses to announce changes, so local copies are off: ${refusal.message}`
    this.#listener.onUntracked(new Error(message, { cause: refusal }))
  }

  start(): void {
    this.#connectWait.during((this.firstAttempt = this.#attempt()))
  }

  send(command: Command): Promise<unknown> {
    return this.#withLink((link) => link.send(command))
  }

  sync(): Promise<unknown> {
    return this.#withLink((link) => link.sync())
  }

  primaries(): Promise<Primary[]> {
    return this.#withLink(async () => [this])
  }

  async close(reason: Error): Promise<void> {
    if (this.#connectWait.queue) await this.#connectWait.released()
    const { isUp } = this
    this.#isClosed = true
    this.#setDown(reason)
    this.#reconnection.cancel()
    if (isUp) await this.#link!.drain()
    this.#link?.end(reason)
  }

  #withLink<T>(use: (link: Link) => Promise<T>): Promise<T> {
    if (this.#connectWait.queue) return this.#connectWait.queue.add(() => this.#withLink(use))
    return this.isUp ? use(this.#link!) : Promise.reject(this.failure)
  }

  async #openLink(isTracked: boolean): Promise<undefined> {
    if (this.#isClosed) throw this.failure
    this.#link = new Link(this.#server, isTracked, this.#settings, this.#history, {
      onInvalidate: (name) => this.#listener.onInvalidate(name),
      onReplicaError: () => this.#searchForPrimary(),
      onEnd: (error) => this.isUp && this.#retryAfter(error),
    })
    await this.#link.open()
  }

  #attempt(): Promise<void> {
    return this.open().catch((error: Error) => this.#retryAfter(error))
  }

  #retryAfter(error: Error): void {
    if (this.#isClosed) return
    this.#setDown(error)
    this.#reconnection.schedule(() => void this.#attempt())
    this.#listener.onDown(error)
  }

  #setDown(failure: Error): void {
    this.failure = failure
    for (const search of [this.#primarySearch, this.#trackingSearch]) {
      search.cancel()
      search.reset()
      this.#trials.get(search)?.end(failure)
    }
    this.#trials.clear()
  }

  /**
   * After a failover, the address leads to the new primary while open sockets stay on the old one.
   * The link is given up only once that is so: until then, a replica still serves reads.
   */
  #searchForPrimary(): void {
    this.#search(
      this.#primarySearch,
      this.isTracking(),
      async (trial) => !(await trial.isToReplica()),
      () => this.#link!.end(new Error('leaving a READONLY replica for the new primary')),
    )
  }

  /** Nothing is wrong with the link in use, so its commands finish and new ones wait for the next. */
  #searchForTracking(): void {
    const replaceLink = async (link: Link): Promise<void> => {
      const reason = notYetConnected()
      this.#setDown(reason)
      await link.drain()
      link.end(reason)
      await this.#attempt()
    }
    this.#search(
      this.#trackingSearch,
      true,
      async () => true,
      () => this.#connectWait.during(replaceLink(this.#link!)),
    )
  }

  /** Opens one trial link after another, until one is better or the link in use has ended. */
  #search(
    search: Backoff,
    isTracked: boolean,
    isBetter: (trial: Link) => Promise<boolean>,
    onFound: () => void,
  ): void {
    if (!this.isUp || this.#trials.has(search)) return
    search.schedule(async () => {
      const trial = new Link(this.#server, isTracked, this.#settings, { ...this.#history }, {})
      this.#trials.set(search, trial)
      const isFound = await trial
        .open()
        .then(() => isBetter(trial))
        .catch(() => false)
      trial.end(new Error('the trial is over'))
      if (this.#trials.get(search) !== trial) return
      this.#trials.delete(search)
      if (isFound) onFound()
      else this.#search(search, isTracked, isBetter, onFound)
    })
  }
}
