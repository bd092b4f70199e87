import type { StoreCalls, Timed } from '../redis/store-calls.js'

/** Taken now, since a test may fake it later. Jest's jsdom environment lacks the first. */
const soon = globalThis.setImmediate ?? globalThis.setTimeout

type Count = Timed<number> | undefined

interface Hits {
  amount: number
  readonly counted: Promise<Count>
}

/** Counts a client's hits of one turn of the event loop in one command, so that a flood costs Redis little. */
export class GatheredHits {
  readonly #redis: StoreCalls
  readonly #gathering = new Map<string, Hits>()
  readonly #sends: (() => void)[] = []

  constructor(redis: StoreCalls) {
    this.#redis = redis
  }

  /** As `StoreCalls.count` of 1. Each hit gets a count of its own. */
  async add(key: string, ttl: number): Promise<Count> {
    const hits = this.#gathering.get(key) ?? this.#start(key, ttl)
    const position = ++hits.amount
    const count = await hits.counted
    return count && { value: count.value - hits.amount + position, left: count.left }
  }

  /** Must come before any other call for a counter, to keep the order. */
  readonly send = (): void => {
    this.#gathering.clear()
    for (const send of this.#sends.splice(0)) send()
  }

  #start(key: string, ttl: number): Hits {
    if (this.#sends.length === 0) soon(this.send)
    const counted = new Promise<Count>((resolve) => {
      this.#sends.push(() => resolve(this.#redis.count(key, hits.amount, ttl)))
    })
    const hits = { amount: 0, counted }
    this.#gathering.set(key, hits)
    return hits
  }
}
