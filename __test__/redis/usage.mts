// Compiled by ../types.test.mjs, and never run.

import * as ioredis from 'ioredis'
import * as ioredis5 from 'ioredis-5'
import * as iovalkey from 'iovalkey'
import { Keyv } from 'keyv'
import type { KeyvStoreAdapter } from 'keyv'
import type { AnyCache } from 'memory-cache-rs'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { KeyvStore } from 'memory-cache-rs/keyv'
import { RedisCache } from 'memory-cache-rs/redis'
import { SharedCache } from 'memory-cache-rs/shared'
import { RESP_TYPES, createClient, createClientPool, createCluster, createSentinel } from 'redis'
import * as redis5 from 'redis-5'

declare const url: string

const cache = await RedisCache.connect<{ name: string }>({ client: createClient({ url }), ttl: 1 })
await RedisCache.connect({ client: await createClient({ url, RESP: 2 }).connect() })
await RedisCache.connect({
  client: createClient({ url }).withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer }),
})
for (const client of [
  createCluster({ rootNodes: [{ url }] }),
  createSentinel({ name: 'main', sentinelRootNodes: [] }),
  redis5.createClient({ url }),
  redis5.createCluster({ rootNodes: [{ url }] }),
  redis5.createSentinel({ name: 'main', sentinelRootNodes: [] }),
  new ioredis.Redis(url),
  new ioredis.Cluster([url]),
  new ioredis5.Redis(url),
  new ioredis5.Cluster([url]),
  new iovalkey.Redis(url),
  new iovalkey.Cluster([url]),
]) {
  await RedisCache.connect({ client })
}
// @ts-expect-error A pool is not supported.
await RedisCache.connect({ client: createClientPool({ url }) })

;(await cache.fetch('k', async (name) => ({ name }))).name satisfies string
await cache.fetch('k', (name) => ({ name }), { ttl: ({ name }) => name.length, timeout: 1, refresh: true })
// @ts-expect-error It may be missing.
;(await cache.get('k')).name satisfies string
// @ts-expect-error It is not of the cache's type.
await cache.set('k', 1)
// @ts-expect-error Redis has no sliding lifetimes.
await cache.set('k', { name: '' }, { sliding: true })
new RedisCache<number>({ client: createClient({ url }), serializer: JSON }) satisfies AnyCache<number>

{
  await using closed = await RedisCache.connect({ client: createClient({ url }) })
  ;(await closed.info('k'))?.isStale satisfies boolean | undefined
  closed.stats().remoteHits satisfies number
}

const store = new KeyvStore({
  maxSize: 100,
  sizeOf: (text: string) => text.length,
}) satisfies KeyvStoreAdapter
await new Keyv<number>(store).set('k', 1)
await new Keyv({ store: new KeyvStore() }).clear()
await new Keyv(new KeyvStore(await RedisCache.connect({ client: createClient({ url }) }))).clear()
await new Keyv(new KeyvStore(new SharedCache('untyped'))).clear()
await new Keyv(new KeyvStore(new ClusterCache('untyped'))).clear()
;(await new KeyvStore(new SharedCache<string>('typed')).get('k')) satisfies string | undefined
;(await store.setMany([])) satisfies boolean[]
