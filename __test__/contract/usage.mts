// Compiled by ../types.test.mjs, and never run.

import { EJSON } from 'bson'
import { TtlCache } from 'memory-cache-rs'
import type { AnyCache } from 'memory-cache-rs'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { RedisCache } from 'memory-cache-rs/redis'
import type { RedisCacheOptions } from 'memory-cache-rs/redis'
import { SharedCache } from 'memory-cache-rs/shared'
import superjson from 'superjson'

declare const client: RedisCacheOptions['client']

new TtlCache() satisfies AnyCache
new TtlCache<unknown, number>() satisfies AnyCache<number>
new SharedCache('name', { serializer: JSON, clone: false }) satisfies AnyCache
new ClusterCache('name', { serializer: superjson }) satisfies AnyCache
new RedisCache({ client, serializer: EJSON }) satisfies AnyCache

const options = { ttl: 1, staleIfError: 1, onError: (error: Error, key?: string) => console.log(error, key) }
const caches: AnyCache<number>[] = [
  new TtlCache<string, number>(options),
  new TtlCache<unknown, number>(),
  new SharedCache<number>('name', options),
  new ClusterCache<number>('name', options),
  new RedisCache({ client, ...options }),
]

for (const cache of caches) {
  ;(await cache.update('k', (count = 0) => count + 1, { keepTtl: true })) satisfies number
  ;(await cache.fetch('k', (key) => key.length, { ttl: (length) => length, tags: ['t'] })) satisfies number
  ;(await cache.getMany(['k'])) satisfies (number | undefined)[]
  cache.stats().loadFailures satisfies number
  // @ts-expect-error It may be missing.
  ;(await cache.get('k')) satisfies number
  // @ts-expect-error It is not of the cache's type.
  await cache.set('k', 'text')
  // @ts-expect-error A change cannot be asynchronous.
  await cache.update('k', async () => 1)
  // @ts-expect-error Redis has no sliding.
  await cache.set('k', 1, { sliding: true })
}
