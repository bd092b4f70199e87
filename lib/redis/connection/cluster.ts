import type { Command, Discover, Router } from './adapter.js'
import { failure, noConnection, notYetConnected } from './errors.js'
import { KeyOrder } from './key-order.js'
import type { LinkSettings } from './link.js'
import { Routers } from './routers.js'
import { SinglePrimary } from './single-primary.js'
import { SLOTS, slotOf } from './slots.js'
import type { ConnectionListener, Primary, Topology } from './topology.js'
import { Backoff, ConnectWait } from './waiting.js'

const CHECK_INTERVAL = 1000

type SlotRange = [first: number, last: number, primary: [host: unknown, port: number, id?: Buffer]]

/**
 * The primaries of a Redis Cluster. The library finds them, says which has each slot, and follows
 * redirections. Tracking belongs to one socket, which the library would replace unannounced, so each
 * primary has a link of the cache's own, as a single server has.
 */
export class Cluster implements Topology {
  readonly #settings: LinkSettings
  readonly #listener: ConnectionListener
  readonly #routers: Routers
  readonly #order: KeyOrder
  readonly #connectWait: ConnectWait
  readonly #rediscovery = new Backoff()
  readonly #byAddress = new Map<string, SinglePrimary>()
  #bySlot: (SinglePrimary | undefined)[] = []
  /** Why no primary is known. */
  #failure: Error | undefined = notYetConnected()
  /** The slots, as the primary that was asked last saw them. */
  #layout: string | undefined
  /** Whether there has been a sign of change since the latest discovery. */
  #isOutdated = false
  #checks = 0
  #timer: ReturnType<typeof setInterval> | undefined
  #isClosed = false

