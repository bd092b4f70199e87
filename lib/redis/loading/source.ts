/** A `RedisCache` as the loading driver sees it. */

import { setTimeout } from '../../loading/real-time.js'
import type { Cached, FollowedEntry, LeaseOwner, Source } from '../../loading/source.js'
import { liveFor } from '../stored/format.js'
import { RedisFollowedEntry, cachedOf } from './followed-entry.js'
import { Heartbeats } from './heartbeats.js'
import { RedisLease } from './lease.js'
import type { LeaseParts } from './lease.js'
import type { OwnLease } from './own-lease.js'
import { StaleTags } from './stale-tags.js'
import { Throttle } from './throttle.js'

/** How long the waiters for a closing handle's loads have to take them over. */
const HANDOVER = 150

type SourceParts = Omit<LeaseParts, 'checks' | 'heartbeats' | 'leases'>

export class RedisSource implements Source<string, unknown, RedisLease> {
  readonly count: (isHit: boolean) => void
  readonly #parts: LeaseParts
  readonly #staleTags: StaleTags

  constructor(parts: SourceParts, count: (isHit: boolean) => void) {
    const { copies, keys, lifetimes, order, tags, values, watchers } = parts
    const own = {
      checks: new Throttle(),
      heartbeats: new Heartbeats(keys),
      leases: new Set<RedisLease>(),
    }
    this.count = count
    this.#parts = { copies, keys, lifetimes, order, tags, values, watchers, ...own }
    this.#staleTags = new StaleTags(this.#parts)
  }

  hit(key: string): Cached<unknown> | undefined {
    const copy = this.#parts.copies.get(key)
    if (copy === undefined) return undefined
    const value = copy.read()
    this.count(true)
    return { value }
  }

  async read(key: string): Promise<Cached<unknown> | undefined> {
    const reading = await this.#parts.copies.read(key)
    // The caller gets a stale value only once that has the caller's tags.
    if (liveFor(reading.stored) < 0) await this.#parts.order.pending(key)
    return cachedOf(reading)
  }

  follow(key: string): FollowedEntry<unknown> {
    return new RedisFollowedEntry(this.#parts, key, () => this.#parts.copies.read(key))
  }

  tagStale(key: string, tags: readonly string[]): Promise<void> {
    return this.#staleTags.add(key, tags)
  }

  lease(key: string, load: LeaseOwner): RedisLease {
    return new RedisLease(this.#parts, key, load)
  }

  /** Announcements may have been lost, so waiters look for themselves. */
  onDown(): void {
    for (const { rival } of this.#parts.leases) rival?.onChange()
  }

  /** Ends the waits with `reason`, and hands the running loads over to their waiters. */
  close(reason: Error): Promise<void> | undefined {
    const granted = [...this.#parts.leases].flatMap((lease) => lease.close(reason) ?? [])
    return granted.length === 0 ? undefined : handOver(granted)
  }
}

async function handOver(leases: OwnLease[]): Promise<void> {
  await Promise.allSettled(leases.map((lease) => lease.abandon()))
  await new Promise((resolve) => setTimeout(resolve, HANDOVER))
  await Promise.allSettled(leases.map(async (lease) => lease.release()))
}
