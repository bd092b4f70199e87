// Compiled by types.test.mjs, and never run.

import { Keyv } from 'keyv'
import type { KeyvStoreAdapter } from 'keyv'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { KeyvStore } from 'memory-cache-rs/keyv'
import { RedisCache } from 'memory-cache-rs/redis'
import { SharedCache } from 'memory-cache-rs/shared'
import { RESP_TYPES, createClient, createCluster } from 'redis'

declare const url: string

const cache = await RedisCache.connect<{ name: string }>({ client: createClient({ url }), ttl: 1 })
await RedisCache.connect({ client: await createClient({ url, RESP: 2 }).connect() })
await RedisCache.connect({
  client: createClient({ url }).withTypeMapping({ [RESP_TYPES.BLOB_STRING]: Buffer }),
})
// @ts-expect-error Redis Cluster is not supported.
await RedisCache.connect({ client: createCluster({ rootNodes: [{ url }] }) })

;(await cache.fetch('k', async (name) => ({ name }))).name satisfies string
await cache.fetch('k', (name) => ({ name }), { ttl: ({ name }) => name.length, timeout: 1, refresh: true })
// @ts-expect-error It may be missing.
;(await cache.get('k')).name satisfies string
// @ts-expect-error It is not of the cache's type.
await cache.set('k', 1)

const store = new KeyvStore({
  maxSize: 100,
  sizeOf: (text: string) => text.length,
}) satisfies KeyvStoreAdapter
await new Keyv<number>(store).set('k', 1)
await new Keyv({ store: new KeyvStore() }).clear()
await new Keyv(new KeyvStore(new SharedCache('untyped'))).clear()
await new Keyv(new KeyvStore(new ClusterCache('untyped'))).clear()
;(await new KeyvStore(new SharedCache<string>('typed')).get('k')) satisfies string | undefined
;(await store.setMany([])) satisfies boolean[]
