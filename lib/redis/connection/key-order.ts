import type { Command } from './adapter.js'
import { isNoConnection, isRedirection } from './errors.js'
import type { SinglePrimary } from './single-primary.js'
import { CallQueue } from './waiting.js'

/** Which of a primary's methods sends a command. */
export type Method = 'send' | 'read'

/** The unanswered commands of one key. */
interface Pending {
  readonly primary: SinglePrimary
  count: number
  /** Settles after the last of them that was redirected. */
  redirected?: Promise<unknown>
  /** Later commands, which could overtake them. */
  waiting?: CallQueue
}

export interface Routes {
  /** For a command that has waited, and whose primary may have changed meanwhile. */
  resend(method: Method, command: Command, name: Buffer): Promise<unknown>
  /** For a command that its primary did not run. */
  redirect(command: Command, name: Buffer, error: Error): Promise<unknown>
}

/** Keeps each key's commands in order while its slot moves, when a later one could take a shorter way. */
export class KeyOrder {
  readonly #pending = new Map<string, Pending>()
  readonly #routes: Routes

  constructor(routes: Routes) {
    this.#routes = routes
  }

  send(method: Method, command: Command, name: Buffer, primary: SinglePrimary): Promise<unknown> {
    const key = name.toString('latin1')
    const pending = this.#pending.get(key) ?? { primary, count: 0 }
    if (pending.primary !== primary || pending.redirected || pending.waiting) {
      return (pending.waiting ??= new CallQueue()).add(() => this.#routes.resend(method, command, name))
    }
    if (pending.count++ === 0) this.#pending.set(key, pending)
    const finish = (): void => {
      if (--pending.count > 0) return
      this.#pending.delete(key)
      pending.waiting?.release()
    }
    return primary[method](command).then(
      (reply) => {
        finish()
        return reply
      },
      (error: Error) => {
        if (!isRedirection(error)) {
          finish()
          throw error
        }
        const redirect = (): Promise<unknown> => this.#routes.redirect(command, name, error)
        // Otherwise each would wait for a silent server in turn.
        const afterFailure = (failure: Error): unknown =>
          isNoConnection(failure) ? Promise.reject(failure) : redirect()
        pending.redirected = pending.redirected?.then(redirect, afterFailure) ?? redirect()
        return pending.redirected.finally(finish)
      },
    )
  }

  /** Resolves when every command has its answer. */
  async drain(): Promise<void> {
    // A key whose waiting commands have started is in the map anew, so the loop meets it again.
    for (const pending of this.#pending.values())
      await (pending.waiting ??= new CallQueue()).add(async () => {})
  }
}
