import { now, setTimeout } from '../../loading/real-time.js'
import type { Command, Server } from './adapter.js'
import { inBackground } from './background.js'
import { isLarge, sendLarge } from './bulk-limit.js'
import { Dialer } from './dialer.js'
import { failure, isNoConnection, isTimeout, noConnection, notYetConnected, withCode } from './errors.js'
import type { Link, LinkListener, LinkSettings } from './link.js'
import { Scanner } from './scanner.js'
import type { ConnectionListener, Primary, Topology } from './topology.js'
import { Backoff, Search, startTimeout } from './waiting.js'

/** Many servers that refuse tracking always will, so they are asked ever more rarely. */
const FIRST_TRACKING_RETRY = 1000
const LONGEST_TRACKING_RETRY = 60_000

/** A link that ends sooner is replaced only after this long, or a server that closes each one would be flooded. */
const SHORTEST_LINK_LIFE = 50

/** A read is asked again this often at most, since it may be what makes the server close the socket. */
const READ_RETRIES = 3

interface Up {
  readonly name: 'up'
  readonly link: Link
  readonly since: number
  readonly primarySearch: Search
  readonly trackingSearch: Search
  /** Whether a large command has the link to itself, so that calls wait. */
  isReserved: boolean
}

/** docs/contributing/redis.md draws the transitions. */
type State =
  | { readonly name: 'connecting'; readonly stopTimeout: () => void }
  | Up
  | { readonly name: 'down' | 'closed'; readonly failure: Error }

interface Call {
  readonly run: (link: Link) => Promise<unknown>
  readonly needsLinkAlone: boolean
  retries: number
  resolve(reply: unknown): void
  reject(error: Error): void
}

/** Keeps a link to one primary. Calls wait for the first attempt to replace one, and fail at once after that. */
export class SinglePrimary implements Topology, Primary {
  /** Resolves when the first attempt of `start` has succeeded or failed. */
  firstAttempt: Promise<void> | undefined
  readonly #dialer: Dialer
  readonly #timeout: number
  readonly #listener: ConnectionListener
  readonly #reconnection = new Backoff()
  readonly #scanner = new Scanner((run) => this.#call(run, READ_RETRIES))
  readonly #closing = new AbortController()
  /** Reads whose link has ended. They go before the calls that wait. */
  readonly #unanswered: Call[] = []
  readonly #waiting: Call[] = []
  #state: State = { name: 'down', failure: notYetConnected() }

  constructor(server: Server, settings: LinkSettings, listener: ConnectionListener) {
    this.#dialer = new Dialer(server, settings)
    this.#timeout = settings.timeout
    this.#listener = listener
  }

  get isUp(): boolean {
    return this.#state.name === 'up'
  }

  get failure(): Error | undefined {
    return 'failure' in this.#state ? this.#state.failure : undefined
  }

  isTracking(): boolean {
    return this.#state.name === 'up' && this.#state.link.mode === 'tracked'
  }

