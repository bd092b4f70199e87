// What the Vitest files run on. Under `npm run test:hosts`, `keyv` is Keyv 6.

import { randomUUID } from 'node:crypto'
import { Keyv } from 'keyv'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { KeyvStore } from 'memory-cache-rs/keyv'
import { SharedCache } from 'memory-cache-rs/shared'
import { onTestFinished } from 'vitest'

export const isKeyv6 = 'checkExpired' in Keyv.prototype

function storeOn(Cache) {
  const name = `keyv-${randomUUID()}`
  const cache = new Cache(name, { maxBytes: 2 ** 20 })
  onTestFinished(() => {
    cache.close()
    Cache.remove?.(name)
  })
  return new KeyvStore(cache)
}

/** Each makes an empty store, for the test that is running. */
export const STORES = Object.entries({
  'its own cache': () => new KeyvStore(),
  'a SharedCache': () => storeOn(SharedCache),
  'a ClusterCache': () => storeOn(ClusterCache),
})