  constructor(discover: Discover, settings: LinkSettings, listener: ConnectionListener) {
    this.#settings = settings
    this.#listener = listener
    this.#connectWait = new ConnectWait(settings.timeout)
    this.#routers = new Routers(discover, settings.timeout, (router) => this.#adopt(router))
    this.#order = new KeyOrder({
      resend: (method, command, name) => this[method](command, name),
      redirect: (command, name, error) => this.#redirect(command, name, error),
    })
  }

  get isUp(): boolean {
    return this.#failure === undefined && [...this.#byAddress.values()].every((primary) => primary.isUp)
  }

  isTracking(name: Buffer): boolean {
    return this.#bySlot[slotOf(name)]?.isTracking() ?? false
  }

  trustedUntil(): number {
    return Math.min(...Array.from(this.#byAddress.values(), (primary) => primary.trustedUntil()))
  }

  /** One primary that answers is enough: the others may be in a failover. */
  async open(): Promise<void> {
    try {
      await this.#routers.rediscover()
      const primaries = [...this.#byAddress.values()]
      await Promise.all(primaries.map((primary) => primary.firstAttempt))
      if (!primaries.some((primary) => primary.isUp)) throw primaries[0]!.failure ?? notYetConnected()
    } catch (error) {
      await this.close(error as Error)
      throw error
    }
  }

  start(): void {
    this.#connectWait.during(this.#rediscover())
  }

  send(command: Command, name: Buffer): Promise<unknown> {
    return this.#withOwner(name, (primary) => this.#order.send('send', command, name, primary))
  }

  read(command: Command, name: Buffer): Promise<unknown> {
    return this.#withOwner(name, (primary) => this.#order.send('read', command, name, primary))
  }

  sync(name: Buffer): Promise<unknown> {
    return this.#withOwner(name, (primary) => primary.sync())
  }

  /** Nothing would redirect a `SCAN` to a primary that is missing here, so the slots are checked first. */
  async primaries(): Promise<Primary[]> {
    if (this.#connectWait.queue) return this.#connectWait.queue.add(() => this.primaries())
    if (this.#failure) throw this.#failure
    await this.#checkLayout()
    if (this.#isOutdated) await this.#routers.rediscover()
    return [...this.#byAddress.values()]
  }

  async close(reason: Error): Promise<void> {
    await this.#connectWait.released()
    await this.#order.drain()
    this.#isClosed = true
    this.#failure = reason
    clearInterval(this.#timer)
    this.#rediscovery.cancel()
    this.#routers.close(reason)
    await Promise.all([...this.#byAddress.values()].map((primary) => primary.close(reason)))
  }

  #withOwner(name: Buffer, use: (primary: SinglePrimary) => Promise<unknown>): Promise<unknown> {
    if (this.#connectWait.queue) return this.#connectWait.queue.add(() => this.#withOwner(name, use))
    const primary = this.#bySlot[slotOf(name)]
    if (primary) return use(primary)
    const message = `CLUSTERDOWN No primary has slot ${slotOf(name)}`
    return Promise.reject(this.#failure ?? failure('REDIS_CACHE_REFUSED', message))
  }

  async #redirect(command: Command, name: Buffer, redirection: Error): Promise<unknown> {
    if (redirection.message.startsWith('MOVED')) this.#rediscoverSoon()
    try {
      return await this.#routers.send(command, name)
    } finally {
      // The library's socket is not tracked, so what it has read must not be kept.
      this.#listener.onInvalidate(name)
    }
  }

  #rediscoverSoon(): void {
    this.#isOutdated = true
    if (!this.#isClosed) this.#rediscovery.schedule(() => void this.#rediscover())
  }

  async #rediscover(): Promise<void> {
    try {
      await this.#routers.rediscover()
    } catch (error) {
      if (this.#isClosed) return
      this.#rediscoverSoon()
      // Primaries that are known report their own failures.
      if (this.#failure) this.#listener.onDown((this.#failure = error as Error), Infinity)
    }
  }

  #adopt(router: Router): void {
    const owners = Array.from({ length: SLOTS }, (_, slot) => router.ownerOf(slot))
    const addresses = [...new Set(owners)].filter((address) => address !== undefined)
    if (addresses.length === 0) throw new Error('no node of the cluster has a slot')
    for (const [address, primary] of this.#byAddress) {
      if (addresses.includes(address)) continue
      this.#byAddress.delete(address)
      void primary.close(noConnection(new Error(`${address} is no longer a primary`)))
    }
    for (const address of addresses) {
      if (!this.#byAddress.has(address)) this.#byAddress.set(address, this.#connectTo(router, address))
    }
    const slotsBefore = this.#bySlot
    this.#bySlot = owners.map((address) => (address === undefined ? undefined : this.#byAddress.get(address)))
    this.#failure = undefined
    this.#isOutdated = false
    if (this.#timer === undefined) {
      this.#timer = setInterval(() => {
        this.#routers.closeIdle()
        void this.#checkLayout()
      }, CHECK_INTERVAL).unref()
      void this.#checkLayout()
    }
    if (this.#bySlot.every((primary, slot) => primary === slotsBefore[slot])) return
    this.#rediscovery.reset()
    // A slot's new primary may have been up all along.
    this.#listener.onUp?.()
    this.#listener.onInvalidate(null)
  }

  #connectTo(router: Router, address: string): SinglePrimary {
    const primary = new SinglePrimary(router.serverAt(address), this.#settings, {
      onInvalidate: (name) => this.#listener.onInvalidate(name),
      onUntracked: (error) => this.#listener.onUntracked(error),
      onUp: () => this.#listener.onUp?.(),
      onDown: (error, trustedUntil) => {
        this.#rediscoverSoon()
        this.#listener.onDown(error, trustedUntil)
      },
    })
    primary.start()
    return primary
  }

  /**
   * A cache that has only hits meets no redirection, and Redis does not announce every loss of a slot.
   * The primaries are asked in turn, since one that is cut off from the others hears of no change.
   */
  async #checkLayout(): Promise<void> {
    const primaries = [...this.#byAddress.values()]
    const asked = primaries[this.#checks++ % primaries.length]!
    const ranges = (await asked.read(['CLUSTER', 'SLOTS']).catch(() => {})) as SlotRange[] | undefined
    if (ranges === undefined) return this.#rediscoverSoon()
    // By id, since nodes may name each other differently. Only a proxy gives none.
    const owners = ranges.map(([first, last, [host, port, id]]) => [first, last, id ?? [host, port]].join())
    const layout = String(owners.toSorted())
    const before = this.#layout ?? layout
    this.#layout = layout
    if (layout === before) return
    this.#rediscoverSoon()
    this.#listener.onInvalidate(null)
  }
}
