import type { Server } from './adapter.js'
import { isHangUp, mayConcernTrackingOnly } from './errors.js'
import { Link } from './link.js'
import type { LinkHistory, LinkListener, LinkMode, LinkSettings } from './link.js'

export interface Opened {
  readonly link: Link
  /** Why it is not tracked. */
  readonly refusal?: Error
}

/** Opens links to one primary, in the best mode that the server or its proxy allows. */
export class Dialer {
  readonly #server: Server
  readonly #settings: LinkSettings
  readonly #history: LinkHistory = {}
  /** Once the server has answered a whole handshake, a hang-up can only be an outage. */
  #hasAnsweredHandshake = false

  constructor(server: Server, settings: LinkSettings) {
    this.#server = server
    this.#settings = settings
  }

  async open(listener: LinkListener, signal: AbortSignal): Promise<Opened> {
    const open = (mode: LinkMode): Promise<Link> => this.#open(mode, this.#history, listener, signal)
    const withHandshake = async (): Promise<Opened> => {
      const opened = await open('tracked').then(
        (link) => ({ link }),
        async (error: Error) => {
          const refusal = error.cause as Error
          if (!mayConcernTrackingOnly(refusal)) throw error
          return { link: await open('untracked'), refusal }
        },
      )
      this.#hasAnsweredHandshake = true
      return opened
    }
    const throwUnlessHangUp = (error: Error): void => {
      if (this.#hasAnsweredHandshake || !isHangUp(error.cause as Error)) throw error
    }

    return withHandshake().catch(async (error: Error) => {
      throwUnlessHangUp(error)
      // An outage that ends just now looks like such a proxy, so the handshake gets a second try.
      await this.#inspect('plain', signal, async () => {})
      return withHandshake().catch(async (cause: Error) => {
        throwUnlessHangUp(cause)
        const refusal = new Error('a proxy hangs up on HELLO or CLIENT', { cause: cause.cause })
        return { link: await open('plain'), refusal }
      })
    })
  }

  /** Whether a new link would be tracked. */
  findsTracking(signal: AbortSignal): Promise<boolean> {
    return this.#inspect('tracked', signal, async () => true)
  }

  /** Whether a new link would lead to a primary. */
  findsPrimary(mode: LinkMode, signal: AbortSignal): Promise<boolean> {
    return this.#inspect(mode, signal, async (link) => !(await link.isToReplica()))
  }

  /** Opens a link for `ask` alone. What it learns is not passed on to later links. */
  async #inspect<T>(mode: LinkMode, signal: AbortSignal, ask: (link: Link) => Promise<T>): Promise<T> {
    const link = await this.#open(mode, { ...this.#history }, {}, signal)
    return ask(link).finally(() => link.end(new Error('the trial is over')))
  }

  async #open(mode: LinkMode, history: LinkHistory, listener: LinkListener, signal: AbortSignal) {
    const link = new Link(this.#server, mode, this.#settings, history, listener)
    await link.open(signal)
    return link
  }
}
