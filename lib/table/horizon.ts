import { afterTurn } from '../host/index.js'

/** Counts the turns of the event loop in which `currentTurn` was called. */
let turn = 0
let isTurnOpen = false

function closeTurn(): void {
  turn++
  isTurnOpen = false
}

/** A number that changes once the event loop has turned. */
export function currentTurn(): number {
  if (!isTurnOpen) {
    afterTurn(closeTurn)
    isTurnOpen = true
  }
  return turn
}

/**
 * Which deadlines a `setTimeout` could have fired for.
 *
 * An entry must be gone when a timer of the same duration fires, and Node's timers can fire
 * a millisecond early by `Date.now()`. So a deadline up to a millisecond ahead counts as
 * reached, unless it was set in this turn of the event loop, when no timer can have fired.
 */
export class Horizon {
  #turn = -1
  #shortestTtl = Infinity
  /** No deadline set in `#turn` is before this. */
  #earliestDeadline = Infinity

  /** Whether setting `ttl` needs no call of `note`. */
  covers(ttl: number): boolean {
    return ttl === Infinity || (ttl >= this.#shortestTtl && this.#turn === turn)
  }

  note(ttl: number): void {
    if (this.#turn !== turn) this.#earliestDeadline = Infinity
    this.#turn = currentTurn()
    this.#shortestTtl = ttl
    this.#earliestDeadline = Math.min(this.#earliestDeadline, Date.now() + Math.floor(ttl))
  }

  /** The last millisecond that counts as reached. */
  at(now: number): number {
    return this.#turn === turn ? Math.min(now + 1, this.#earliestDeadline - 1) : now + 1
  }
}
