/**
 * Redis tracks each key that is read, even a missing one, until that key is written. So misses would fill its
 * memory, and outlast the connection too. `GETEX` counts as a write, so Redis does not track it, though without
 * options it changes nothing. A guarded script asks with that first, and reads only a key that is there.
 */

import { isRefusal } from '../connection/errors.js'

/** Until so many, the cheaper commands are used. Reads that are under way count too. */
const UNGUARDED_MISSES = 100

/** Where `GETEX` fails, as on a replica, the script goes on without it. */
const GUARD = `local found=redis.pcall('GETEX',KEYS[1]) if not found then return {-2,false} end `

/** Answers as `scripts.READ` does, with one copy of the value. */
export const GUARDED_READ = `${GUARD}if type(found)~='string' then found=redis.call('GET',KEYS[1]) end
return {redis.call('PTTL',KEYS[1]),found}`

/** For a script that has nothing to do for a missing key. */
export const guarded = (script: string): string => GUARD + script

export class Misses {
  readonly #tryGuard: () => Promise<unknown>
  #count = 0
  #guard: 'untried' | 'on' | 'refused' = 'untried'

  /** `tryGuard` sends a `GETEX`, so that an ACL which denies it logs that once, and not for each read. */
  constructor(tryGuard: () => Promise<unknown>) {
    this.#tryGuard = tryGuard
  }

  /** Whether the next command must be guarded. If not, it counts as a miss until `noteFound`. */
  needGuard(): boolean {
    if (this.#count < UNGUARDED_MISSES) {
      this.#count++
      return false
    }
    if (this.#guard === 'untried') {
      this.#guard = 'on'
      this.#tryGuard().catch((error: Error) => this.noteFailure(error))
    }
    return this.#guard === 'on'
  }

  noteFound(): void {
    this.#count--
  }

  /** Gives whether the failure shows that guards are of no use. */
  noteFailure(error: Error): boolean {
    const isRefused = isRefusal(error) && /getex|eval/i.test(error.message)
    if (isRefused) this.#guard = 'refused'
    return isRefused
  }
}
