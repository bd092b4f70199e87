import { callable, checkOptions, numberThat, positive, string } from '../checks/options.js'
import { Float } from '../engine/mailbox.js'
import { LOAD_CHECKS } from '../loading/options.js'
import type { LoadOptions } from '../loading/options.js'
import { mail } from '../off-heap/calls.js'
import { OffHeapCache } from '../off-heap/off-heap-cache.js'
import type { Stats } from '../off-heap/off-heap-cache.js'
import { connect, native } from './calls.js'
import { Fetches } from './fetches.js'
import { Handle } from './handle.js'
import { directory, locate } from './location.js'
import { Reporter } from './reporter.js'

export interface ClusterCacheOptions {
  /**
   * The size of the whole file, bookkeeping included: from 64 KiB to 64 GiB.
   * Without it, an existing file keeps its size and a new one has 32 MiB.
   */
  maxBytes?: number | undefined
  /** The default lifetime of what this handle writes, in milliseconds. Without it, entries stay for ever. */
  ttl?: number | undefined
  /** Where the file lives. By default a private folder, in shared memory where the system has that. */
  directory?: string | undefined
}

const maxBytes = numberThat(
  `a number from ${2 ** 16} (64 KiB) to ${2 ** 36} (64 GiB)`,
  (bytes) => bytes >= 2 ** 16 && bytes <= 2 ** 36,
)
const CACHE_CHECKS = { maxBytes, ttl: positive, directory }

/** A handle of the one cache that this user's processes know by `name`. Values are copied. */
export class ClusterCache<V = unknown> extends OffHeapCache<V> {
  readonly #handle: Handle
  readonly #fetches: Fetches<V>

  static {
    this.showAs('ClusterCache')
  }

  constructor(name: string, options?: ClusterCacheOptions) {
    string(name, 'name')
    const { maxBytes, ttl = Infinity, directory } = checkOptions(options, CACHE_CHECKS)
    const handle = new Handle(name, locate(name, directory), maxBytes)
    super(handle, ttl)
    this.#handle = handle
    this.#fetches = new Fetches(handle, ttl)
  }

  /** Deletes the cache's file, and returns whether there was one. Open handles go on with an empty cache. */
  static remove(name: string, options?: Pick<ClusterCacheOptions, 'directory'>): boolean {
    const location = locate(string(name, 'name'), checkOptions(options, { directory }).directory)
    connect()
    return native.handleCalls.removeCluster(new Reporter(name), location)
  }

  /** The key's value, or else the result of one load that serves the callers of all processes. */
  async fetch(
    key: string,
    loader: (key: string) => V | PromiseLike<V>,
    options?: LoadOptions<V>,
  ): Promise<V> {
    string(key, 'key')
    callable(loader, 'loader')
    return this.#fetches.fetch(key, loader, checkOptions(options, LOAD_CHECKS))
  }

  /** Returns how many entries it deleted. */
  deleteByPrefix(prefix: string): number {
    string(prefix, 'prefix')
    return this.#handle.select().deleteByPrefix(prefix)
  }

  /** In no order. A key that is there throughout comes exactly once, whatever else changes. */
  keys(): IterableIterator<string> {
    this.#handle.select()
    return this.#keys()
  }

  stats(): Stats {
    // Copied, since an object made by the addon has a foreign prototype inside Jest.
    return { ...this.#handle.select().stats() }
  }

  *#keys(): Generator<string, undefined> {
    for (let cursor = 0; ;) {
      mail.floats[Float.Stamp] = cursor
      const keys = this.#handle.select().nextKeys()
      if (keys.length === 0) return
      cursor = mail.floats[Float.Stamp]!
      for (const key of keys) if (this.has(key)) yield key
    }
  }
}
