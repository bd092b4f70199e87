import { checkOptions, numberThat, string } from '../checks/options.js'
import { COMMON_CHECKS } from '../contract/options.js'
import { setPlace } from '../contract/place.js'
import { Float } from '../engine/mailbox.js'
import { mail } from '../off-heap/calls.js'
import { OffHeapCache } from '../off-heap/off-heap-cache.js'
import type { OffHeapOptions } from '../off-heap/off-heap-cache.js'
import { VALUE_CHECKS } from '../values/serializer.js'
import { connect, native } from './calls.js'
import { Handle } from './handle.js'
import { directory, locate } from './location.js'
import { Reporter } from './reporter.js'

/** The options of one handle. Times are milliseconds. */
export interface ClusterCacheOptions extends OffHeapOptions {
  /**
   * The size of the whole file in bytes, bookkeeping included: from 64 KiB to 64 GiB.
   * Without it, an existing file keeps its size and a new one has 32 MiB.
   */
  maxBytes?: number | undefined
  /** The folder of the file, or a link to it. By default a private folder, in shared memory where the system has that. */
  directory?: string | undefined
}

const maxBytes = numberThat(
  `a number from ${2 ** 16} (64 KiB) to ${2 ** 36} (64 GiB)`,
  (bytes) => bytes >= 2 ** 16 && bytes <= 2 ** 36,
)
const CACHE_CHECKS = { ...COMMON_CHECKS, ...VALUE_CHECKS, maxBytes, directory }

/**
 * A handle of the one cache that this user's processes know by `name`. It lives in a memory-mapped file, so
 * calls are synchronous and entries outlast a restart. Values are copied.
 *
 * @example
 * const cache = new ClusterCache<User>('users', { maxBytes: 64 * 2 ** 20, ttl: 60_000 })
 * const user = await cache.fetch('user:7', () => findUser(7))
 */
export class ClusterCache<V = unknown> extends OffHeapCache<V> {
  readonly #handle: Handle

  static {
    this.showAs('ClusterCache')
  }

  /** Opens the cache's file, or creates it. It throws if the path is unsafe or there is no room. */
  constructor(name: string, options?: ClusterCacheOptions) {
    string(name, 'name')
    const checked = checkOptions(options, CACHE_CHECKS) as ClusterCacheOptions
    const location = locate(name, checked.directory)
    const handle = new Handle(name, location, checked.maxBytes)
    super(handle, checked)
    this.#handle = handle
    setPlace(this, location.path)
  }

  /** Deletes the cache's file, and returns whether there was one. Open handles go on with an empty cache. */
  static remove(name: string, options?: Pick<ClusterCacheOptions, 'directory'>): boolean {
    const location = locate(string(name, 'name'), checkOptions(options, { directory }).directory)
    connect()
    return native.handleCalls.removeCluster(new Reporter(name), location)
  }

  /** The live keys, in no order. A key that is there throughout comes exactly once, whatever else changes. */
  keys(): IterableIterator<string> {
    this.#handle.select()
    return this.#keys()
  }

  *#keys(): Generator<string, undefined> {
    for (let cursor = 0; ;) {
      mail.floats[Float.Slice] = cursor
      const keys = this.#handle.select().nextKeys()
      if (keys.length === 0) return
      cursor = mail.floats[Float.Slice]!
      for (const key of keys) if (this.has(key)) yield key
    }
  }
}
