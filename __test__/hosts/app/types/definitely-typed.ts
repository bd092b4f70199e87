// Code as it is written for @types/memory-cache. It is compiled against those types too.

import * as cache from 'memory-cache'
import { Cache, CacheClass, get, put } from 'memory-cache'

interface User {
  name: string
}

const users: CacheClass<number, User> = new Cache<number, User>()
const inferred: cache.CacheClass<string, number> = new cache.Cache()
const constructor: typeof CacheClass = Cache
const likeAnInstance: CacheClass<string, User> = cache

class Users extends Cache<number, User> {
  nameOf(id: number): string | undefined {
    return this.get(id)?.name
  }

  override put(id: number, user: User, time = 1000): User {
    return super.put(id, user, time)
  }
}

const stored: User = users.put(1, { name: 'a' }, 1000, (id: number, user: User) => id + user.name)
const found: User | null = users.get(1)
const ids: number[] = users.keys()
const size: number = users.importJson(users.exportJson(), { skipDuplicates: true })
const counts: number[] = [cache.size(), cache.memsize(), cache.hits(), cache.misses()]
const same: number = put<number>('key', 1, undefined, (key: string, value: number) => key + value)
const untyped: User = get({ any: 'key' })
const names: string[] = cache.keys()
const deleted: boolean = cache.del('key')
cache.debug(false)
cache.clear()

// @ts-expect-error: the key is a number
users.get('1')
// @ts-expect-error: a miss is null
const certain: User = users.get(1)

export const name = new Users().put(1, stored).name
export {
  inferred,
  constructor,
  likeAnInstance,
  found,
  ids,
  size,
  counts,
  same,
  untyped,
  names,
  deleted,
  certain,
}
