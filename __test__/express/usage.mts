// Compiled by ../types.test.mjs, and never run.

import { rateLimit } from 'express-rate-limit'
import session from 'express-session'
import { TtlCache } from 'memory-cache-rs'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { RateLimitStore, SessionStore } from 'memory-cache-rs/express'
import type { RedisCache } from 'memory-cache-rs/redis'
import { SharedCache } from 'memory-cache-rs/shared'

declare const redis: RedisCache

for (const cache of [new TtlCache(), new SharedCache('name'), new ClusterCache('name'), redis]) {
  session({ secret: 'secret', store: new SessionStore(cache, { prefix: 'a:' }) })
  rateLimit({ store: new RateLimitStore(cache) })
}

new SessionStore(new TtlCache<string, string>()).all?.(
  (_, sessions) => sessions?.[0].id satisfies string | undefined,
)
new RateLimitStore(new SharedCache<number>('name'))
new SessionStore(new TtlCache({ max: 1 }))
new RateLimitStore(new ClusterCache('name'))
// @ts-expect-error A Map is no cache.
new SessionStore(new Map())
