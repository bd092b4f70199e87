'use strict'

const { Cache, TtlCache } = require('memory-cache-rs')
const { SharedCache } = require('memory-cache-rs/shared')

/**
 * Keeps every kind of callback firing, and the thread alive, until the result is called.
 * `onCallback` is told which kind has fired.
 */
function keepBusy(onCallback) {
  const cache = new Cache()
  const ttlCache = new TtlCache({
    onRemove: (key, _, reason) => reason === 'expired' && fired('onRemove', key),
  })
  const shared = new SharedCache('busy', { max: 1000, onExpire: () => onCallback('onExpire') })
  let isStopped = false

  function fired(kind, key) {
    if (isStopped) return
    const ttl = 1 + (key % 3)
    if (kind === 'onRemove') ttlCache.set(key, key, { ttl, tags: ['busy'] })
    else cache.put(key, key, ttl, () => fired(kind, key))
    // A key that every thread kept rewriting would never expire.
    shared.add(`${kind} ${key}`, { key }, { ttl })
    onCallback(kind)
  }

  for (let key = 0; key < 30; key++) {
    cache.put(key, key, 1, () => fired('timeout', key))
    ttlCache.set(key, key, { ttl: 1 })
  }
  return () => {
    isStopped = true
    cache.clear()
    ttlCache.clear()
    shared.close()
  }
}

module.exports = { KINDS: ['timeout', 'onRemove', 'onExpire'], keepBusy }
