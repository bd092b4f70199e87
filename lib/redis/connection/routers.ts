import type { Command, Discover, Router } from './adapter.js'
import { inBackground } from './background.js'
import { withCode } from './errors.js'
import { Watchdog } from './watchdog.js'

interface WatchedRouter {
  readonly router: Router
  readonly watchdog: Watchdog
}

/**
 * The library's cluster clients. Each discovery makes a new one, since not every library can be told to
 * look again. They are closed when idle, because their sockets are neither tracked nor pinged.
 */
export class Routers {
  readonly #discover: Discover
  readonly #timeout: number
  readonly #onDiscovery: (router: Router) => void
  readonly #watchdogs = new Set<Watchdog>()
  #latest: WatchedRouter | undefined
  #discovery: Promise<WatchedRouter> | undefined
  #closed: Error | undefined

  constructor(discover: Discover, timeout: number, onDiscovery: (router: Router) => void) {
    this.#discover = discover
    this.#timeout = timeout
    this.#onDiscovery = onDiscovery
  }

  /** A discovery that is under way may have asked too early, so another follows it. */
  async rediscover(): Promise<void> {
    if (this.#discovery) await this.#discovery.catch(() => {})
    await this.#joinDiscovery()
  }

  async send(command: Command, name: Buffer): Promise<unknown> {
    const { router, watchdog } =
      this.#latest?.watchdog.signal.aborted === false ? this.#latest : await this.#joinDiscovery()
    return watchdog
      .waitForRedis(() => router.send(command, name))
      .catch((error: Error) => Promise.reject(withCode(error)))
  }

  closeIdle(): void {
    for (const watchdog of this.#watchdogs) if (!watchdog.isWaiting) watchdog.fail(new Error('idle'))
  }

  close(reason: Error): void {
    this.#closed = reason
    for (const watchdog of this.#watchdogs) watchdog.fail(reason)
  }

  #joinDiscovery(): Promise<WatchedRouter> {
    return (this.#discovery ??= inBackground(() => this.#open()).finally(() => (this.#discovery = undefined)))
  }

  async #open(): Promise<WatchedRouter> {
    if (this.#closed) throw this.#closed
    const watchdog = new Watchdog(this.#timeout)
    this.#watchdogs.add(watchdog)
    watchdog.signal.addEventListener('abort', () => this.#watchdogs.delete(watchdog))
    try {
      const router = await watchdog.waitForRedis(() => this.#discover(watchdog))
      watchdog.signal.throwIfAborted()
      this.#onDiscovery(router)
      return (this.#latest = { router, watchdog })
    } catch (error) {
      watchdog.fail(error as Error)
      throw watchdog.signal.reason
    }
  }
}
