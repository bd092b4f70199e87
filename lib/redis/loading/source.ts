/** A `RedisCache` as the loading driver sees it. */

import type { Cached, Source } from '../../loading/source.js'
import type { Parts } from '../parts.js'
import { liveFor } from '../stored/format.js'
import type { Hold } from './hold.js'
import { Holders } from './holders.js'
import { RedisLease } from './lease.js'
import type { LeaseHost } from './lease.js'
import { setTimeout } from '../../loading/real-time.js'
import { StaleTags } from './stale-tags.js'

/** How long the waiters for a closing handle's loads have to take them over. */
const HANDOVER = 150

export class RedisSource implements Source<string, unknown, RedisLease>, LeaseHost {
  readonly parts: Parts
  readonly holders: Holders
  readonly leases = new Set<RedisLease>()
  readonly count: (isHit: boolean) => void
  readonly #staleTags: StaleTags

  constructor(parts: Parts, count: (isHit: boolean) => void) {
    this.parts = parts
    this.count = count
    this.holders = new Holders(parts.keys)
    this.#staleTags = new StaleTags(parts)
  }

  async read(key: string): Promise<Cached<unknown> | undefined> {
    const { copies, order } = this.parts
    const { stored, value } = await copies.read(key)
    if (value === undefined) return undefined
    if (liveFor(stored) >= 0) return { value: value.read() }
    // The caller gets a stale value only once that has the caller's tags.
    await order.pending(key)
    return { value: value.read(), staleFor: -liveFor(stored) }
  }

  tagStale(key: string, tags: readonly string[]): Promise<void> {
    return this.#staleTags.add(key, tags)
  }

  otherTagDeletions(): number {
    return this.parts.tags.deletions
  }

  lease(key: string, refresh: boolean, onLost: () => void): RedisLease {
    return new RedisLease(this, key, refresh, onLost)
  }

  /** Announcements may have been lost, so waiters look for themselves. */
  onDown(): void {
    for (const lease of this.leases) lease.other.onChange()
  }

  /** Ends the waits with `reason`, and hands the running loads over to their waiters. */
  close(reason: Error): Promise<void> | undefined {
    const holds = [...this.leases].flatMap((lease) => lease.close(reason) ?? [])
    return holds.length === 0 ? undefined : handOver(holds)
  }
}

async function handOver(holds: Hold[]): Promise<void> {
  await Promise.allSettled(holds.map((hold) => hold.abandon()))
  await new Promise((resolve) => setTimeout(resolve, HANDOVER))
  await Promise.allSettled(holds.map((hold) => hold.release()))
}
