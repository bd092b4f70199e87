import { callable, checkOptions, count, positive, string } from '../checks/options.js'
import { COMMON_CHECKS, staleWindowOf } from '../contract/options.js'
import { setPlace } from '../contract/place.js'
import { policy } from '../contract/policy.js'
import type { Policy } from '../engine/engine.js'
import { Float, Int } from '../engine/mailbox.js'
import { mail } from '../off-heap/calls.js'
import { OffHeapCache } from '../off-heap/off-heap-cache.js'
import type { OffHeapOptions } from '../off-heap/off-heap-cache.js'
import { VALUE_CHECKS } from '../values/serializer.js'
import { Handle } from './handle.js'

/** Times are milliseconds. Every handle of a name must give the same `max`, `maxBytes` and `policy`. */
export interface SharedCacheOptions<V> extends OffHeapOptions {
  /** The most entries. By default there is no bound. */
  max?: number | undefined
  /** The most that the bytes of all keys and values may add up to. By default there is no bound. */
  maxBytes?: number | undefined
  /** What is evicted at a bound. The default, `'auto'`, resists scans. */
  policy?: Policy | undefined
  /** Runs on this handle's thread for each entry that expires, whoever wrote it. By default nothing does. */
  onExpire?: ((key: string, value: V) => void) | undefined
}

const CACHE_CHECKS = {
  ...COMMON_CHECKS,
  ...VALUE_CHECKS,
  max: count,
  maxBytes: positive,
  policy,
  onExpire: callable,
}

/**
 * A handle of the one cache that all threads of the process know by `name`. Values are copied, and kept off
 * the JavaScript heap. The cache is freed with its last handle.
 *
 * @example
 * // The same line in the main thread and in each worker.
 * const sessions = new SharedCache<Session>('sessions', { max: 10_000, ttl: 60_000 })
 */
export class SharedCache<V = unknown> extends OffHeapCache<V> {
  readonly #handle: Handle

  static {
    this.showAs('SharedCache')
  }

  /** Opens the cache, or creates it. It throws a `RangeError` if that is open with other bounds. */
  constructor(name: string, options?: SharedCacheOptions<V>) {
    string(name, 'name')
    const checked = checkOptions(options, CACHE_CHECKS) as SharedCacheOptions<unknown>
    const { max = Infinity, maxBytes = Infinity, policy = 'auto', onExpire, serializer } = checked
    const listener = onExpire && { onExpire, serializer }
    const handle = new Handle(name, { max, maxBytes, policy }, listener, staleWindowOf(checked))
    super(handle, checked)
    this.#handle = handle
    setPlace(this, `SharedCache ${name}`)
  }

  /** The live keys, in insertion order, and safe under changes by any thread, as in a `Map`. */
  keys(): IterableIterator<string> {
    this.#handle.select()
    return keysOf(this.#handle)
  }
}

function* keysOf(handle: Handle): Generator<string, undefined> {
  const { ints, floats } = mail
  const near = [0, 0, 0]
  for (let stamp = 0; ;) {
    const calls = handle.select()
    floats[Float.Stamp] = stamp
    for (let at = 0; at < near.length; at++) ints[Int.Near + at] = near[at]!
    const key = calls.nextKey()
    if (key === undefined) return
    stamp = floats[Float.Stamp]!
    for (let at = 0; at < near.length; at++) near[at] = ints[Int.Near + at]!
    yield key
  }
}