  trustedUntil(): number {
    if (this.#state.name !== 'up') return Infinity
    this.#state.link.pingIfOverdue()
    return this.#state.link.trustedUntil
  }

  async open(): Promise<void> {
    const { link, refusal } = await this.#dialer.open(this.#linkListener, this.#closing.signal)
    // Either may have happened while this was waiting to resume.
    if (this.#state.name === 'closed') link.end(this.#state.failure)
    link.throwIfEnded()

    const state = this.#upWith(link)
    this.#reconnection.reset()
    this.#enter(state)
    // Any key may have changed while no link was tracking it.
    this.#listener.onInvalidate(null)
    if (refusal === undefined) return
    state.trackingSearch.start()
    const message = `Redis refuses to announce changes, so local copies are off: ${refusal.message}`
    this.#listener.onUntracked(failure('REDIS_CACHE_UNTRACKED', message, refusal))
  }

  start(): void {
    this.#enterConnecting()
    this.firstAttempt = this.#attempt()
  }

  send(command: Command): Promise<unknown> {
    return this.#command(command, 0)
  }

  read(command: Command): Promise<unknown> {
    return this.#command(command, READ_RETRIES)
  }

  sync(): Promise<unknown> {
    return this.#call((link) => link.sync(), READ_RETRIES)
  }

  async primaries(): Promise<Primary[]> {
    return [this]
  }

  scan(options: Command): AsyncIterable<Buffer[]> {
    return this.#scanner.scan(options)
  }

  async close(reason: Error): Promise<void> {
    const hasUnsent = this.#unanswered.length + this.#waiting.length > 0
    if (hasUnsent || (this.#state.name === 'up' && this.#state.isReserved))
      await this.#call(async () => {}, 0).catch(() => {})
    const last = this.#state
    this.#enter({ name: 'closed', failure: reason })
    this.#reconnection.cancel()
    this.#closing.abort(reason)
    if (last.name !== 'up') return
    await last.link.drain()
    last.link.end(reason)
  }

  #command(command: Command, retries: number): Promise<unknown> {
    if (isLarge(command)) return this.#call((link) => sendLarge(link, command), 0, true)
    return this.#call((link) => link.send(command), retries)
  }

  #call(run: Call['run'], retries: number, needsLinkAlone = false): Promise<unknown> {
    return new Promise((resolve, reject) => this.#submit({ run, needsLinkAlone, retries, resolve, reject }))
  }

  #submit(call: Call): void {
    const state = this.#state
    if ('failure' in state) return call.reject(state.failure)
    if (state.name === 'connecting' || state.isReserved) return void this.#waiting.push(call)

    const answer = call.run(state.link)
    answer.then(call.resolve, (error: Error) => {
      if (this.#state.name === 'connecting' && isNoConnection(error) && call.retries-- > 0)
        this.#unanswered.push(call)
      else call.reject(withCode(error))
    })
    if (!call.needsLinkAlone) return
    state.isReserved = true
    const free = (): void => {
      state.isReserved = false
      this.#resubmit()
    }
    answer.then(free, free)
  }

  #resubmit(): void {
    if (this.#state.name === 'connecting') return
    for (const call of [...this.#unanswered.splice(0), ...this.#waiting.splice(0)]) this.#submit(call)
  }

  #enter(next: State): void {
    const last = this.#state
    this.#state = next
    if (last.name === 'connecting') last.stopTimeout()
    if (last.name === 'up') for (const search of [last.primarySearch, last.trackingSearch]) search.cancel()
    if (next.name === 'up') this.#listener.onUp?.()
    this.#resubmit()
  }

  #enterConnecting(): void {
    const giveUp = (silence: Error): void => this.#enter({ name: 'down', failure: noConnection(silence) })
    this.#enter({ name: 'connecting', stopTimeout: startTimeout(this.#timeout, giveUp) })
  }

  #upWith(link: Link): Up {
    // After a failover, the address leads to the new primary while open sockets stay on the old one.
    // The link is given up only once that is so: until then, a replica still serves reads.
    const primarySearch = new Search(
      new Backoff(),
      (signal) => this.#dialer.findsPrimary(link.mode, signal),
      () => link.end(new Error('leaving a READONLY replica for the new primary')),
    )
    const trackingSearch = new Search(
      new Backoff(FIRST_TRACKING_RETRY, LONGEST_TRACKING_RETRY),
      (signal) => this.#dialer.findsTracking(signal),
      () => void this.#replace(link),
    )
    return { name: 'up', link, since: now(), primarySearch, trackingSearch, isReserved: false }
  }

  /** Nothing is wrong with the link, so its commands finish first. */
  async #replace(link: Link): Promise<void> {
    this.#enterConnecting()
    await link.drain()
    link.end(new Error('moving to a tracked connection'))
    await this.#attempt()
  }

  readonly #linkListener: LinkListener = {
    onInvalidate: (name) => this.#listener.onInvalidate(name),
    onReplicaError: () => this.#state.name === 'up' && this.#state.primarySearch.start(),
    onEnd: (error) => inBackground(() => this.#onLinkEnd(error)),
  }

  #onLinkEnd(error: Error): void {
    const state = this.#state
    if (state.name !== 'up') return
    // Calls do not wait a second time for a server that has just been silent.
    if (isTimeout(error)) this.#enter({ name: 'down', failure: error })
    else this.#enterConnecting()
    setTimeout(() => void this.#attempt(), Math.max(0, state.since + SHORTEST_LINK_LIFE - now())).unref()
    this.#listener.onDown(error, state.link.trustedUntil)
  }

  async #attempt(): Promise<void> {
    try {
      await this.open()
    } catch (error) {
      if (this.#state.name === 'closed') return
      this.#enter({ name: 'down', failure: error as Error })
      this.#reconnection.schedule(() => void this.#attempt())
      this.#listener.onDown(error as Error, Infinity)
    }
  }
}
