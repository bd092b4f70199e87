/** The API of reminisce 0.1.0. Unlike the main entry point's `Reminisce`, it checks no key and no TTL. */

import { markInstance, unwrapReceivers } from '../compat-support/behind-proxy.js'
import { CompatMap } from '../compat-support/compat-map.js'
import { INSPECT, objectView } from '../compat-support/object-view.js'
import { attempt, listOf } from '../reminisce/reminisce.js'
import type { Memory, MemoryPromise, OneOrMany, ReminisceOptions } from '../reminisce/reminisce.js'

const DEFAULT_TTL = 60_000

type Key = string | number
type NewMemory<V> = { key: Key; value?: V; ttl?: number | null | undefined }
type Stored<V> = Omit<Memory<V>, 'ttl'>

class Reminisce<V = unknown> {
  readonly #entries = new CompatMap<PropertyKey, Stored<V>>({ propertyKeys: true })
  readonly memories: Record<string, Stored<V>> = objectView(this.#entries)
  options: { ttl: number }

  static {
    unwrapReceivers(this)
  }

  constructor(options?: ReminisceOptions<V> | null) {
    markInstance(this)
    const { memories, ...others } = options ?? {}
    this.options = { ...others, ttl: others.ttl || DEFAULT_TTL }
    this.#remember(memories ?? [])
  }

  /** The original's README reads this as an array and its code calls it, so it is a function with an array's members. */
  get keys(): readonly string[] & (() => string[]) {
    return callableList(this.#entries.keys() as string[], () => this.#entries.keys() as string[])
  }

  get(keys: OneOrMany<Key>): MemoryPromise<(Memory<V> | undefined)[]> {
    return attempt(() => listOf(keys).map((key) => this.#recall(key)))
  }

  set(memories: OneOrMany<NewMemory<V>>): MemoryPromise<Memory<V>[]> {
    return attempt(() => this.#remember(memories))
  }

  update(memories: OneOrMany<NewMemory<V>>): MemoryPromise<(Memory<V> | undefined)[]> {
    return attempt(() =>
      read(memories).map(({ key, value }) => {
        const stored = this.#entries.get(key)
        if (stored) stored.value = value
        return this.#recall(key)
      }),
    )
  }

  delete(keys: OneOrMany<Key>): MemoryPromise<true> {
    return attempt(() => listOf(keys).forEach((key) => this.#entries.delete(key))).then(() => true as const)
  }

  flush(): MemoryPromise<true> {
    return attempt(() => this.#entries.clear()).then(() => true as const)
  }

  #remember(memories: OneOrMany<NewMemory<V>>): Memory<V>[] {
    return read(memories).map(({ key, value, ttl }) => {
      const lifespan = ttl || this.options.ttl
      const expires = Date.now() + Number(lifespan)
      this.#entries.set(key, { expires, key, lifespan, value }, lifespan)
      return { expires, key, lifespan, ttl: lifespan, value }
    })
  }

  #recall(key: Key): Memory<V> | undefined {
    const stored = this.#entries.get(key)
    if (!stored) return undefined
    const { expires, lifespan, value } = stored
    return { expires, key: key as string, lifespan, ttl: expires - Date.now(), value }
  }
}

/** Reads the whole batch first, so that a `null` in it changes nothing. */
function read<V>(memories: OneOrMany<NewMemory<V>>) {
  return listOf(memories).map(({ key, value, ttl }) => ({ key: key as string, value: value as V, ttl }))
}

function callableList(items: string[], call: () => string[]): readonly string[] & (() => string[]) {
  return Object.defineProperties(Object.setPrototypeOf(Object.assign(call, items), Array.prototype), {
    length: { value: items.length },
    toJSON: { value: () => items },
    [INSPECT]: { value: () => items },
    [Symbol.isConcatSpreadable]: { value: true },
  })
}

export = Reminisce
