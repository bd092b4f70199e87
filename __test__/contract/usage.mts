// Compiled by ../types.test.mjs, and never run.

import { EJSON } from 'bson'
import { TtlCache } from 'memory-cache-rs'
import type { AnyCache, FetchOptionsFor } from 'memory-cache-rs'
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

// What a user writes first.
;(await new TtlCache().fetch('k', async () => ({ name: 'a' }))).name satisfies string
;(await new SharedCache('name').fetch('k', () => ({ id: 1 }), { tags: ({ id }) => [`${id}`] }))
  .id satisfies number
;(await new RedisCache({ client }).fetch('k', () => 1, { softTimeout: 1, ttl: (n) => n })) satisfies number
declare const untyped: AnyCache
;(await untyped.fetch('k', () => 1)) satisfies number
;(await untyped.fetchMany(['k'], (keys) => keys.map((key) => key.length))) satisfies (number | undefined)[]
;(await new TtlCache<number>().fetchMany([1], async () => new Map([[1, 'a']]))) satisfies (
  string | undefined
)[]
;(await untyped.info('k'))?.isStale satisfies boolean | undefined
// @ts-expect-error A typed cache stays strict.
await new TtlCache<string, number>().fetch('k', () => 'text')
// @ts-expect-error Also in a batch.
await new TtlCache<string, number>().fetchMany(['k'], () => ['text'])
// @ts-expect-error A hit may be any value of the cache's type.
;(await new TtlCache<string, number | string>().fetch('k', () => 1)) satisfies number

export const declared: AnyCache<number>[] = [
  new TtlCache(),
  new SharedCache('name', { loadTimeout: 1, softTimeout: 1, retryAfter: 1 }),
  new ClusterCache('name'),
  new RedisCache({ client }),
]

{
  using shared = new SharedCache('name')
  using cluster = new ClusterCache('name')
  console.log(shared, cluster)
}

// Generic code, subclasses and wider types.
export const widened: [AnyCache, TtlCache, SharedCache] = [
  caches[0]!,
  new TtlCache<string, number>(),
  new SharedCache<number>('name'),
]

export async function viaGeneric<V>(cache: TtlCache<string, V> | undefined, any: AnyCache<V>, load: () => V) {
  cache satisfies AnyCache<V> | undefined
  const values: (V | undefined)[] = [cache?.get('k'), cache?.take('k'), ...(cache?.getMany(['k']) ?? [])]
  const fetched: V[] = [await cache!.fetch('k', load), await any.fetch('k', load), cache!.get('k') ?? load()]
  cache!.set('k', cache!.get('k')!)
  return [values, fetched]
}

export class Tagged<K, V> extends TtlCache<K, V> {
  override get(key: K): V | undefined {
    return super.get(key)
  }

  override fetch(key: K, loader: (key: K) => V | PromiseLike<V>, options?: FetchOptionsFor<V>): Promise<V> {
    return super.fetch(key, loader, { ...options, tags: [...(options?.tags ?? []), 'all'] })
  }
}
