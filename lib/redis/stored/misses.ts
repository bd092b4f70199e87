/**
 * Redis tracks each key that is read, even a missing one, until that key is written. So misses would fill its
 * memory, and outlast the connection too. `GETEX` counts as a write, so Redis does not track it, though without
 * options it changes nothing. A guarded script asks with that first, and reads only a key that is there.
 */

import { isRefusal } from '../connection/errors.js'

/** Until so many, the cheaper commands are used. Reads that are under way count too. */
const UNGUARDED_MISSES = 100

/**
 * The start of a script that gives `missing`, and does nothing, for a key that is not there. Where `GETEX` fails,
 * as on a replica, the script goes on.
 */
export const guard = (missing = '{-2,false}'): string =>
  `local found=redis.pcall('GETEX',KEYS[1]) if not found then return ${missing} end `

/** Answers as `scripts.READ` does, with one copy of the value. */
export const GUARDED_READ = `${guard()}if type(found)~='string' then found=redis.call('GET',KEYS[1]) end
return {redis.call('PTTL',KEYS[1]),found}`

export class Misses {
  readonly #tryGuard: () => Promise<unknown>
  #count = 0
  #guard: 'untried' | 'on' | 'refused' = 'untried'

  /** `tryGuard` sends a `GETEX`, so that an ACL which denies it logs that once, and not for each read. */
  constructor(tryGuard: () => Promise<unknown>) {
    this.#tryGuard = tryGuard
  }

  /** Has `send` send a command for a tracked key, within this call. */
  bound<T>(send: (isGuarded: boolean) => Promise<T>, isFound: (answer: T) => boolean): Promise<T> {
    if (this.#count >= UNGUARDED_MISSES && this.#mayGuard()) return send(true)
    this.#count++
    return send(false).then((answer) => {
      if (isFound(answer)) this.#count--
      return answer
    })
  }

  /** Gives whether the failure of a guarded command shows that guards are not allowed. */
  noteFailure(error: Error): boolean {
    if (isRefusal(error)) this.#guard = 'refused'
    return isRefusal(error)
  }

  #mayGuard(): boolean {
    if (this.#guard === 'untried') {
      this.#guard = 'on'
      this.#tryGuard().catch((error: Error) => this.noteFailure(error))
    }
    return this.#guard === 'on'
  }
}
