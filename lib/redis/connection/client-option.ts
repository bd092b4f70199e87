import { wrongType } from '../../checks/options.js'
import type { Check } from '../../checks/options.js'

/** What `createClient` of the `redis` package returns. Only its outline, so that these types need no `redis`. */
export interface RedisClient {
  readonly isOpen: boolean
  readonly options: unknown
  duplicate(): unknown
}

export const client: Check<RedisClient> = (value, name) => {
  const candidate = Object(value) as Record<string, unknown>
  const hasMethods = ['duplicate', 'sendCommand', 'destroy'].every(
    (it) => typeof candidate[it] === 'function',
  )
  // Clients of a cluster and of sentinels have these methods too, but no `options`.
  if (!hasMethods || candidate.options === undefined) {
    throw wrongType(name, 'from createClient() of redis 5.9 or later (no cluster, sentinel or pool)', value)
  }
  return value as RedisClient
}
