import { wrongType } from '../../checks/options.js'
import type { Check } from '../../checks/options.js'
import type { Adapter } from './adapter.js'
import type { RedisClient } from './client-type.js'
import { ioredisAdapter } from './ioredis.js'
import { nodeRedisAdapter } from './node-redis.js'

const SUPPORTED =
  'from createClient(), createCluster() or createSentinel() of redis 5.9 to 6, ' +
  'or a Redis or Cluster of ioredis 5 or 6 or of iovalkey'

export function adapterFor(value: unknown): Adapter | undefined {
  const candidate = Object(value) as Record<string, unknown>
  const has = (...methods: string[]): boolean =>
    methods.every((name) => typeof candidate[name] === 'function')
  return nodeRedisAdapter(candidate, has) ?? ioredisAdapter(candidate, has)
}

export const client: Check<RedisClient> = (value, name) => {
  if (adapterFor(value) === undefined) throw wrongType(name, SUPPORTED, value)
  return value as RedisClient
}
