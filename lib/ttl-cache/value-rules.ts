import { describe } from '../checks/describe.js'
import { zeroOrMore } from '../checks/options.js'
import { clone } from './clone.js'
import type { TtlCacheOptions } from './options.js'

/** The options `clone` and `sizeOf`. Both run user code, so they come before any change. */
export class ValueRules<K, V> {
  readonly #clones: boolean
  readonly #sizeOf: TtlCacheOptions<K, V>['sizeOf']

  constructor(options: TtlCacheOptions<K, V>) {
    this.#clones = options.clone ?? false
    this.#sizeOf = options.sizeOf
  }

  copy(value: V, key: K | undefined): V {
    return this.#clones ? clone(value, key) : value
  }

  measure(value: V, key: K): number {
    const sizeOf = this.#sizeOf
    if (sizeOf === undefined) return 0
    const size = sizeOf(value, key)
    return typeof size === 'number' && size >= 0 ? size : zeroOrMore(size, `sizeOf for key ${describe(key)}`)
  }
}
