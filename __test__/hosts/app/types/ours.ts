import cache, { Reminisce, TtlCache, engine } from 'memory-cache'
import type { TtlCacheOptions } from 'memory-cache'
import { ClusterCache } from 'memory-cache/cluster'
import { KeyvStore } from 'memory-cache/keyv'
import { RedisCache } from 'memory-cache/redis'
import { SharedCache } from 'memory-cache/shared'
import { name } from './definitely-typed.js'

const options: TtlCacheOptions<string, number> = { max: 1, policy: 'lru' }
const count: number | undefined = new TtlCache(options).set('key', 1).get('key')
// @ts-expect-error: there is no such policy
const wrong: TtlCacheOptions<string, number> = { policy: 'random' }
// @ts-expect-error: a name is a string
const open = () => new SharedCache(1)
const fetched = (): Promise<number> => new ClusterCache<number>('name').fetch('key', (key) => key.length)

console.log(engine, cache.put('key', name), count)
export { Reminisce, KeyvStore, RedisCache, wrong, open, fetched }
